"""The expansion of a Gaussian process, or of a user's sampler, and coefficients to train on."""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from glt_jax._src.common import compiling
from glt_jax._src.operators import policy, series
from glt_jax._src.operators.expansion import Expansion, Grid
from glt_jax._src.points import samplers
from glt_jax._src.points.good import good
from glt_jax._src.problems.random_function import RandomFunction

_RARE = 1e-5  # The chance that a Gaussian draw is beyond one of its expansion's `reach`.
_MARGIN = 1.15  # The same for a user's sampler, as a multiple of the furthest draw.
_COUNTS = {1: (33, 65, 129, 257, 513, 1025), 2: (17, 33, 65), 3: (9, 17)}
_DRAWS_AT_ONCE = 128
_ANALYSED = 2048

Coefficients = Float[np.ndarray, "inputs modes"]


class Distribution(NamedTuple):
    """`pool` has the coefficients of a user's draws. Without one they are standard normal."""

    expansion: Expansion
    pool: Coefficients | None = None


def of(name: str, function: RandomFunction) -> Distribution:
    """The same for every seed."""
    return _gaussian(function) if function._sampler is None else _sampled(name, function)


def first_draw(name: str, function: RandomFunction) -> Float[np.ndarray, " nodes"]:
    """A few values by which to know a user's sampler again."""
    return _draws(name, function, _grid(function, [4] * len(function._periodic)), 1, False)[0]


def draw(
    parts: Sequence[Distribution], count: int, sampler: str | None, random: np.random.Generator
) -> Coefficients:
    """All inputs' coefficients, side by side. With no sampler they are fresh, for an estimate."""
    sizes = [p.expansion.amplitudes / p.expansion.amplitudes[0] * (p.pool is None) for p in parts]
    z = random.standard_normal((count, sum(map(len, sizes))))
    gaussian = np.count_nonzero(np.concatenate(sizes))
    if sampler is not None and gaussian:
        from scipy.special import ndtri

        leading = np.argsort(-np.concatenate(sizes), kind="stable")[: min(policy.LEADING, gaussian)]
        unit = _unit(sampler, count, len(leading), random).clip(1e-9, 1 - 1e-9)
        z[:, leading] = policy.WIDENING * ndtri(unit)
    for part, own in zip(parts, np.split(z, np.cumsum([*map(len, sizes)]), axis=1), strict=False):
        if part.pool is not None:
            pool = part.pool[: policy.POOL] if sampler else part.pool[policy.POOL :]
            odds = _widened(pool, part.expansion.amplitudes) if sampler else None
            own[:] = random.permutation(random.choice(pool, count, replace=False, p=odds))
    return z


def _widened(pool: Coefficients, amplitudes: np.ndarray) -> Float[np.ndarray, " inputs"]:
    """Odds that favour large draws. Scaling them instead could leave what the sampler allows."""
    squares = pool**2 @ (amplitudes / amplitudes[0]) ** 2
    odds = np.exp(((1 - policy.WIDENING**-2) * (squares - np.median(squares)) / 2).clip(-3, 3))
    return odds / odds.sum()


def _unit(name: str, n: int, dim: int, random: np.random.Generator) -> Float[np.ndarray, "n dim"]:
    if name == "lattice":
        return (np.outer(np.arange(n), good(n, dim).z) % n / n + random.uniform(size=dim)) % 1
    points = jax.jit(samplers.make_sampler(name, n, dim).draw, compiler_options=compiling.quick())
    return np.asarray(points(jax.random.key(random.integers(2**31))))


def _grid(function: RandomFunction, counts: Sequence[int]) -> Grid:
    box = function._box
    return Grid(box.axes, box.lower, box.upper, function._periodic, counts)


def _gaussian(function: RandomFunction) -> Distribution:
    """The kernel is a product over the axes, and so are its modes."""
    from scipy.special import chdtri

    lengths = 2 * function.length / np.subtract(function._box.upper, function._box.lower)
    kinds = list(zip(lengths, function._periodic, strict=True))
    spectra = [_along_axis(*kind, 2 * math.ceil(5 / kind[0]) + 17)[0] for kind in kinds]
    variances = functools.reduce(np.multiply.outer, spectra)
    order = np.argsort(-variances.ravel(), kind="stable")
    count, truncation = _cut(variances.ravel()[order])
    picks = np.unravel_index(order[:count], variances.shape)
    # Polynomials need π/2 terms for each mode, and the nodes to spare show an input's noise.
    counts = [2 * math.ceil(0.8 * pick.max()) + (21, 13, 7)[len(kinds) - 1] for pick in picks]
    modes = np.ones((count, 1))
    for kind, nodes, pick in zip(kinds, counts, picks, strict=True):
        own = _along_axis(*kind, nodes)[1][pick]
        modes = (modes[:, :, None] * own[:, None]).reshape(count, -1)
    amplitudes = function.amplitude * np.sqrt(variances[picks])
    reach = np.sqrt(chdtri(np.arange(1, count + 1), _RARE))
    grid = _grid(function, counts)
    return Distribution(Expansion(grid, 0 * modes[0], modes, amplitudes, reach, truncation))


def _along_axis(length: float, periodic: bool, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's eigenvalues on [-1, 1], largest first, and its modes at so many nodes."""
    x, weights = series.nodes(count, periodic)
    if periodic:
        power = np.exp(-((np.pi * length * ((np.arange(count) + 1) // 2)) ** 2) / 2)
        modes = series.values(x, count, True)
        return power / power.sum(), modes / np.sqrt(modes**2 @ weights)[:, None]
    root = np.sqrt(weights)
    kernel = np.exp(-(np.subtract.outer(x, x) ** 2) / (2 * length**2))
    variances, vectors = np.linalg.eigh(root[:, None] * kernel * root)
    variances = np.where(variances > 1e-15 * variances[-1], variances, 0)
    return variances[::-1], _signed(vectors.T[::-1] / root)


def _sampled(name: str, function: RandomFunction) -> Distribution:
    """Principal components of many draws, on the first grid that resolves them."""
    dim = len(function._periodic)
    for nodes in _COUNTS[dim]:
        grid = _grid(function, [nodes] * dim)
        first = _draws(name, function, grid, 8, batched=False)
        spread = (first - first.mean(axis=0)) / (np.abs(first).max() or 1)
        if not spread.any():
            continue
        terms = series.through(spread.T.reshape(*grid.counts, -1), grid.periodic) ** 2
        whole = terms.sum()
        terms[(slice(3 * nodes // 4),) * dim] = 0
        unresolved = math.sqrt(terms.sum() / whole)
        if unresolved < policy.TRUNCATION:
            break
    values = _draws(name, function, grid, policy.POOL + policy.HELD_OUT, batched=True)
    mean = values[:_ANALYSED].mean(axis=0)
    root = np.sqrt(grid.weights)
    if not np.ptp(values[:_ANALYSED], axis=0).any():
        raise ValueError(f"The sampler of {name!r} gives one function for all keys: use the key.")
    values = values - mean
    values *= root
    _, sizes, vectors = np.linalg.svd(values[:_ANALYSED], full_matrices=False)
    count, _ = _cut(sizes**2)
    vectors = _signed(vectors[:count])
    amplitudes = sizes[:count] / math.sqrt(_ANALYSED)
    parts = values @ vectors.T
    unseen = slice(policy.POOL, None)
    missed = np.linalg.norm(values[unseen] - parts[unseen] @ vectors) / np.linalg.norm(
        parts[unseen]
    )
    truncation = math.hypot(missed, unresolved if spread.any() else 0)
    if truncation > policy.ROUGHEST:
        raise ValueError(
            f"The draws of {name!r} are too rough: {policy.MOST_MODES} modes on {nodes} nodes an "
            f"axis leave out {truncation:.1g} of them, and the limit is {policy.ROUGHEST:g}. "
            "Smooth any jumps, and set `periodic` only if the ends meet."
        )
    pool = parts / amplitudes
    reach = _MARGIN * np.sqrt(np.cumsum(pool**2, axis=1).max(axis=0))
    return Distribution(Expansion(grid, mean, vectors / root, amplitudes, reach, truncation), pool)


def _draws(
    name: str, function: RandomFunction, grid: Grid, count: int, batched: bool
) -> Float[np.ndarray, "count nodes"]:
    what = f"A draw of the input {name!r}"

    def one(key: jax.Array) -> np.ndarray:
        try:
            drawn = function.sample(key)
        except Exception as error:
            raise ValueError(f"{what} raised {type(error).__name__}: {error!s:.200}.") from error
        return grid.read(what, drawn)

    keys = jax.random.split(jax.random.key(0), count)
    values = None
    if batched:
        with contextlib.suppress(ValueError):  # A sampler that uses NumPy goes key by key.
            many = jax.jit(lambda keys: jax.lax.map(one, keys, batch_size=_DRAWS_AT_ONCE))
            values = np.asarray(many(keys), float)
    values = np.array([one(key) for key in keys]) if values is None else values
    grid.require_finite(what, values)
    return values


def _cut(variances: Float[np.ndarray, " modes"]) -> tuple[int, float]:
    """How many of these falling variances to keep, and the share of the size that is lost."""
    lost = np.sqrt(np.append(np.cumsum(variances[::-1])[::-1], 0) / variances.sum())
    count = min(int(np.argmax(lost <= policy.TRUNCATION)), policy.MOST_MODES)
    return count, max(float(lost[count]), policy.TRUNCATION)


def _signed(modes: Float[np.ndarray, "modes nodes"]) -> Float[np.ndarray, "modes nodes"]:
    """With signs that do not depend on LAPACK, so that a run resumes on another machine."""
    probe = np.arange(1, modes.shape[1] + 1) ** 2 * 2**0.5 % 1
    return modes * np.where(modes @ probe < 0, -1, 1)[:, None]
