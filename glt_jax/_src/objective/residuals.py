"""The weighted residuals of a batch, and their Jacobian."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.models.ansatz import Ansatz, Frame, Piece
from glt_jax._src.models.jets import Index, Jet
from glt_jax._src.models.network import Weights
from glt_jax._src.objective.blocks import Block, Site
from glt_jax._src.objective.sharding import over_points

_LARGE_KERNEL = 512
_DEFINED_SHARE = 0.7


class Params(NamedTuple):
    """What is learned: the network, and the unknown coefficients, each in its own unit."""

    network: Weights
    unknowns: Float[Array, " unknowns"]


class Scales(NamedTuple):
    """What makes an objective independent of the user's units."""

    frame: Frame
    units: Float[Array | np.ndarray, " unknowns"]
    weights: tuple[Float[Array | np.ndarray, " size"], ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Residuals:
    """A vector whose squared norm is the loss: the sum over blocks and faces of mean squares."""

    ansatz: Ansatz
    blocks: Sequence[Block]
    scales: Scales
    sites: Sequence[Site]

    def __call__(self, params: Params) -> Float[Array, " rows"]:
        return jnp.concatenate([rows.T.ravel() for rows in self.by_block(params)])

    def by_block(self, params: Params) -> list[Float[Array, "n size"]]:
        """The same residuals, one array for each block."""
        jets = self._jets(params.network)
        return [
            jax.vmap(functools.partial(self._at, number, params))(jets.get(number), site)
            for number, site in enumerate(self._own_sites)
        ]

    def fields(self, params: Params) -> Float[Array, "n fields"]:
        """The solution at the interior points."""
        if (jet := self._jets(params.network).get(0)) is None:
            jet = jax.vmap(lambda x: self._jet(params.network, x, ()))(self.sites[0].x)
        return jet[()]

    def split(self, rows: Float[Array, " rows"]) -> list[Float[Array, "n size"]]:
        """Anything that has an entry for each residual, laid out as `by_block` is."""
        parts = jnp.split(rows, np.cumsum(self._rows(range(len(self.blocks))))[:-1])
        return [part.reshape(b.size, -1).T for part, b in zip(parts, self.blocks, strict=True)]

    def temper(self, slopes: Float[Array, " rows"]) -> Float[Array, " rows"]:
        """Factors that hold back residuals far steeper than their block's, by squared gradients.

        Inside a thin layer a slight misplacement gives a huge residual. At full weight, that
        keeps the layer from ever forming.
        """
        tiny = jnp.finfo(slopes.dtype).tiny
        relative = [part / (part.mean(axis=0) + tiny) for part in self.split(slopes)]
        return jnp.concatenate([jax.lax.rsqrt(0.5 + 0.5 * part).T.ravel() for part in relative])

    def jacobian(self, params: Params, stride: int = 1) -> Float[Array, "params rows"]:
        """The gradient of each residual as a column, with the rows of `flatten_columns`."""
        columns = {}
        if self._pointwise:
            shared = flatten_columns(self._pointwise_gradients(params), stride)
            if len(self._pointwise) == len(self.blocks):
                return shared
            parts = jnp.split(shared, np.cumsum(self._rows(self._pointwise))[:-1], axis=1)
            columns = dict(zip(self._pointwise, parts, strict=True))
        for number in set(range(len(self.blocks))) - set(columns):
            gradient = jax.jacrev(functools.partial(self._at, number))
            each = jax.vmap(gradient, (None, None, 0), 1)(params, None, self._own_sites[number])
            columns[number] = flatten_columns(jax.tree.map(_by_residual, each), stride)
        return jnp.concatenate([columns[number] for number in sorted(columns)], axis=1)

    @functools.cached_property
    def _pointwise(self) -> list[int]:
        """The blocks that share one pass through the network.

        Faces get derivatives that they do not need, which costs less than compiling their own pass.
        """
        return [number for number, block in enumerate(self.blocks) if block.indices is not None]

    @functools.cached_property
    def _indices(self) -> set[Index]:
        return {index for block in self.blocks for index in block.indices or ()}

    @property
    def _own_sites(self) -> list[Site]:
        """The sites, split over devices for the blocks that make their own pass."""
        return [s if n in self._pointwise else over_points(s) for n, s in enumerate(self.sites)]

    def _rows(self, numbers: Iterable[int]) -> list[int]:
        return [len(self.sites[number].x) * self.blocks[number].size for number in numbers]

    def _jet(self, network: Weights, x: Float[Array, " dim"], indices: Iterable[Index]) -> Jet:
        return self.ansatz.jet(Piece(self.scales.frame, network), x, indices)

    def _jets(self, network: Weights) -> dict[int, Jet]:
        points = [self.sites[number].x for number in self._pointwise]
        if not points:
            return {}
        at_points = jax.vmap(lambda x: self._jet(network, x, self._indices))
        shared = over_points(at_points(over_points(jnp.concatenate(points))))
        spans = itertools.pairwise(itertools.accumulate(map(len, points), initial=0))
        return {
            number: {index: entry[start:end] for index, entry in shared.items()}
            for number, (start, end) in zip(self._pointwise, spans, strict=True)
        }

    def _at(self, number: int, params: Params, jet: Jet | None, site: Site) -> Array:
        """One block's weighted residuals at one site, from the jet there if it is known."""
        block = self.blocks[number]

        def derivatives(x: Float[Array, " dim"]) -> Jet:
            return self._jet(params.network, x, ()) if jet is None else jet

        raw = block.residual(derivatives, site, params.unknowns * self.scales.units)
        return raw * (self.scales.weights[number] * block.share(self.sites[number]) ** 0.5)

    def _pointwise_gradients(self, params: Params) -> Params:
        """The chain rule in two halves: each block's algebra, then one shared backward pass."""

        def algebra(number: int, jet: Jet, unknowns: Array, site: Site) -> Array:
            return self._at(number, params._replace(unknowns=unknowns), jet, site)

        def pull_back(x: Float[Array, " dim"], slope: Jet) -> Weights:
            return jax.vjp(lambda w: self._jet(w, x, self._indices), params.network)[1](slope)[0]

        # Forward mode, because reverse mode lets a NaN through from a branch that is not taken.
        rows = []
        for number, jet in self._jets(params.network).items():
            site, slopes = (
                self.sites[number],
                jax.jacfwd(functools.partial(algebra, number), (0, 1)),
            )
            by_component = jax.vmap(slopes, (0, None, 0), 1)(jet, params.unknowns, site)
            flat = jax.tree.map(_by_residual, by_component)
            rows.append((jnp.tile(site.x, (self.blocks[number].size, 1)), *flat))
        joined = jax.tree.map(lambda *parts: jnp.concatenate(parts), *rows)
        x, by_jet, by_unknown = over_points(joined)
        return Params(jax.vmap(pull_back)(x, by_jet), by_unknown)


def component_losses(rows: Float[Array, "n size"]) -> Float[Array, " size"]:
    """A block's sums of squares. A few undefined residuals are left out; many make it infinite."""
    defined = jnp.isfinite(rows)
    share = defined.mean(axis=0, dtype=rows.dtype)
    total = jnp.sum(jnp.where(defined, rows, 0) ** 2, axis=0)
    return jnp.where(share > _DEFINED_SHARE, total / share, jnp.inf)


def flatten_columns(gradients: Any, stride: int = 1) -> Float[Array, "params n"]:
    """A pytree with a first axis over points as one matrix, in the order of `ravel_pytree`.

    Of the large kernels it keeps every `stride`-th entry.
    """
    leaves = (jax.lax.collapse(leaf, 1) for leaf in jax.tree.leaves(gradients))
    kept = [leaf[:, ::stride] if leaf.shape[1] > _LARGE_KERNEL else leaf for leaf in leaves]
    return jnp.hstack(kept).T  # Transposed last, XLA leaves each gradient where it lies in memory.


def _by_residual(leaf: Float[Array, "size n *shape"]) -> Float[Array, "rows *shape"]:
    return jax.lax.collapse(leaf, 0, 2)
