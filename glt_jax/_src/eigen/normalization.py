"""Scales eigenmodes, and makes those of one eigenvalue orthogonal."""

import functools

import numpy as np

from glt_jax._src.eigen.run_state import Spectrum
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork

_ORDERS = (400, 96, 30)  # Of the quadrature, by the number of axes.
_MOST_POINTS = 300_000
_CUT_ERROR = 0.3  # Of the integral over the patches that are cut, at most.
_AGREEMENT = 1e-6


def normalized(patch_problem: PatchProblem, spectrum: Spectrum) -> list[Patchwork]:
    """With a mean square of one, orthogonal if they share an eigenvalue, and a positive peak.

    With the Gram matrix G = L Lᵀ of the modes of one eigenvalue, they are mixed by L⁻¹.
    """
    whole = spectrum.modes.patchwork
    total = len(spectrum.errors)
    x, material, shares = _quadrature(patch_problem, whole)
    values = whole.jets(x, material, np.zeros((1, patch_problem.dim), int))[0]
    levels = shares @ values * np.tile(spectrum.null_constants, total)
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
    geometry = patch_problem.geometry
    order = _ORDERS[patch_problem.dim - 1]
    rule = geometry.interior().quadrature(order)
    while len(rule.x) > _MOST_POINTS and order > 4:
        order = order * 2 // 3
        rule = geometry.interior().quadrature(order)
    volume = float(rule.weights.sum())
    zero = np.zeros((1, patch_problem.dim), int)
    whole = np.asarray(rule.x), np.asarray(rule.material), np.asarray(rule.weights) / volume
    x, owners, volumes = _gauss_points(modes)
    material = modes.material[owners]
    inside = geometry.materials_at(x) == material
    squares = (inside * volumes / volume)[:, None] * modes.jets(x, material, zero)[0] ** 2
    cut_error = _CUT_ERROR * squares[np.isin(owners, owners[~inside])].sum(axis=0)
    gap = np.abs(whole[2] @ modes.jets(*whole[:2], zero)[0] ** 2 - squares.sum(axis=0))
    if np.any(gap > cut_error + _AGREEMENT * squares.sum(axis=0).max()):
        return x[inside], material[inside], volumes[inside] / volume
    return whole


def _gauss_points(modes: Patchwork) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In the patches' boxes: the points, their patches, and their weights."""
    points = []
    volumes = []
    for lower, upper, degrees in zip(modes.lower, modes.upper, modes.degrees, strict=True):
        nodes, weights = zip(*map(np.polynomial.legendre.leggauss, degrees + 1), strict=True)
        local = np.stack(np.meshgrid(*nodes, indexing="ij"), -1).reshape(-1, len(degrees))
        points.append(lower + (local + 1) / 2 * (upper - lower))
        volumes.append(functools.reduce(np.kron, weights) * np.prod((upper - lower) / 2))
    owners = np.repeat(np.arange(len(points)), list(map(len, points)))
    return np.concatenate(points), owners, np.concatenate(volumes)
