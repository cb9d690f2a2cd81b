"""What a run on patches has found, and how far that can be trusted."""

import math

import numpy as np

from glt_jax._src.adapt import conflicts, estimate
from glt_jax._src.adapt.run_state import Attempt, PatchRun
from glt_jax._src.forms import causes
from glt_jax._src.forms.terms import EQUATION
from glt_jax._src.problems import probes
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run import status, thresholds
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import CAPS, Status
from glt_jax._src.spaces import patchwork
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork

_CAUSES = {
    "failure": "Gauss–Newton found no solution near its guess, or a residual is NaN",
    "memory": "A finer mesh would not fit in memory",
    "budget": "The default budget ran out: allow more `seconds`",
    "stall": "Finer patches no longer helped",
}
_RECENT = 3  # Rounds over which a residual that more time would lower has fallen.


def of(patch_problem: PatchProblem, run: PatchRun, unfinished: str = "interrupt") -> Outcome:
    """The outcome of a run. `unfinished` stands for the reason if it has not stopped."""
    formulation = patch_problem.formulation
    names, stopped_by = (
        list(formulation.problem.unknowns)[: len(run.unknowns)],
        run.stopped_by or unfinished,
    )
    columns = "step", "seconds", "loss", *(f"unknown {name}" for name in names)
    if (best := run.best) is None:
        unknowns, pieces = run.unknowns, [_so_far(patch_problem, run)]
        loss, found = (
            run.history[-1, 2] if len(run.history) else math.inf,
            _unjudged(patch_problem, run),
        )
    else:
        unknowns, pieces = best.unknowns, [_levelled(best)]
        volumes = [slab.volume for slab in best.slabs]
        loss = np.average([slab.residual**2 for slab in best.slabs], weights=volumes)
        found = _judged(patch_problem, run, stopped_by)
    return Outcome(
        run.number,
        run.step,
        float(loss),
        stopped_by,
        pieces,
        dict(zip(names, unknowns.tolist(), strict=True)),
        found,
        dict(zip(columns, run.history.T, strict=True)),
        {"patches": len(pieces[0].lower), "weights": pieces[0].weights.size},
        [(slab.mesh, slab.window) for slab in best.slabs] if best else [],
    )


def _levelled(best: Attempt) -> Patchwork:
    """The solution, with a mean of zero in the fields whose level nothing fixes."""
    whole = patchwork.joined([slab.patchwork for slab in best.slabs])
    mean = np.average([slab.mean for slab in best.slabs], 0, [slab.volume for slab in best.slabs])
    return whole.shifted(-mean * best.slabs[-1].floating)


def _judged(patch_problem: PatchProblem, run: PatchRun, stopped_by: str) -> Status:
    assert run.best is not None
    formulation = patch_problem.formulation
    best = run.best
    last = best.slabs[-1]
    converged = best.error <= max(patch_problem.settings.tolerance, thresholds.TRUSTED)
    converged = converged and not best.unsettled and not conflicts.note(patch_problem, run)
    uncertainty: dict[str, float] = {}
    notes: list[str] = []
    determined = True
    correlation = None
    if len(best.unknowns):
        of_them = formulation.whole_domain[0].units, best.covariance, best.guessed, best.change
        uncertainty, notes, determined = status.of_unknowns(
            formulation.problem, best.unknowns, *of_them
        )
        correlation = status.correlation(formulation.problem, best.covariance, best.change)
    notes += status.of_levels(formulation.problem, last.floating)
    notes += [
        f"{name!r} grows without bound towards some point. There its error is counted relative to "
        "its own size, as it may have no finite mean square."
        for name in np.array(formulation.problem.field_names)[last.poles].tolist()
    ]
    if not converged:
        uncertainty = dict.fromkeys(uncertainty, math.inf)
        why = conflicts.note(patch_problem, run) or _why_not(patch_problem, run, stopped_by)
        notes.insert(0, status.not_converged(formulation.problem, best.error, why))
    error = max(
        best.error, estimate.rounding(patch_problem, best.slabs), patch_problem.cutter.rounding
    )
    return Status(error, converged and determined, notes, uncertainty, correlation)


def _why_not(patch_problem: PatchProblem, run: PatchRun, stopped_by: str) -> str:
    assert run.best is not None
    formulation = patch_problem.formulation
    slabs = run.best.slabs
    if max(slab.loose for slab in slabs) > thresholds.TRUSTED:
        missing = causes.of_looseness(formulation.problem, formulation.terms[EQUATION])
        why = missing or "a smooth change of it moves them by no more than rounding"
        return f"The residuals do not hold the solution in place: {why}."
    if estimate.amplified(slabs).any():
        seen = "The equation amplifies its early errors"
    else:
        slab = max(slabs, key=lambda each: each.residual)
        place = probes.describe(formulation.problem.domain.axes, slab.peak)
        seen = f"The residual is largest in {slab.worst}, near {place}"
    if run.best.unsettled:
        stopped_by = "failure"
    elif stopped_by in CAPS and not status.is_improving(np.array(run.scores), _RECENT):
        stopped_by = "stall"
    return f"{seen}. {cause(stopped_by)}."


def cause(stopped_by: str) -> str:
    """Why a run that stopped for this reason has not converged."""
    return _CAUSES.get(stopped_by, f"The solve was cut short by `{stopped_by}`: allow more")


def unchecked(problem: Problem) -> Status:
    """The verdict on a run that goes on."""
    note = "The solution is unchecked: training has not ended, so its error was not estimated."
    return Status(math.nan, False, [note], dict.fromkeys(problem.unknowns, math.nan))


def _unjudged(patch_problem: PatchProblem, run: PatchRun) -> Status:
    formulation = patch_problem.formulation
    if not run.stopped_by:
        return unchecked(formulation.problem)
    why = conflicts.note(patch_problem, run) or f"{cause(run.stopped_by)}."
    note = f"The solution has not converged. {why}"
    if (time := patch_problem.time) is not None:
        lower, upper = formulation.geometry.lower[time], formulation.geometry.upper[time]
        reached = lower + run.window[0] * (upper - lower)
        note += (
            f" From {formulation.problem.domain.axes[time]} = {reached:.6g} on, it is not solved."
        )
    return Status(math.inf, False, [note], dict.fromkeys(formulation.problem.unknowns, math.inf))


def _so_far(patch_problem: PatchProblem, run: PatchRun) -> Patchwork:
    """Where the slabs have not been yet, the solution stays as it last was."""
    formulation, geometry = patch_problem.formulation, patch_problem.geometry
    parts = [*(slab.patchwork for slab in run.marched), *filter(None, [run.current])]
    if not parts:
        offset = formulation.whole_domain[0].frame.offset
        return patchwork.constant(
            geometry.lower, geometry.upper, offset, formulation.constraints.materials
        )
    if (time := patch_problem.time) is not None and (run.window[1] < 1 or not run.current):
        parts.append(parts[-1].held(time, geometry.upper[time]))
    return patchwork.joined(parts)
