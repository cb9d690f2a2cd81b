"""A term for many inputs at many points. JAX sees chunks of one size, so it compiles once."""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.common import compiling, jaxprs, kernels
from glt_jax._src.forms.jets import Jet, orders_of
from glt_jax._src.forms.terms import Points, Role, Term
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.operators.distributions import Coefficients

INPUTS_AT_ONCE = 64
_POINTS_AT_ONCE, _ON_BOUNDARY = 256, 64

Jets = Float[np.ndarray, "inputs fields slots points"]
Rows = Float[np.ndarray, "inputs size points"]
Slopes = Float[np.ndarray, "inputs size fields slots points"]


class Places(NamedTuple):
    """A term's collocation points. Over each region their shares sum to one."""

    x: Float[np.ndarray, "n dim"]
    normal: Float[np.ndarray, "n dim"]
    material: Int[np.ndarray, " n"]
    region: Int[np.ndarray, " n"]
    share: Float[np.ndarray, " n"]


class Law:
    """A term as algebra on its slots: the derivatives that it uses, on each side of its points.

    The term's unknowns are the coefficients of the inputs, of which it takes `at_once`.
    """

    def __init__(self, term: Term, dim: int, fields: int, modes: int, at_once: int) -> None:
        self.at_once = at_once
        assert term.indices is not None
        self.term, self._sides = term, 2 if term.role is Role.INTERFACE else 1
        self.slots = list(itertools.product(range(self._sides), term.indices))
        number = np.zeros((), np.int32)
        at = Places(np.zeros(dim), np.zeros(dim), number, number, np.ones(()))  # type: ignore[arg-type]
        jets = [np.zeros(fields) for _ in self.slots]
        used = jaxprs.used_inputs(jaxprs.trace(self._residual, jets, at, np.zeros(modes)))
        self.slots = list(itertools.compress(self.slots, used)) or self.slots[:1]
        self.reads_inputs = used[-1]
        self.orders = orders_of([index for _, index in self.slots], dim)
        few = term.role is not Role.EQUATION and at_once > 1
        self._chunk = _ON_BOUNDARY if few else _POINTS_AT_ONCE
        # Points are the inner map, so the inputs' modes are evaluated once for all inputs.
        over_points = jax.vmap(self._with_slopes, (-1, 0, None), -1)
        over_both = jax.vmap(over_points, (0, None, 0))
        self._compiled = kernels.jit(over_both, compiling.light)

    def __call__(self, jets: Jets, at: Places, z: Coefficients) -> tuple[Rows, Slopes]:
        """The residuals and their slopes, for up to `at_once` inputs."""
        inputs, count = len(z), len(at.x)
        rows = np.empty((inputs, self.term.size, count))
        slopes = np.empty((inputs, self.term.size, *jets.shape[1:]))
        if inputs < self.at_once:
            jets, z = (a[np.arange(self.at_once) % inputs] for a in (jets, z))
        for first in range(0, count, self._chunk):
            own, last = np.arange(first, first + self._chunk) % count, first + self._chunk
            found = self._compiled(jets.take(own, axis=-1), Places(*(a[own] for a in at)), z)
            for whole, part in zip((rows, slopes), found, strict=True):
                whole[..., first:last] = np.asarray(part)[:inputs, ..., : count - first]
        return rows, slopes

    def _with_slopes(self, jets: Array, at: Places, z: Array) -> tuple[Array, Array]:
        def residual(jets: Array) -> tuple[Array, Array]:
            return (value := self._residual(list(jets.T), at, z)), value

        # Forward mode, because reverse mode lets a NaN through from a branch that is not taken.
        slopes, value = jax.jacfwd(residual, has_aux=True)(jets)
        finite = jnp.isfinite(slopes) & jnp.isfinite(value)[:, None, None]
        return value, jnp.where(finite, slopes, 0)

    def _residual(self, jets: list[Any], at: Places, z: Array) -> Array:
        given = self.term.prepare(Collocation(at.x, jnp.ones(()), at.normal, at.x, at.material))
        group = at.region if self._sides == 2 else at.material
        known, zero = dict(zip(self.slots, jets, strict=True)), jnp.zeros(len(jets[0]))

        def derivatives(x: Array, material: Any = None) -> Jet:
            def own(index: tuple[int, ...]) -> Array:
                near, far = (known.get((side, index), zero) for side in (0, 1))
                return near if self._sides == 1 else jnp.where(material == at.material, near, far)

            return {index: own(index) for index in self.term.indices or ()}

        point = Points(jnp.asarray(at.x), 1.0, at.normal, at.material, group, given)
        return self.term.residual(derivatives, point, z)
