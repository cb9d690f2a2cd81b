"""Weights on a new mesh, from a function of the physical point or from earlier patches."""

import functools
from collections.abc import Callable

import numpy as np
import scipy.linalg
from jaxtyping import Float, Int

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
    layout, fields = system.layout, len(earlier.weights) if earlier else system.layout.fields
    weights = np.zeros((fields, layout.shape[1]))
    kept = dict(zip(_keys(earlier), enumerate(earlier.by_patch()), strict=True)) if earlier else {}
    fresh = np.ones(len(layout.patches), bool)
    for number, key in enumerate(_keys(system.patchwork(weights))):
        if earlier is not None and key in kept:
            old, new = tuple(earlier.degrees[kept[key][0]].tolist()), layout.patches[number].degrees
            if all(np.less_equal(old, new)):
                weights[:, layout.columns[number]] = chebyshev.with_degrees(kept[key][1], old, new)
                fresh[number] = False
    at, wanted = system.places[0], fresh[layout.unit_points[0].owners[:, 0]]
    values = np.zeros((len(wanted), fields))
    if wanted.any():
        values[wanted] = guess(at.x[wanted], at.material[wanted])
    fitter = functools.lru_cache(maxsize=8)(_fitter)  # Whole patches share their features.
    for number in sorted(np.flatnonzero(fresh).tolist(), key=lambda k: layout.patches[k].degrees):
        _, _, points, features = layout.groups[number][0]
        (matrix, factor), mean = fitter(features), values[points].mean(axis=0)
        own = scipy.linalg.cho_solve(factor, matrix.T @ (values[points] - mean), check_finite=False)
        own[0] += mean
        weights[:, layout.columns[number]] = own.T
    return weights


def _keys(patchwork: Patchwork) -> list[bytes]:
    return [row.tobytes() for row in np.c_[patchwork.lower, patchwork.upper, patchwork.material]]


def _fitter(features: chebyshev.Features) -> tuple[np.ndarray, tuple]:
    matrix = features.matrix()
    gram = matrix.T @ matrix
    gram.flat[:: len(gram) + 1] += _DAMPING * gram.trace()
    return matrix, scipy.linalg.cho_factor(gram, check_finite=False)
