"""A term for many inputs at many points. JAX sees chunks of one size, so it compiles once."""

import itertools
import operator
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from glt_jax._src.common import jaxprs, kernels
from glt_jax._src.forms.form import CollocationPoints, Form
from glt_jax._src.forms.terms import Role
from glt_jax._src.operators.distributions import Coefficients

INPUTS_AT_ONCE = 64
_POINTS_AT_ONCE, _ON_BOUNDARY = 256, 64

Jets = Float[np.ndarray, "inputs fields slots points"]
Rows = Float[np.ndarray, "inputs size points"]
Partials = Float[np.ndarray, "inputs size fields slots points"]


class Places(NamedTuple):
    """A term's collocation points. Over each region their shares sum to one."""

    x: Float[np.ndarray, "n dim"]
    normal: Float[np.ndarray, "n dim"]
    material: Int[np.ndarray, " n"]
    region: Int[np.ndarray, " n"]
    share: Float[np.ndarray, " n"]


class BatchedForm:
    """A form for many inputs, on its slots: the sides and derivatives that it uses.

    The form's unknowns are the coefficients of the inputs, of which it takes `at_once`.
    """

    def __init__(self, form: Form, at_once: int) -> None:
        self.term = form.term
        self.at_once = at_once
        slots = list(itertools.product(range(form.sides), form.term.indices or ()))
        self.reads_inputs, *used = jaxprs.used_inputs(form.trace.program)
        used = used[-len(slots) :]
        used[0] |= not any(used)
        self.slots = list(itertools.compress(slots, used))
        self.orders = np.tile(form.orders, (form.sides, 1))[used]
        few = form.role is not Role.EQUATION and at_once > 1
        self._chunk = _ON_BOUNDARY if few else _POINTS_AT_ONCE
        self._compiled = kernels.derived(form.trace, _linearize, tuple(used))

    def __call__(self, jets: Jets, at: Places, z: Coefficients) -> tuple[Rows, Partials]:
        """The residuals and their partial derivatives, for up to `at_once` inputs."""
        inputs = len(z)
        count = len(at.x)
        rows = np.empty((inputs, self.term.size, count))
        partials = np.empty((inputs, self.term.size, *jets.shape[1:]))
        if inputs < self.at_once:
            jets, z = (a[np.arange(self.at_once) % inputs] for a in (jets, z))
        material = at.material.astype(np.int32)
        region = at.region.astype(np.int32)
        points = CollocationPoints(at.x, at.normal, material, region, None, at.x)
        for first in range(0, count, self._chunk):
            last = first + self._chunk
            own = np.arange(first, last) % count
            chunk = jax.tree.map(operator.itemgetter(own), points)
            found = self._compiled(jets.take(own, axis=-1), chunk, z)
            for whole, part in zip((rows, partials), found, strict=True):
                whole[..., first:last] = part[:inputs, ..., : count - first]
        return rows, partials


def _linearize(residual: Callable, used: tuple[bool, ...]) -> Callable:
    def at_point(jets: Array, at: CollocationPoints, z: Array) -> tuple[Array, Array]:
        def of_jets(jets: Array) -> tuple[Array, Array]:
            given = iter(jets.T)
            every = [next(given) if is_used else jnp.zeros(len(jets)) for is_used in used]
            value = residual(z, at, every)
            return value, value

        # Forward mode, because reverse mode lets a NaN through from a branch that is not taken.
        partials, value = jax.jacfwd(of_jets, has_aux=True)(jets)
        finite = jnp.isfinite(partials) & jnp.isfinite(value)[:, None, None]
        return value, jnp.where(finite, partials, 0)

    # Points are the inner map, so the inputs' modes are evaluated once for all inputs.
    return jax.vmap(jax.vmap(at_point, (-1, 0, None), -1), (0, None, 0))
