"""Names that hold on a part of a boundary, which a function of the point and the normal picks."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from glt_jax._src.common.calls import explained, require_signature
from glt_jax._src.common.point import Point, make_point
from glt_jax._src.geometry.arrays import Numbers, batched, namespace

Selector: TypeAlias = Callable[[Point, Point], Any]
"""Whether a point of the boundary, with this outward normal, is on the part."""


class Predicate:
    """A user's selector, as a function of a point's coordinates followed by its normal."""

    def __init__(self, where: Selector, axes: tuple[str, ...]) -> None:
        self.axes = axes
        self._where = where
        require_signature("where", where, "p", "n")
        with explained("where"), jax.enable_x64(True):
            jax.eval_shape(self._at, np.zeros(2 * len(axes)))
        self.at_all = batched(self._at)

    def _at(self, row: Float[Array, " 2*dim"]) -> Bool[Array, ""]:
        p, n = (make_point(self.axes, iter(half)) for half in row.reshape(2, -1))
        selected = jnp.asarray(self._where(p, n))
        if selected.shape or selected.dtype != bool:
            raise ValueError("it must return one boolean, as in lambda p, n: n.x > 0.9.")
        return selected


class Selection(NamedTuple):
    """A predicate within a larger shape. `sign` is -1 if its own shape is subtracted there."""

    predicate: Predicate
    sign: int = 1

    def holds(self, x: Mapping[str, Numbers], normals: Mapping[str, Numbers]) -> Numbers:
        """At many points, in NumPy or in JAX."""
        axes = self.predicate.axes
        columns = [*(x[axis] for axis in axes), *(self.sign * normals[axis] for axis in axes)]
        return self.predicate.at_all(namespace(columns[0]).stack(columns, axis=1))

    def flipped(self) -> "Selection":
        return self._replace(sign=-self.sign)


class Claim(NamedTuple):
    """A name that holds where `where` does, or everywhere, but on none of the parts `unless`."""

    name: str
    where: Selection | None
    unless: tuple[Selection, ...] = ()
    is_number: bool = False

    @property
    def is_whole(self) -> bool:
        return self.where is None and not self.unless

    def flipped(self) -> "Claim":
        unless = tuple(selection.flipped() for selection in self.unless)
        return self._replace(where=self.where and self.where.flipped(), unless=unless)


def claimed(
    claims: Collection[Claim], x: Mapping[str, Numbers], normals: Mapping[str, Numbers]
) -> Numbers:
    """Where any of the claims holds, at finite points."""
    everywhere = next(iter(x.values())) < np.inf
    held = ~everywhere
    for claim in claims:
        own = everywhere if claim.where is None else claim.where.holds(x, normals)
        for selection in claim.unless:
            own = own & ~selection.holds(x, normals)
        held = held | own
    return held
