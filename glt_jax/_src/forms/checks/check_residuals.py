"""Checks that a residual says something of the solution, is finite, and hides no jump."""

import numpy as np

from glt_jax._src.forms import terms, trial_functions
from glt_jax._src.forms.checks.check_jumps import check_jumps
from glt_jax._src.forms.form import CollocationPoints
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.forms.remote_form import form_of
from glt_jax._src.forms.responses import Probe
from glt_jax._src.forms.terms import Role, Term
from glt_jax._src.forms.trial_functions import TrialFunction
from glt_jax._src.problems import parameters, probes, statement
from glt_jax._src.problems.conditions import label, with_normal
from glt_jax._src.problems.data import Column, sets_of
from glt_jax._src.problems.problem import regions

_MOST_MEASURED = 20_000


def check_residual(formulation: Formulation, term: Term, trials: TrialFunction) -> None:
    """Checks the equation's, or that of a `Condition` or an `At`."""
    problem = formulation.problem
    what = terms.title(label(term.condition) if term.condition else term.name, term.role)
    places = regions(problem, term.condition) if term.condition else term.regions
    at = CollocationPoints.of(probes.points_of(places))
    _check(formulation, term, what, at, trials)
    if term.differentiates_switch:
        check_jumps(problem, term.condition, what, trials)


def check_quantity(formulation: Formulation, column: Column, trials: TrialFunction) -> Term:
    """The same for an observed quantity, at the points where it is measured. Returns its term."""
    problem = formulation.problem
    term = terms.term_of(problem, column.label, Role.DATA, with_normal(column.quantity), ())
    what = terms.title(term.name, term.role)
    own = sets_of(problem.observations)[column.set]
    rows = np.flatnonzero(~np.isnan(own.values[column.name]))
    x = np.stack([own.points[axis][rows] for axis in problem.domain.axes], axis=1)
    x = x[np.unique(np.linspace(0, len(x) - 1, _MOST_MEASURED).astype(int))]
    at = CollocationPoints.inside(x, formulation.geometry.materials_at(x).clip(0))
    _check(formulation, term, what, at._replace(given=np.zeros((len(x), term.size))), trials)
    if term.size > 1:
        raise ValueError(
            f"{what} has {term.size} entries, but must be one number: give each entry a name of "
            "its own."
        )
    return term


def _check(
    formulation: Formulation, term: Term, what: str, at: CollocationPoints, trials: TrialFunction
) -> None:
    problem = formulation.problem
    # A Condition may well tie unknowns to each other and leave u out.
    if not term.reads_fields and (term.role is Role.EQUATION or not term.unknowns):
        usage = statement.usage(problem.fields, problem.domain.axes)
        raise ValueError(
            f"{what} does not depend on u, so it says nothing about the solution. {usage}"
        )
    if term.role is Role.DATA:
        form = form_of(term, formulation.constraints)
    else:
        form = formulation.forms.get(term.name)
    probe = Probe(formulation.constraints, term, form, at)
    unknowns = trial_functions.draw_unknowns(problem)
    ever_finite = np.zeros((len(at.x), term.size), bool)
    # Most residuals are finite on the first trial function, and then that is all it costs.
    for number, parts in enumerate(zip(*trials, strict=True)):
        values = {name: each[number] for name, each in unknowns.items()}
        residuals = probe.residuals(TrialFunction(*parts), parameters.at_levels(problem, values))
        ever_finite |= np.isfinite(residuals)
        if ever_finite.all():
            return
    row, component = np.argwhere(~ever_finite)[0]
    entry = f" in entry {component}" if term.size > 1 else ""
    place = probes.describe(problem.domain.axes, at.x[row])
    raise ValueError(
        f"{what} is NaN or infinite{entry} at {place}, for every u that was tried. Look for a "
        "division by zero, an overflow, or a log, root or power of a negative number."
    )
