"""Weights on a new mesh, from a function of the physical point or from earlier patches."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.linalg import lapack

from glt_jax._src.spaces import chebyshev
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.system import System, Weights

Guess = Callable[[Float[np.ndarray, "n dim"], Int[np.ndarray, " n"]], Float[np.ndarray, "n fields"]]
"""The fields at physical points, in given materials."""

_DAMPING = 1e-12  # A cut patch leaves some of its weights open.


def values_of(patchwork: Patchwork) -> Guess:
    """The patches as a guess."""
    return lambda x, material: patchwork.jets(x, material, np.zeros((1, x.shape[1]), int))[0]


def onto(system: System, guess: Guess, earlier: Patchwork | None = None) -> Weights:
    """The best fit to the guess on each patch. One that `earlier` has too keeps its weights."""
    layout = system.layout
    weights = np.zeros((len(earlier.weights) if earlier else layout.fields, layout.shape[1]))
    fresh = np.ones(len(layout.patches), bool)
    if earlier is not None:
        fresh = ~_copy(earlier, system.patchwork(weights))
    if not fresh.any():
        return weights
    at = system.places[0]
    wanted = fresh[layout.unit_points[0].owners[:, 0]]
    values = np.zeros((len(wanted), len(weights)))
    values[wanted] = guess(at.x[wanted], at.material[wanted])
    alike: dict[chebyshev.Degrees | int, list[int]] = {}
    for number in np.flatnonzero(fresh).tolist():
        patch = layout.patches[number]
        alike.setdefault(number if patch.cut else patch.degrees, []).append(number)
    for numbers in alike.values():
        patch = layout.patches[numbers[0]]
        features = chebyshev.matrix(patch.points, patch.degrees).T
        points = np.transpose([layout.groups[number][0].points for number in numbers])
        fitted = _fitted(features, values[points].reshape(len(points), -1))
        columns = np.add.outer(np.arange(len(features)), layout.first_columns[numbers])
        weights.T[columns] = fitted.reshape(*columns.shape, -1)
    return weights


def wave(
    system: System, rates: Float[np.ndarray, "dim fields"], phases: Float[np.ndarray, " fields"]
) -> Weights:
    """sin(rates · z + phases), with z in fractions of the box, interpolated one axis at a time."""
    layout = system.layout
    nodes, transform = chebyshev.nodes(layout.degrees.max())
    z = layout.lower[..., None] + (nodes + 1) / 2 * (layout.upper - layout.lower)[..., None]
    along = transform @ np.exp(1j * z[..., None] * rates[:, None])
    modes = np.concatenate([chebyshev.modes(patch.degrees) for patch in layout.patches])
    owners = np.repeat(np.arange(len(z)), np.diff(layout.first_columns))
    product = along[owners[:, None], np.arange(len(rates)), modes].prod(axis=1)
    return (np.exp(1j * phases) * product).imag.T


def _copy(source: Patchwork, target: Patchwork) -> Bool[np.ndarray, " patches"]:
    """Fills in the target's patches that the source has with no higher degrees, and says which."""
    known = dict(
        zip(_keys(source), zip(source.degrees, source.by_patch(), strict=True), strict=True)
    )
    copied = np.zeros(len(target.lower), bool)
    for number, (key, weights) in enumerate(zip(_keys(target), target.by_patch(), strict=True)):
        if key in known and (known[key][0] <= target.degrees[number]).all():
            old = tuple(known[key][0].tolist())
            new = tuple(target.degrees[number].tolist())
            weights[:, chebyshev.numbers(new, new)[*chebyshev.modes(old).T]] = known[key][1]
            copied[number] = True
    return copied


def _keys(patchwork: Patchwork) -> list[bytes]:
    rows = np.column_stack([patchwork.lower, patchwork.upper, patchwork.material])
    return [row.tobytes() for row in rows]


def _fitted(
    features: Float[np.ndarray, "modes n"], values: Float[np.ndarray, "n several"]
) -> Float[np.ndarray, "modes several"]:
    """min |Φᵀ w − values|² + damping |w|², where the mean is not damped."""
    gram = features @ features.T
    gram.flat[:: len(gram) + 1] += _DAMPING * gram.trace()
    mean = values.mean(axis=0)
    weights = lapack.dposv(gram.T, features @ (values - mean), overwrite_a=True)[1]
    weights[0] += mean
    return weights
