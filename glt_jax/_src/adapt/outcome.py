"""What a run on patches has found, and how far that can be trusted."""

import math

import numpy as np

from glt_jax._src.adapt import conflicts, estimate
from glt_jax._src.adapt.run_state import Attempt, PatchRun
from glt_jax._src.problems import probes
from glt_jax._src.run import identification, notes, status, thresholds
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Code, Note, Status
from glt_jax._src.run.stops import CAPS, Stop
from glt_jax._src.spaces import patchwork
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork

_CAUSES: dict[str, str] = {
    Stop.FAILURE: "Gauss–Newton found no solution near its guess, or a residual is NaN.",
    Stop.MEMORY: "A finer mesh would not fit in memory.",
    Stop.STALL: "Finer patches no longer helped.",
}
_RECENT = 3  # Iterations over which a residual that more time would lower has fallen.


def of(patch_problem: PatchProblem, run: PatchRun, unfinished: str = Stop.INTERRUPT) -> Outcome:
    """The outcome of a run. `unfinished` stands for the reason if it has not stopped."""
    names = list(patch_problem.formulation.problem.unknowns)[: len(run.unknowns)]
    columns = "step", "seconds", "loss", *(f"unknown {name}" for name in names)
    stopped_by = run.stopped_by or unfinished
    best = run.best
    if best is None:
        solution = _so_far(patch_problem, run)
        loss = run.history[-1, 2] if len(run.history) else math.inf
        found = _status_without_estimate(patch_problem, run)
    else:
        solution = _levelled(best)
        volumes = [slab.volume for slab in best.slabs]
        loss = np.average([slab.residual**2 for slab in best.slabs], weights=volumes)
        found = _status(patch_problem, run, stopped_by)
    return Outcome(
        method="patches",
        seed=run.number,
        steps=run.step,
        loss=float(loss),
        stopped_by=stopped_by,
        pieces=[solution],
        unknowns=dict(zip(names, (best or run).unknowns.tolist(), strict=True)),
        status=found,
        history=dict(zip(columns, run.history.T, strict=True)),
        tallies=tallies(solution),
        slabs=[(slab.mesh, slab.window) for slab in best.slabs] if best else [],
    )


def tallies(solution: Patchwork) -> dict[str, int]:
    """The counts that `result.json` gives."""
    return {"patches": len(solution.lower), "weights": solution.weights.size}


def cause(stopped_by: str) -> str:
    """The sentence on why a run that stopped for this reason has not converged."""
    if stopped_by == Stop.TOLERANCE:  # Its error indicator met the tolerance, but not its error.
        stopped_by = Stop.STALL
    return _CAUSES.get(stopped_by) or notes.of_cap(stopped_by, improving=True)


def _levelled(best: Attempt) -> Patchwork:
    """The solution, with a mean of zero in the fields whose level nothing fixes."""
    whole = patchwork.joined([slab.patchwork for slab in best.slabs])
    mean = np.average([slab.mean for slab in best.slabs], 0, [slab.volume for slab in best.slabs])
    return whole.shifted(-mean * best.slabs[-1].null_constants)


def _status(patch_problem: PatchProblem, run: PatchRun, stopped_by: str) -> Status:
    assert run.best is not None
    best = run.best
    problem = patch_problem.formulation.problem
    rounding = max(estimate.rounding(patch_problem, best.slabs), patch_problem.cutter.rounding)
    error = max(best.error, rounding)
    found = Status(error, True, [], {})
    if len(best.unknowns):
        units = patch_problem.formulation.whole_domain[0].units
        found = identification.status(
            problem, error, best.unknowns, units, best.covariance, best.guessed, best.change
        )
    found = found.with_notes(*notes.of_levels(problem, best.slabs[-1].null_constants))
    for name in np.array(problem.field_names)[best.slabs[-1].poles].tolist():
        text = (
            f"{name!r} grows without bound towards some point. There its error is counted relative "
            "to its own size, as it may have no finite mean square."
        )
        found = found.with_notes(Note(Code.SINGULARITY, text))
    conflict = conflicts.note(patch_problem, run)
    if conflict:
        return found.with_headline(
            notes.inaccurate(problem, best.error, conflict, Code.CONTRADICTION)
        )
    if best.error <= thresholds.trusted(patch_problem.settings.tolerance) and not best.unsettled:
        return found
    why = _why_not(patch_problem, run, stopped_by)
    return found.with_headline(notes.inaccurate(problem, best.error, why))


def _why_not(patch_problem: PatchProblem, run: PatchRun, stopped_by: str) -> str:
    assert run.best is not None
    formulation = patch_problem.formulation
    slabs = run.best.slabs
    if max(slab.null_share for slab in slabs) > thresholds.TRUSTED:
        missing = formulation.coverage.missing
        return notes.of_underdetermined(missing)
    if estimate.amplified(slabs).any():
        seen = "The equation amplifies its early errors"
    else:
        slab = max(slabs, key=lambda each: each.residual)
        place = probes.describe(formulation.problem.domain.axes, slab.peak)
        seen = f"The residual is largest in {slab.worst}, near {place}"
    if run.best.unsettled:
        stopped_by = Stop.FAILURE
    elif stopped_by in CAPS and not status.is_improving(np.array(run.indicators), _RECENT):
        stopped_by = Stop.STALL
    return f"{seen}. {cause(stopped_by)}"


def _status_without_estimate(patch_problem: PatchProblem, run: PatchRun) -> Status:
    formulation = patch_problem.formulation
    problem = formulation.problem
    if not run.stopped_by:
        return notes.unchecked(problem.unknowns)
    conflict = conflicts.note(patch_problem, run)
    why = conflict or cause(run.stopped_by)
    time = patch_problem.time
    if time is not None:
        lower = formulation.geometry.lower[time]
        reached = lower + run.window[0] * (formulation.geometry.upper[time] - lower)
        why += f" From {problem.domain.axes[time]} = {reached:.6g} on, it is not solved."
    code = Code.CONTRADICTION if conflict else Code.NOT_CONVERGED
    return notes.unsolved(problem.unknowns, notes.not_converged(why, code=code))


def _so_far(patch_problem: PatchProblem, run: PatchRun) -> Patchwork:
    """Where the slabs have not been yet, the solution stays as it last was."""
    formulation = patch_problem.formulation
    geometry = patch_problem.geometry
    time = patch_problem.time
    parts = [*(slab.patchwork for slab in run.marched), *filter(None, [run.current])]
    if not parts:
        offset = formulation.whole_domain[0].frame.offset
        return patchwork.constant(
            geometry.lower, geometry.upper, offset, formulation.constraints.materials
        )
    if time is not None and (run.window[1] < 1 or not run.current):
        parts.append(parts[-1].held(time, geometry.upper[time]))
    return patchwork.joined(parts)
