"""The last word on a finished outcome, with what its own method cannot see."""

import functools
import math
from collections.abc import Iterable

from glt_jax._src.forms import reach
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.problems import parameters
from glt_jax._src.run import notes, thresholds
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Settings
from glt_jax._src.run.status import Code, Note, Status
from glt_jax._src.solution import visits
from glt_jax._src.solution.doubts import network, statement
from glt_jax._src.solution.doubts.context import Context
from glt_jax._src.solution.evaluation import Evaluator
from glt_jax._src.solvers import goodness


class Review:
    """Reviews the outcomes of one problem, each of them once."""

    def __init__(self, formulation: Formulation, settings: Settings, ansatz: Ansatz) -> None:
        self.formulation = formulation
        self.settings = settings
        self._evaluator = Evaluator(ansatz, settings.precision)
        self._context = Context(formulation, settings.tolerance, self._evaluator)
        self._reviewed: dict[tuple[str, int, int, str], Outcome] = {}

    def __call__(self, found: Outcome) -> Outcome:
        """The outcome of a run that has stopped, with its final status."""
        key = found.method, found.seed, found.steps, found.stopped_by
        if key not in self._reviewed:
            if any(term.integrates for term in self.formulation.terms.values()):
                found = found._replace(status=self._with_quadrature(found))
            if self.formulation.data is not None:
                found = self._with_data(found)
            self._reviewed[key] = found._replace(status=self._with_doubts(found))
        return self._reviewed[key]

    def blames_problem(self, found: Outcome) -> bool:
        """Whether the fault is the problem's, so that no other method could do better."""
        return self(found).status.has(Code.STATEMENT)

    def _with_doubts(self, found: Outcome) -> Status:
        """With what no residual shows. The cause comes first, in place of any guess at one."""
        if math.isnan(found.status.error_estimate):  # The user asked for no checks.
            return found.status
        doubts = list(statement.doubts(self._context, found))
        if found.method == "network":
            doubts += network.doubts(self._context, found)
        error = max([found.status.error_estimate, *(doubt.error for doubt in doubts)])
        status = found.status._replace(error_estimate=error)
        trusted = thresholds.trusted(self.settings.tolerance)
        doubts = [doubt for doubt in doubts if doubt.grave or doubt.error > trusted]
        if not doubts:
            return status
        codes = [doubt.code for doubt in doubts]
        code = Code.CONTRADICTION if Code.CONTRADICTION in codes else codes[0]
        why = " ".join(doubt.text for doubt in doubts)
        return status.with_headline(notes.not_converged(why, code=code))

    def _with_data(self, found: Outcome) -> Outcome:
        """With what the misfit shows, and where the unknown functions were asked."""
        problem = self.formulation.problem
        status = found.status
        if parameters.functions(problem):
            visited = visits.of(problem, self._evaluator.function(found.pieces), found.unknowns)
            found = found._replace(visited=visited)
            status = _with_complaints(status, Code.RANGE, visits.complaints(problem, visited))
        if found.status.converged:
            data, misfit = self._evaluator.misfit(found.pieces, found.unknowns, goodness.MOST_ROWS)
            own_error = min(status.error_estimate, thresholds.TRUSTED)
            scales = goodness.scales_of(self.formulation)
            complaints = goodness.complaints(problem, data, misfit, own_error, scales)
            status = _with_complaints(status, Code.MISFIT, complaints)
        return found._replace(status=status)

    def _with_quadrature(self, found: Outcome) -> Status:
        """With the error of the residuals' integrals, which no estimate within a method sees."""
        formulation = self.formulation
        u = self._evaluator.function(found.pieces)
        errors = [
            reach.quadrature_error(
                term,
                formulation.forms.get(name),
                lambda x: u(formulation.problem.domain.point(x)),
                functools.partial(self._evaluator.derivative, found.pieces),
                parameters.flat(found.unknowns),
                formulation.whole_domain[0].weights[name],
            )
            for name, term in formulation.terms.items()
            if term.integrates and term.regions
        ]
        error = max(errors, default=0.0)
        status = found.status._replace(
            error_estimate=math.hypot(found.status.error_estimate, error)
        )
        if error <= max(self.settings.tolerance, thresholds.ROUGH_INTEGRAL):
            return status
        text = (
            f"An integral's quadrature may add an error of {error:.1g}. Split the integral where "
            "its integrand jumps or is singular, or into parts of a few wavelengths each."
        )
        converged = status.converged and error <= thresholds.trusted(self.settings.tolerance)
        return status._replace(converged=converged).with_notes(Note(Code.QUADRATURE, text))


def better(trained: Outcome, patches: Outcome, settled_fit: bool) -> Outcome:
    """Of a seed that both methods have tried, the outcome with the lower estimate."""
    lower = patches.status.error_estimate < min(trained.status.error_estimate, 0.5)
    # A proof that there is no solution outweighs any estimate.
    proven = trained.status.has(Code.CONTRADICTION)
    # A fit that has settled says what is wrong with the model, where a network bends it.
    if (lower or settled_fit) and not trained.status.converged and not proven:
        return patches
    return trained


def _with_complaints(status: Status, code: Code, complaints: Iterable[tuple[str, bool]]) -> Status:
    """With these notes. After a grave one the result is not to be trusted."""
    for text, grave in complaints:
        status = status.with_notes(Note(code, text))
        if grave:
            status = status.distrusted()
    return status
