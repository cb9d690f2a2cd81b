"""The weighted residuals of a batch, and their Jacobian."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.models.ansatz import Ansatz, Frame, Piece
from glt_jax._src.models.jets import Index, Jet
from glt_jax._src.models.network import Weights
from glt_jax._src.objective.blocks import Block, Site

_LARGE_KERNEL = 512


class Params(NamedTuple):
    """What is learned: the network, and the unknown coefficients, each in its own unit."""

    network: Weights
    unknowns: Float[Array, " unknowns"]


class Scales(NamedTuple):
    """What makes an objective independent of the user's units."""

    frame: Frame
    units: Float[Array, " unknowns"]
    weights: tuple[Float[Array, " size"], ...]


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
            for number, site in enumerate(self.sites)
        ]

    def fields(self, params: Params) -> Float[Array, "n fields"]:
        """The solution at the interior points."""
        if (jet := self._jets(params.network).get(0)) is None:
            jet = jax.vmap(lambda x: self._jet(params.network, x, ()))(self.sites[0].x)
        return jet[()]

    def split(self, rows: Float[Array, " rows"]) -> list[Float[Array, "n size"]]:
        """Anything that has an entry for each residual, laid out as `by_block` is."""
        sizes = [len(s.x) * block.size for s, block in zip(self.sites, self.blocks, strict=True)]
        parts = jnp.split(rows, np.cumsum(sizes)[:-1])
        return [part.reshape(b.size, -1).T for part, b in zip(parts, self.blocks, strict=True)]

    def jacobian(self, params: Params, stride: int = 1) -> Float[Array, "params rows"]:
        """The gradient of each residual as a column, with the rows of `flatten_columns`."""
        columns = {}
        for indices, members in self._groups.items():
            sizes = [len(self.sites[number].x) * self.blocks[number].size for number in members]
            shared = flatten_columns(self._pointwise_gradients(params, indices, members), stride)
            columns |= zip(members, jnp.split(shared, np.cumsum(sizes)[:-1], axis=1), strict=True)
        for number, block in enumerate(self.blocks):
            if block.indices is None:
                gradient = jax.jacrev(functools.partial(self._at, number))
                each = jax.vmap(gradient, (None, None, 0), -1)(params, None, self.sites[number])
                columns[number] = flatten_columns(jax.tree.map(_components_to_columns, each), stride)
        return jnp.concatenate([columns[number] for number in range(len(self.blocks))], axis=1)

    @functools.cached_property
    def _groups(self) -> dict[tuple[Index, ...], list[int]]:
        """Blocks that share a pass through the network, which is then compiled only once."""
        groups: dict[bool, list[int]] = {}
        for number, block in enumerate(self.blocks):
            if block.indices is not None:
                groups.setdefault(number == 0, []).append(number)
        merged: dict[tuple[Index, ...], list[int]] = {}
        for members in groups.values():
            needed = {index for number in members for index in self.blocks[number].indices or ()}
            merged.setdefault(tuple(sorted(needed)), []).extend(members)
        return merged

    def _jet(self, network: Weights, x: Float[Array, " dim"], indices: Sequence[Index]) -> Jet:
        return self.ansatz.jet(Piece(self.scales.frame, network), x, indices)

    def _jets(self, network: Weights) -> dict[int, Jet]:
        jets = {}
        for indices, members in self._groups.items():
            points = [self.sites[number].x for number in members]
            one_pass = functools.partial(self._jet, network, indices=indices)
            shared, start = jax.vmap(one_pass)(jnp.concatenate(points)), 0
            for number, x in zip(members, points, strict=True):
                jets[number] = {i: entry[start : start + len(x)] for i, entry in shared.items()}
                start += len(x)
        return jets

    def _at(self, number: int, params: Params, jet: Jet | None, site: Site) -> Array:
        """One block's weighted residuals at one site, from the jet there if it is known."""
        block = self.blocks[number]

        def derivatives(x: Float[Array, " dim"]) -> Jet:
            return self._jet(params.network, x, ()) if jet is None else jet

        points_per_face = len(self.sites[number].x) / max(len(block.sides), 1)
        raw = block.residual(derivatives, site, params.unknowns * self.scales.units)
        return raw * (self.scales.weights[number] * points_per_face**-0.5)

    def _pointwise_gradients(
        self, params: Params, indices: Sequence[Index], members: Sequence[int]
    ) -> Params:
        """The chain rule in two halves: each block's algebra, then one shared backward pass."""
        jets, rows = self._jets(params.network), []
        for number in members:

            def algebra(jet: Jet, unknowns: Array, site: Site, number: int = number) -> Array:
                return self._at(number, params._replace(unknowns=unknowns), jet, site)

            site = self.sites[number]
            slopes = jax.vmap(jax.jacrev(algebra, (0, 1)), (0, None, 0), 1)
            size = self.blocks[number].size
            by_component = slopes(jets[number], params.unknowns, site)
            flat = jax.tree.map(lambda slope: jax.lax.collapse(slope, 0, 2), by_component)
            rows.append((jnp.tile(site.x, (size, 1)), *flat))
        x, by_jet, by_unknown = jax.tree.map(lambda *parts: jnp.concatenate(parts), *rows)

        def pull_back(x: Float[Array, " dim"], slope: Jet) -> Weights:
            return jax.vjp(lambda w: self._jet(w, x, indices), params.network)[1](slope)[0]

        return Params(jax.vmap(pull_back, out_axes=-1)(x, by_jet), by_unknown.T)


def flatten_columns(gradients: Any, stride: int = 1) -> Float[Array, "params n"]:
    """A pytree with a last axis over points as one matrix, in the order of `ravel_pytree`.

    Of the large kernels it keeps every `stride`-th entry.
    """
    leaves = (jax.lax.collapse(leaf, 0, -1) for leaf in jax.tree.leaves(gradients))
    return jnp.concatenate([leaf[::stride] if len(leaf) > _LARGE_KERNEL else leaf for leaf in leaves])


def _components_to_columns(leaf: Float[Array, "size *shape n"]) -> Float[Array, "*shape rows"]:
    return jax.lax.collapse(jnp.moveaxis(leaf, 0, -2), -2)
