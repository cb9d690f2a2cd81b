"""The weighted residuals of a batch, and their Jacobian."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from glt_jax._src.forms.jets import Index, Jet
from glt_jax._src.forms.scales import Scales
from glt_jax._src.forms.terms import EQUATION, Points, Terms
from glt_jax._src.linalg.jacobian import Jacobian
from glt_jax._src.network.loss.sharding import over_points
from glt_jax._src.network.models.ansatz import Ansatz, Piece
from glt_jax._src.network.models.base import Weights

_LARGE_KERNEL = 512
_DEFINED_SHARE = 0.7

ByTerm = dict[str, Float[Array, "n size"]]


class Params(NamedTuple):
    """What is learned: the network, and the unknown coefficients, each in its own unit."""

    network: Weights
    unknowns: Float[Array, " unknowns"]


@dataclasses.dataclass(frozen=True, eq=False)
class Residuals:
    """A vector whose squared norm is the loss: the sum, over terms and regions, of mean squares."""

    ansatz: Ansatz
    terms: Terms
    scales: Scales
    points: Mapping[str, Points]

    def __call__(self, params: Params) -> Float[Array, " rows"]:
        return jnp.concatenate([rows.T.ravel() for rows in self.by_term(params).values()])

    def by_term(self, params: Params) -> ByTerm:
        """The same residuals, one array for each term."""
        jets = self._jets(params.network)
        return {
            name: jax.vmap(functools.partial(self._at, name, params))(
                jets.get(name), self._own(name)
            )
            for name in self.terms
        }

    def fields(self, params: Params) -> Float[Array, "n fields"]:
        """The solution at the interior points."""
        inside = self.points[EQUATION]
        jet = self._jets(params.network).get(EQUATION)
        if jet is None:
            jet = jax.vmap(lambda x: self._jet(params.network, x, ()))(inside.x)
        return jax.vmap(self.ansatz.select)(jet, inside.x, inside.material)[()]

    def spans(self, names: Iterable[str] | None = None) -> dict[str, slice]:
        """Which rows are each term's, in a vector of these terms or of all."""
        rows = {
            name: len(self.points[name].x) * self.terms[name].size for name in names or self.terms
        }
        return _spans(rows)

    def split(self, rows: Float[Array, " rows"]) -> ByTerm:
        """Anything that has an entry for each residual, laid out as `by_term` is."""
        spans = self.spans().items()
        return {name: rows[span].reshape(self.terms[name].size, -1).T for name, span in spans}

    def row_scaling(self, row_norms: Float[Array, " rows"]) -> Float[Array, " rows"]:
        """Factors that hold back residuals far steeper than their term's, by squared gradients.

        Inside a thin layer a slight misplacement gives a huge residual. At full weight, that
        keeps the layer from ever forming.
        """
        tiny = jnp.finfo(row_norms.dtype).tiny
        relative = [part / (part.mean(axis=0) + tiny) for part in self.split(row_norms).values()]
        return jnp.concatenate([jax.lax.rsqrt(0.5 + 0.5 * part).T.ravel() for part in relative])

    def jacobian(self, params: Params, thinning: int = 1) -> Jacobian:
        """With respect to the parameters that `flatten_rows` keeps."""
        parts = {}
        if self._pointwise:
            shared = flatten_rows(self._pointwise_gradients(params), thinning)
            if len(self._pointwise) == len(self.terms):
                return Jacobian(shared)
            parts = {name: shared[span] for name, span in self.spans(self._pointwise).items()}
        for name in [name for name in self.terms if name not in parts]:
            gradient = jax.jacrev(functools.partial(self._at, name))
            each = jax.vmap(gradient, (None, None, 0), 1)(params, None, self._own(name))
            parts[name] = flatten_rows(jax.tree.map(_by_residual, each), thinning)
        return Jacobian(jnp.concatenate([parts[name] for name in self.terms]))

    @functools.cached_property
    def _pointwise(self) -> list[str]:
        """The terms that share one pass through the network.

        Boundaries get derivatives that they do not need, which costs less than compiling a pass.
        """
        return [name for name, term in self.terms.items() if term.indices is not None]

    @functools.cached_property
    def _indices(self) -> set[Index]:
        return {index for term in self.terms.values() for index in term.indices or ()}

    def _own(self, name: str) -> Points:
        """A term's points, split over devices if it makes its own pass."""
        return self.points[name] if name in self._pointwise else over_points(self.points[name])

    def _jet(self, network: Weights, x: Float[Array, " dim"], indices: Iterable[Index]) -> Jet:
        return self.ansatz.all_jets(Piece(self.scales.frame, network), x, indices)

    def _jets(self, network: Weights) -> dict[str, Jet]:
        x = {name: self.points[name].x for name in self._pointwise}
        if not x:
            return {}
        at_points = jax.vmap(lambda y: self._jet(network, y, self._indices))
        shared = over_points(at_points(over_points(jnp.concatenate(list(x.values())))))
        spans = _spans({name: len(part) for name, part in x.items()}).items()
        return {name: {i: entry[span] for i, entry in shared.items()} for name, span in spans}

    def _at(self, name: str, params: Params, jet: Jet | None, at: Points) -> Array:
        """One term's weighted residuals at one point, from the jet there if it is known."""
        term = self.terms[name]

        def derivatives(x: Float[Array, " dim"], material: Any = None) -> Jet:
            return self.ansatz.select(jet or self._jet(params.network, x, ()), x, material)

        raw = term.residual(derivatives, at, params.unknowns * self.scales.units)
        weights = jnp.reshape(self.scales.weights[name], (term.groups, term.size))
        weights = weights[at.group if term.groups > 1 else 0] * jnp.sqrt(at.share)
        return jnp.where(at.share > 0, raw * weights, 0)

    def _pointwise_gradients(self, params: Params) -> Params:
        """The chain rule in two halves: each term's algebra, then one shared backward pass."""

        def algebra(name: str, jet: Jet, unknowns: Array, at: Points) -> Array:
            return self._at(name, params._replace(unknowns=unknowns), jet, at)

        def pull_back(x: Float[Array, " dim"], cotangent: Jet) -> Weights:
            return jax.vjp(lambda w: self._jet(w, x, self._indices), params.network)[1](cotangent)[
                0
            ]

        # Forward mode, because reverse mode lets a NaN through from a branch that is not taken.
        rows = []
        for name, jet in self._jets(params.network).items():
            points = self.points[name]
            partials = jax.jacfwd(functools.partial(algebra, name), (0, 1))
            by_component = jax.vmap(partials, (0, None, 0), 1)(jet, params.unknowns, points)
            flat = jax.tree.map(_by_residual, by_component)
            rows.append((jnp.tile(points.x, (self.terms[name].size, 1)), *flat))
        joined = jax.tree.map(lambda *parts: jnp.concatenate(parts), *rows)
        x, by_jet, by_unknown = over_points(joined)
        return Params(jax.vmap(pull_back)(x, by_jet), by_unknown)


def component_losses(rows: Float[Array, "n size"]) -> Float[Array, " size"]:
    """A term's sums of squares. A few undefined residuals are left out; many make it infinite."""
    defined = jnp.isfinite(rows)
    share = defined.mean(axis=0, dtype=rows.dtype)
    total = jnp.sum(jnp.where(defined, rows, 0) ** 2, axis=0)
    return jnp.where(share > _DEFINED_SHARE, total / share, jnp.inf)


def flatten_rows(gradients: Any, thinning: int = 1) -> Float[Array, "n params"]:
    """A pytree with a first axis over rows as one matrix, in the order of `ravel_pytree`.

    Of the large kernels it keeps one entry in `thinning`.
    """
    leaves = (jax.lax.collapse(leaf, 1) for leaf in jax.tree.leaves(gradients))
    return jnp.hstack([a[:, ::thinning] if a.shape[1] > _LARGE_KERNEL else a for a in leaves])


def _spans(lengths: Mapping[str, int]) -> dict[str, slice]:
    ends = itertools.pairwise(itertools.accumulate(lengths.values(), initial=0))
    return dict(zip(lengths, itertools.starmap(slice, ends), strict=True))


def _by_residual(leaf: Float[Array, "size n *shape"]) -> Float[Array, "rows *shape"]:
    return jax.lax.collapse(leaf, 0, 2)
