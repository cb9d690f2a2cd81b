"""Each mode as what a run has found, and how far that can be trusted."""

import math

import numpy as np

from glt_jax._src.adapt import outcome
from glt_jax._src.eigen import normalization
from glt_jax._src.eigen.pencil import Modes
from glt_jax._src.eigen.run_state import EigenRun, Spectrum
from glt_jax._src.run import notes, thresholds
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Code, Note, Status
from glt_jax._src.run.stops import Stop
from glt_jax._src.spaces.patch_problem import PatchProblem

_DOUBTS = {
    "seconds": "the search for lower ones was cut short by `seconds`",
    "memory": "a mesh for all the wells of the coefficients would not fit in memory",
    "sensitive": "they grow along the drift by more than float64 can hold",
    "unsettled": "the search for the lowest eigenvalue did not settle",
}
_DRIFT = "Take the drift out of the equation, by writing u as an exponential times a new field."
_ALGEBRAIC = (
    "That is mostly the error of the eigenvalue iteration and of rounding, not of the mesh: the "
    "eigenvalue is very sensitive, or very near others."
)


def of(patch_problem: PatchProblem, run: EigenRun, count: int, unfinished: str) -> list[Outcome]:
    """Those of the first `count` modes. `unfinished` stands for the reason if it goes on."""
    assert run.modes is not None
    (name,) = patch_problem.formulation.problem.unknowns
    spectrum = run.checked or _unchecked(patch_problem, run.modes)
    history = run.history.T
    total = len(spectrum.errors)
    return [
        Outcome(
            method="patches",
            seed=0,
            steps=run.step,
            loss=float(spectrum.modes.losses[mode]),
            stopped_by=run.stopped_by or unfinished,
            pieces=[patchwork],
            unknowns={name: float(spectrum.modes.values[mode].real)},
            status=_status(patch_problem, run, spectrum, mode),
            history={
                "step": history[0],
                "seconds": history[1],
                "loss": history[2 + mode],
                f"unknown {name}": history[2 + total + mode],
            },
            tallies=outcome.tallies(patchwork),
        )
        for mode, patchwork in enumerate(normalization.normalized(patch_problem, spectrum)[:count])
    ]


def _unchecked(patch_problem: PatchProblem, modes: Modes) -> Spectrum:
    count = len(modes.values)
    return Spectrum(
        modes,
        errors=np.full(count, np.inf),
        value_errors=np.full(count, np.inf),
        algebraic=np.zeros(count),
        sizes=np.ones(count),
        clusters=np.arange(count),
        null_constants=np.zeros(len(patch_problem.frame.scale), bool),
    )


def _status(patch_problem: PatchProblem, run: EigenRun, spectrum: Spectrum, mode: int) -> Status:
    problem = patch_problem.formulation.problem
    if not run.stopped_by:
        return notes.unchecked(problem.unknowns)
    error = float(spectrum.errors[mode])
    value_error = float(spectrum.value_errors[mode])
    trusted = thresholds.trusted(patch_problem.settings.tolerance)
    accurate = error <= trusted and value_error <= trusted * spectrum.sizes[mode]
    found = []
    if run.doubt:
        found.append(Note(Code.SEARCH, f"The modes may not be the lowest: {_DOUBTS[run.doubt]}."))
    if run.checked is None:
        text = f"The modes are unchecked: no error was estimated. {_cause(run)}"
        found.append(Note(Code.UNCHECKED, text))
    elif not accurate:
        cut_short = run.stopped_by in (Stop.SECONDS, Stop.CALLBACK)
        algebraic = spectrum.algebraic[mode] > value_error / 2
        why = _ALGEBRAIC if algebraic and not cut_short else _cause(run)
        detail = f"{notes.of_error(error)}, and that of its eigenvalue {value_error:.1g}"
        found.append(notes.not_converged(why, detail, subject=f"Mode {mode + 1}"))
    found += notes.of_levels(problem, spectrum.null_constants)
    converged = bool(accurate and not run.doubt)
    uncertainty = dict.fromkeys(problem.unknowns, value_error if converged else math.inf)
    return Status(error, converged, found, uncertainty)


def _cause(run: EigenRun) -> str:
    if run.doubt == "sensitive" and run.stopped_by != Stop.CALLBACK:
        return _DRIFT
    return outcome.cause(run.stopped_by)
