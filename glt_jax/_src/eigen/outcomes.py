"""Each mode as what a run has found: normalized, and judged."""

import functools
import math

import numpy as np

from glt_jax._src.adapt import outcome
from glt_jax._src.eigen.pencil import Modes
from glt_jax._src.eigen.run_state import EigenRun, Spectrum
from glt_jax._src.run import status, thresholds
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Status
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork

_ORDERS = (400, 96, 30)  # Of the quadrature, by the number of axes.
_MOST_POINTS = 300_000
_CUT_ERROR = 0.3  # Of the integral over the patches that are cut, at most.
_AGREEMENT = 1e-6
_DOUBTS = {
    "seconds": "the search for lower ones was cut short by `seconds`",
    "memory": "a mesh for all the wells of the coefficients would not fit in memory",
    "sensitive": "they grow along the drift by more than float64 can hold",
    "unsettled": "the search for the lowest eigenvalue did not settle",
}
_ALGEBRAIC = (
    "That is mostly the error of the eigenvalue iteration and of rounding, not of the mesh: the "
    "eigenvalue is very sensitive, or very near others"
)


def of(patch_problem: PatchProblem, run: EigenRun, count: int, unfinished: str) -> list[Outcome]:
    """Those of the first `count` modes. `unfinished` stands for the reason if it goes on."""
    assert run.modes is not None
    (name,) = patch_problem.formulation.problem.unknowns
    spectrum = run.checked or _unchecked(patch_problem, run.modes)
    history, total = run.history.T, len(spectrum.errors)
    return [
        Outcome(
            0,
            run.step,
            float(spectrum.modes.losses[mode]),
            run.stopped_by or unfinished,
            [patchwork],
            {name: float(spectrum.modes.values[mode].real)},
            _judged(patch_problem, run, spectrum, mode),
            {
                "step": history[0],
                "seconds": history[1],
                "loss": history[2 + mode],
                f"unknown {name}": history[2 + total + mode],
            },
            {"patches": len(patchwork.lower), "weights": patchwork.weights.size},
        )
        for mode, patchwork in enumerate(_normalized(patch_problem, spectrum)[:count])
    ]


def _unchecked(patch_problem: PatchProblem, modes: Modes) -> Spectrum:
    unknown, alone = np.full(len(modes.values), np.inf), np.arange(len(modes.values))
    floating = np.zeros(len(patch_problem.frame.scale), bool)
    return Spectrum(modes, unknown, unknown, 0 * alone, 1 + 0 * alone, alone, floating)


def _judged(patch_problem: PatchProblem, run: EigenRun, spectrum: Spectrum, mode: int) -> Status:
    formulation = patch_problem.formulation
    if not run.stopped_by:
        return outcome.unchecked(formulation.problem)
    (name,) = formulation.problem.unknowns
    error, value_error = float(spectrum.errors[mode]), float(spectrum.value_errors[mode])
    trusted = max(patch_problem.settings.tolerance, thresholds.TRUSTED)
    accurate = error <= trusted and value_error <= trusted * spectrum.sizes[mode]
    notes = []
    if run.doubt:
        notes.append(f"The modes may not be the lowest: {_DOUBTS[run.doubt]}.")
    if run.checked is None:
        notes.append(f"The modes are unchecked: no error was estimated. {_cause(run)}.")
    elif not accurate:
        why = _ALGEBRAIC if spectrum.algebraic[mode] > value_error / 2 else _cause(run)
        notes.append(
            f"Mode {mode + 1} has not converged: its error may be {error:.1g} of its variation, "
            f"and that of its eigenvalue {value_error:.1g}. "
            f"{_cause(run) if run.stopped_by in ('seconds', 'callback') else why}."
        )
    notes += status.of_levels(formulation.problem, spectrum.floating)
    converged = bool(accurate and not run.doubt)
    return Status(error, converged, notes, {name: value_error if converged else math.inf})


def _cause(run: EigenRun) -> str:
    if run.stopped_by == "callback":
        return "The callback stopped the search"
    if run.doubt == "sensitive":
        return (
            "Take the drift out of the equation, by writing u as an exponential times a new field"
        )
    return outcome.cause(run.stopped_by)


def _normalized(patch_problem: PatchProblem, spectrum: Spectrum) -> list[Patchwork]:
    """With a mean square of one, orthogonal if they share an eigenvalue, and a positive peak."""
    whole, total = spectrum.modes.patchwork, len(spectrum.errors)
    x, material, shares = _quadrature(patch_problem, whole)
    values = whole.jets(x, material, np.zeros((1, patch_problem.dim), int))[0]
    levels = shares @ values * np.tile(spectrum.floating, total)
    values = (values - levels).reshape(len(values), total, -1)
    gram = np.einsum("n,naf,nbf->ab", shares, values, values, optimize=True) / values.shape[2]
    same = spectrum.clusters[:, None] == spectrum.clusters
    mixes = np.linalg.inv(np.linalg.cholesky(gram * same))
    values = np.einsum("ab,nbf->anf", mixes, values[shares > 0]).reshape(total, -1)
    mixes *= np.sign(np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], 1))
    weights = whole.shifted(-levels).weights.reshape(total, -1, whole.weights.shape[1])
    return [whole._replace(weights=own) for own in np.tensordot(mixes, weights, 1)]


def _quadrature(
    patch_problem: PatchProblem, modes: Patchwork
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, their materials and their shares of the volume.

    The domain's own rule follows its boundary, but may miss a mode in a narrow well. Gauss's rule
    on each patch is exact, except on those that are cut. It is taken if it shows the other wrong.
    """
    geometry, order = patch_problem.geometry, _ORDERS[patch_problem.dim - 1]
    rule = geometry.interior().quadrature(order)
    while len(rule.x) > _MOST_POINTS and order > 4:
        order = order * 2 // 3
        rule = geometry.interior().quadrature(order)
    volume, zero = float(rule.weights.sum()), np.zeros((1, patch_problem.dim), int)
    whole = np.asarray(rule.x), np.asarray(rule.material), np.asarray(rule.weights) / volume
    x, owners, volumes = _gauss_points(modes)
    material = modes.material[owners]
    inside = geometry.materials_at(x) == material
    squares = (inside * volumes / volume)[:, None] * modes.jets(x, material, zero)[0] ** 2
    doubt = _CUT_ERROR * squares[np.isin(owners, owners[~inside])].sum(axis=0)
    gap = np.abs(whole[2] @ modes.jets(*whole[:2], zero)[0] ** 2 - squares.sum(axis=0))
    if np.any(gap > doubt + _AGREEMENT * squares.sum(axis=0).max()):
        return x[inside], material[inside], volumes[inside] / volume
    return whole


def _gauss_points(modes: Patchwork) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In the patches' boxes: the points, their patches, and their weights."""
    points, volumes = [], []
    for lower, upper, degrees in zip(modes.lower, modes.upper, modes.degrees, strict=True):
        nodes, weights = zip(*map(np.polynomial.legendre.leggauss, degrees + 1), strict=True)
        local = np.stack(np.meshgrid(*nodes, indexing="ij"), -1).reshape(-1, len(degrees))
        points.append(lower + (local + 1) / 2 * (upper - lower))
        volumes.append(functools.reduce(np.kron, weights) * np.prod((upper - lower) / 2))
    owners = np.repeat(np.arange(len(points)), list(map(len, points)))
    return np.concatenate(points), owners, np.concatenate(volumes)
