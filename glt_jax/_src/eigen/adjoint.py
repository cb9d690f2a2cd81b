"""The left eigenvectors, which say how far a residual moves an eigenvalue.

With drift, a mode is tiny upstream, where its left one is large. Residuals and rounding that are
nothing beside the mode's norm then move the eigenvalue in its first digits. Weighing each patch by
the left modes there is a diagonal similarity that undoes this, as balancing does for a matrix.
"""

import numpy as np
from jaxtyping import Float

from glt_jax._src.eigen.pencil import Modes, Pencil
from glt_jax._src.eigen.symbol import Symbol
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.system import System, by_patch

_MOST_STEPS, _SETTLED = 12, 0.1
_IMBALANCE = 100.0  # A lesser condition number costs too few digits to be worth a new factor.
MOST_BALANCE = 1e120
"""Squares must not overflow."""

Left = Float[np.ndarray, "rows modes"]


def left(pencil: Pencil, modes: Modes, wanted: int) -> Left:
    """The first `wanted`, with yᵀ B x = 1, by subspace iteration. They need only a digit or two."""
    images = pencil.b @ modes.vectors
    sides = pencil.dual(modes.vectors)
    sizes = np.zeros(wanted)
    for _ in range(_MOST_STEPS):
        vectors = pencil.transposed_step(sides)
        vectors /= np.linalg.norm(vectors, axis=0)
        vectors = vectors @ np.linalg.pinv(images.T @ vectors, rcond=1e-15)
        before = sizes
        sizes = np.linalg.norm(vectors[:, :wanted], axis=0)
        if np.all(np.abs(sizes - before) < _SETTLED * sizes):
            break
        sides = pencil.b.T @ vectors
    return vectors[:, :wanted]


def value_errors(pencil: Pencil, modes: Modes, vectors: Left) -> Float[np.ndarray, " wanted"]:
    """How far each eigenvalue is from that of its mesh: by the iteration, and by rounding."""
    count = vectors.shape[1]
    right = modes.vectors[:, :count]
    distances = modes.values[:count].real - pencil.shift
    residuals = pencil.f @ right - pencil.b @ right * distances
    rounding = np.finfo(float).eps * (abs(pencil.f) @ np.abs(right))
    return 2 * np.abs(np.sum(vectors * residuals, axis=0)) + np.sum(
        np.abs(vectors) * rounding, axis=0
    )


def bounds(pencil: Pencil, modes: Modes, vectors: Left) -> Float[np.ndarray, " wanted"]:
    """The most that the residuals can move each eigenvalue, to first order."""
    sizes = np.array([by_patch(pencil.system.layout, own) for own in vectors.T])
    return np.sum(sizes * modes.residuals[: len(sizes)], axis=1)


def first_balance(patch_problem: PatchProblem, system: System) -> Patchwork | None:
    """exp ∫ b / 2a, which makes a u″ + b u′ self-adjoint, unless the drift is weak.

    Left modes could not be found without it. Its logarithm is fitted to the drift between
    neighbouring patches, so that a drift in circles adds nothing.
    """
    import scipy.sparse.linalg  # Slow to import.

    layout = system.layout
    rates = Symbol.of(patch_problem, layout.forms[0], system.places[0]).drift() * system.extent
    if system.reads or not rates.any():
        return None
    owners = layout.unit_points[0].owners[:, 0]
    rates = np.array([np.median(rates[owners == k], axis=0) for k in range(len(layout.patches))])
    first, second = np.unique(layout.continuity.owners, axis=0).T
    centres = (layout.lower + layout.upper) / 2
    steps = centres[second] - centres[first]
    periodic = list(patch_problem.formulation.constraints.embedded)
    steps[:, periodic] -= steps[:, periodic].round()
    identity = scipy.sparse.eye_array(len(centres), format="csr")
    rises = np.sum((rates[first] + rates[second]) / 2 * steps, axis=1)
    logarithm = scipy.sparse.linalg.lsqr(identity[second] - identity[first], rises)[0]
    if np.ptp(logarithm) < 2 * np.log(_IMBALANCE):
        return None
    return _constants(system, np.exp((logarithm - logarithm.min()).clip(max=np.log(MOST_BALANCE))))


def better_balance(pencil: Pencil, modes: Modes, vectors: Left) -> Patchwork | None:
    """Weights for the patches, unless those in use will do. If self-adjoint, they are one."""
    if pencil.system.reads:  # Integrals couple all patches, and their factor is dense.
        return None
    layout = pencil.system.layout
    count = vectors.shape[1]
    owners = layout.unit_points[0].owners[:, 0]
    equations = layout.forms[0].size

    def summed(squares: Float[np.ndarray, "points modes"]) -> Float[np.ndarray, "patches modes"]:
        return np.stack([np.bincount(owners, column) for column in squares.T], axis=1)

    # As functions on the domain, each equation in its usual size, and each mode in its largest.
    weights = pencil.row_weights[: layout.starts[1]].reshape(-1, equations, 1)
    weights = weights / np.exp(np.log(weights).mean(axis=0))
    functions = weights * vectors[: layout.starts[1]].reshape(-1, equations, count)
    functions /= np.abs(functions).max(axis=(0, 1)).clip(1e-300)
    shares = layout.shares[:, None]
    lefts = np.sqrt(summed(np.sum(functions**2, axis=1)) * np.bincount(owners)[:, None]) / shares
    rights = np.sqrt(summed(np.sum(pencil.samples(modes.vectors[:, :count]) ** 2, axis=0)) / shares)
    rights /= np.sqrt(np.sum(shares * rights**2, axis=0))
    overlaps = np.sum(shares * lefts * rights, axis=0) * rights.max(axis=0)
    balance = (lefts / overlaps.clip(1e-300)).max(axis=1).clip(1, MOST_BALANCE)
    weighted = pencil.balance[:, None]
    right_norms = np.sqrt(np.sum(shares * (rights * weighted) ** 2, axis=0))
    left_norms = np.sqrt(np.sum(shares * (lefts / weighted) ** 2, axis=0))
    conditions = right_norms * left_norms / np.sum(shares * lefts * rights, axis=0)
    same = np.abs(np.log(balance / pencil.balance)).max() < np.log(_IMBALANCE)
    # A mode must also not be large where the weights are far below the rest.
    if same or (conditions.max() < _IMBALANCE and right_norms.max() < _IMBALANCE**2):
        return None
    return _constants(pencil.system, balance)


def _constants(system: System, values: Float[np.ndarray, " patches"]) -> Patchwork:
    return system.patchwork(values[None])._replace(degrees=0 * system.layout.degrees)
