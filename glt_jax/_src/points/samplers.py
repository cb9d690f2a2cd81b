"""Random point sets in the unit cube, drawn inside compiled code."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, UInt32

from glt_jax._src.common.calls import explained, require_signature
from glt_jax._src.points import checks, rank1, tables
from glt_jax._src.points.good import MAX_DIM, good

NAMES = ("lattice", "uniform", "grid", "lhs", "sobol")
_TRIALS = 16

Draw = Callable[[PRNGKeyArray], Float[Array, "n dim"]]


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Sampler:
    """A way to draw `n` points of `[0, 1)**dim`. Each point is uniformly distributed."""

    name: str
    n: int
    dim: int
    _draw: Draw = dataclasses.field(repr=False, compare=False)

    def draw(self, key: PRNGKeyArray) -> Float[Array, "n dim"]:
        """A fresh set of points, of JAX's default float type."""
        return self._draw(key)


def make_sampler(name: str, n: int, dim: int, paper_vector: bool = False) -> Sampler:
    """The sampler of that name. The grid rounds `n` to the nearest `m**dim`.

    With `paper_vector` the lattice is the paper's own, wherever the paper has one of that size.
    """
    if name not in NAMES:
        raise ValueError(f"Unknown sampler {name!r}. Choose one of: {', '.join(NAMES)}.")
    n = checks.integer("The number of points n", n, 1, checks.MAX_N)
    dim = checks.integer("dim", dim, 0, MAX_DIM)
    if name == "grid" and dim:
        n = _grid_side(n, dim) ** dim
    checks.entries(n, dim)
    if name == "lattice" and paper_vector and n in tables.PAPER.get(dim, ()):
        return Sampler(name, n, dim, _shifted(tables.paper(n, dim)))
    return Sampler(name, n, dim, _BUILDERS[name if dim else "uniform"](n, dim))


def from_user(given: Any, dim: int) -> Sampler:
    """A user's `Lattice`, or function of a key, once it has been tried on a few keys."""
    if isinstance(given, rank1.Lattice):
        if given.dim != dim:
            raise ValueError(
                f"The sampler is a lattice of {given.dim} axes, but the domain has {dim}: use "
                f"lattice.good({given.n}, {dim})."
            )
        checks.entries(given.n, dim)
        return Sampler("lattice", given.n, dim, _shifted(given, permuted=False))
    require_signature("The sampler", given, "key")
    with explained("The sampler", "It takes a JAX key, and returns points in the unit cube."):
        draws = [np.asarray(given(jax.random.key(trial)), float) for trial in range(_TRIALS)]
        shapes = sorted({points.shape for points in draws})
        if len(shapes) > 1:
            raise ValueError(f"its shape changes, from {shapes[0]} to {shapes[1]}: fix the count.")
        if shapes[0][1:] != (dim,) or not shapes[0][0]:
            raise ValueError(f"it returns shape {shapes[0]}, but must return (points, {dim}).")
        if not 0 <= np.min(draws) <= np.max(draws) <= 1:
            raise ValueError(
                f"its points leave the unit cube, with coordinates from {np.min(draws):.3g} to "
                f"{np.max(draws):.3g}. Return fractions in [0, 1], which are mapped to the domain."
            )
        jax.eval_shape(given, jax.random.key(0))
    return Sampler("custom", shapes[0][0], dim, lambda key: jnp.asarray(given(key), float))


def natural_size(name: str, n: int, dim: int) -> int:
    """The count nearest to `n` at which a sampler is at its best."""
    if name == "sobol":
        return 2 ** round(math.log2(n))
    return _grid_side(n, dim) ** dim if name == "grid" else n


def fold(points: Float[Array, "*batch dim"], axes: Sequence[int]) -> Float[Array, "*batch dim"]:
    """Applies the tent transform `2 min(x, 1 - x)`, onto [0, 1], to the given columns.

    The map keeps points uniform and makes any integrand periodic. Fold after shifting: an
    unshifted lattice is symmetric about the centre, so folding every axis would merge its points
    in pairs.
    """
    dim = points.shape[-1]
    folded = np.zeros(dim, bool)
    for axis in axes:
        folded[checks.integer("An axis to fold", axis, -dim, dim - 1)] = True
    return jnp.where(folded, 2 * jnp.minimum(points, 1 - points), points)


def _lattice(n: int, dim: int) -> Draw:
    return _shifted(good(n, dim))


def _shifted(lattice: rank1.Lattice, permuted: bool = True) -> Draw:
    n = lattice.n
    dim = len(lattice.z)

    def draw(key: PRNGKeyArray) -> Float[Array, "n dim"]:
        shift, ranks = jax.random.uniform(key, (2, dim))
        order = jnp.argsort(ranks) if permuted else jnp.arange(dim)
        return rank1.rows(lattice, jnp.arange(n, dtype=jnp.uint32), shift, order)

    return draw


def _uniform(n: int, dim: int) -> Draw:
    return lambda key: jax.random.uniform(key, (n, dim))


def _grid_side(n: int, dim: int) -> int:
    guess = round(n ** (1 / dim))
    return min(range(max(guess - 1, 1), guess + 2), key=lambda m: abs(m**dim - n))


def _grid(n: int, dim: int) -> Draw:
    side = _grid_side(n, dim)
    strides = np.array([side**k for k in reversed(range(dim))], np.uint32)

    def draw(key: PRNGKeyArray) -> Float[Array, "n dim"]:
        cells = jnp.arange(n, dtype=jnp.uint32)[:, None] // strides % side
        return rank1.below_one((cells.astype(float) + jax.random.uniform(key, (dim,))) / side)

    return draw


def _lhs(n: int, dim: int) -> Draw:
    def draw(key: PRNGKeyArray) -> Float[Array, "n dim"]:
        jitter, ranks = jax.random.uniform(key, (2, n, dim))
        return rank1.below_one((jnp.argsort(ranks, axis=0).astype(float) + jitter) / n)

    return draw


def _sobol(n: int, dim: int) -> Draw:
    directions = _sobol_directions(max((n - 1).bit_length(), 1), dim)
    places = np.arange(32, dtype=np.uint32)
    diagonal = (np.uint32(1) << places)[:, None]
    digits = (directions[:, None, :] >> places[:, None]) & 1

    def draw(key: PRNGKeyArray) -> Float[Array, "n dim"]:
        noise = jax.random.bits(key, (33, dim), jnp.uint32)
        # A random triangular matrix lets each binary digit flip the less significant ones. It is
        # linear, so it can scramble the few direction numbers instead of the many points.
        matrix = diagonal | (noise[:32] & (diagonal - 1))
        scrambled = jnp.bitwise_xor.reduce(digits * matrix, axis=1)
        j = jnp.arange(n, dtype=jnp.uint32)[:, None]
        gray = j ^ (j >> 1)
        words = noise[32]
        for bit in range(len(directions)):
            words = words ^ (((gray >> bit) & 1) * scrambled[bit])
        # Drop the digits that the float cannot hold: rounding could leave a point's stratum.
        spare = max(31 - jnp.finfo(jnp.result_type(float)).nmant, 0)
        return (words >> spare).astype(float) * 2.0 ** (spare - 32)

    return draw


@functools.lru_cache(maxsize=32)
def _sobol_directions(bits: int, dim: int) -> UInt32[np.ndarray, "bits dim"]:
    from scipy.stats import qmc

    # In Gray-code order, point 2**(k + 1) - 1 is direction number k by itself.
    engine = qmc.Sobol(dim, scramble=False, bits=32)
    engine.random(1)
    directions = []
    for k in range(bits):
        if k:
            engine.fast_forward(2**k - 1)
        directions.append(engine.random(1)[0])
    return (np.array(directions) * 2.0**32).astype(np.uint32)


_BUILDERS = {"lattice": _lattice, "uniform": _uniform, "grid": _grid, "lhs": _lhs, "sobol": _sobol}
