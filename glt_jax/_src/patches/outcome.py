"""What a run on patches has found, and how far that can be trusted."""

import math

import numpy as np

from glt_jax._src.models import patchwork
from glt_jax._src.models.patchwork import Patchwork
from glt_jax._src.objective.terms import EQUATION
from glt_jax._src.patches import conflicts, estimate
from glt_jax._src.patches.run_state import Attempt, PatchRun
from glt_jax._src.patches.setting import Setting
from glt_jax._src.problems import probes
from glt_jax._src.problems.problem import Problem
from glt_jax._src.training import causes, verdict
from glt_jax._src.training.budget import CAPS
from glt_jax._src.training.outcome import Outcome
from glt_jax._src.training.verdict import Verdict

_CAUSES = {
    "failure": "Gauss–Newton found no solution near its guess, or a residual is NaN",
    "memory": "A finer mesh would not fit in memory",
    "budget": "The default budget ran out: allow more `seconds`",
    "stall": "Finer patches no longer helped",
}
_RECENT = 3  # Rounds over which a residual that more time would lower has fallen.


def of(setting: Setting, run: PatchRun, unfinished: str = "interrupt") -> Outcome:
    """The outcome of a run. `unfinished` stands for the reason if it has not stopped."""
    setup = setting.setup
    names, stopped_by = (
        list(setup.problem.unknowns)[: len(run.unknowns)],
        run.stopped_by or unfinished,
    )
    columns = "step", "seconds", "loss", *(f"unknown {name}" for name in names)
    if (best := run.best) is None:
        unknowns, pieces = run.unknowns, [_so_far(setting, run)]
        loss, found = run.history[-1, 2] if len(run.history) else math.inf, _unjudged(setting, run)
    else:
        unknowns, pieces = best.unknowns, [_levelled(best)]
        volumes = [slab.volume for slab in best.slabs]
        loss = np.average([slab.residual**2 for slab in best.slabs], weights=volumes)
        found = _judged(setting, run, stopped_by)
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


def _judged(setting: Setting, run: PatchRun, stopped_by: str) -> Verdict:
    assert run.best is not None
    setup = setting.setup
    best = run.best
    last = best.slabs[-1]
    converged = best.error <= max(setup.settings.tolerance, setup.policy.trusted)
    converged = converged and not best.unsettled and not conflicts.note(setting, run)
    uncertainty: dict[str, float] = {}
    notes: list[str] = []
    determined = True
    correlation = None
    if len(best.unknowns):
        of_them = setup.whole_domain[0].units, best.covariance, best.guessed, best.change
        uncertainty, notes, determined = verdict.of_unknowns(setup, best.unknowns, *of_them)
        correlation = verdict.correlation(setup, best.covariance, best.change)
    notes += verdict.of_levels(setup, last.floating)
    notes += [
        f"{name!r} grows without bound towards some point. There its error is counted relative to "
        "its own size, as it may have no finite mean square."
        for name in np.array(setup.problem.field_names)[last.poles].tolist()
    ]
    if not converged:
        uncertainty = dict.fromkeys(uncertainty, math.inf)
        why = conflicts.note(setting, run) or _why_not(setting, run, stopped_by)
        notes.insert(0, verdict.not_converged(setup, best.error, why))
    error = max(best.error, estimate.rounding(setting, best.slabs), setting.cutter.rounding)
    return Verdict(error, converged and determined, notes, uncertainty, correlation)


def _why_not(setting: Setting, run: PatchRun, stopped_by: str) -> str:
    assert run.best is not None
    setup = setting.setup
    slabs = run.best.slabs
    if max(slab.loose for slab in slabs) > setup.policy.trusted:
        missing = causes.of_looseness(setup.problem, setup.terms[EQUATION])
        why = missing or "a smooth change of it moves them by no more than rounding"
        return f"The residuals do not hold the solution in place: {why}."
    if estimate.amplified(slabs).any():
        seen = "The equation amplifies its early errors"
    else:
        slab = max(slabs, key=lambda each: each.residual)
        place = probes.describe(setup.problem.domain.axes, slab.peak)
        seen = f"The residual is largest in {slab.worst}, near {place}"
    if run.best.unsettled:
        stopped_by = "failure"
    elif stopped_by in CAPS and not causes.is_improving(np.array(run.scores), _RECENT):
        stopped_by = "stall"
    return f"{seen}. {cause(stopped_by)}."


def cause(stopped_by: str) -> str:
    """Why a run that stopped for this reason has not converged."""
    return _CAUSES.get(stopped_by, f"The solve was cut short by `{stopped_by}`: allow more")


def unchecked(problem: Problem) -> Verdict:
    """The verdict on a run that goes on."""
    note = "The solution is unchecked: training has not ended, so its error was not estimated."
    return Verdict(math.nan, False, [note], dict.fromkeys(problem.unknowns, math.nan))


def _unjudged(setting: Setting, run: PatchRun) -> Verdict:
    setup = setting.setup
    if not run.stopped_by:
        return unchecked(setup.problem)
    why = conflicts.note(setting, run) or f"{cause(run.stopped_by)}."
    note = f"The solution has not converged. {why}"
    if (time := setting.time) is not None:
        lower, upper = setup.ansatz.geometry.lower[time], setup.ansatz.geometry.upper[time]
        reached = lower + run.window[0] * (upper - lower)
        note += f" From {setup.problem.domain.axes[time]} = {reached:.6g} on, it is not solved."
    return Verdict(math.inf, False, [note], dict.fromkeys(setup.problem.unknowns, math.inf))


def _so_far(setting: Setting, run: PatchRun) -> Patchwork:
    """Where the slabs have not been yet, the solution stays as it last was."""
    setup, geometry = setting.setup, setting.geometry
    parts = [*(slab.patchwork for slab in run.marched), *filter(None, [run.current])]
    if not parts:
        offset = setup.whole_domain[0].frame.offset
        return patchwork.constant(geometry.lower, geometry.upper, offset, setup.ansatz.materials)
    if (time := setting.time) is not None and (run.window[1] < 1 or not run.current):
        parts.append(parts[-1].held(time, geometry.upper[time]))
    return patchwork.joined(parts)
