"""The quantities that a residual differentiates, and the switches that they hold.

Once a derivative is taken, the trace of (k u')' with a step in k is that of k u''. So `d` is made
to mark each function value, and to take it at a point that can be shifted along its axis alone.
JAX's own derivatives leave no such marks, but their functions' values are dead ends of the trace.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name
from jax.extend import core
from jaxtyping import Array, Float

from glt_jax._src.common import jaxprs
from glt_jax._src.common.point import Point
from glt_jax._src.forms import switches
from glt_jax._src.problems.derivative import Function, differentiate, intercepted, value_and_slope

_SCOPE, _VALUE, _COORDINATE = "glt_d", "glt_value", "glt_coordinate"


class Suspect(NamedTuple):
    """A switch in a quantity that is differentiated along `axis`.

    Attributes:
        call: The number of the use of `d`, or -1 for a derivative by JAX's own functions.
        marks: For the latter, the factors of one on the derivatives of `u` along the axis.
    """

    quantity: core.Var
    switch: core.JaxprEqn
    axis: int
    call: int
    marks: Sequence[core.Var] = ()


class Marked:
    """A flat trace of `residual(*arguments)`, whose `u` is `watched`, and the suspects in it."""

    def __init__(self, axes: tuple[str, ...], residual: Callable[..., Array], *arguments: Any):
        self._axes = axes
        calls = itertools.count()

        def marked(call: Array, shift: Array, *arguments: Any) -> Array:
            def rule(f: Function, along: tuple[str, ...], p: Point) -> Any:
                if not along or along[-1] not in axes:
                    return differentiate(f, along, p)
                axis = along[-1]
                number = next(calls)
                p = p._replace(**{axis: getattr(p, axis) + jnp.where(call == number, shift, 0)})
                with jax.named_scope(_SCOPE):
                    pair = value_and_slope(functools.partial(rule, f, along[:-1]), axis, p)
                return jax.tree.map(functools.partial(_mark, f"{_VALUE} {number} {axis}"), *pair)

            with intercepted(rule):
                return residual(*arguments)

        with jax.disable_jit():  # A cached trace would have no marks, or keep ours.
            traced = jaxprs.trace(marked, 0, 0.0, *arguments)
        self._traced = jaxprs.flattened(traced)
        self._varying = jaxprs.descendants(self._traced.eqns, self._traced.invars)
        self.suspects = [*self._under_d(), *self._under_jax()]

    def evaluate(
        self, chosen: Array, entry: Array, shift: Array, spoilt: Array, *arguments: Any
    ) -> tuple[Float[Array, ""], Float[Array, " width"], Float[Array, " components"]]:
        """One of a suspect's levels, its quantity padded with zeros, and the residual.

        The quantity's derivative is made NaN in the entries that are `spoilt`. If JAX took it,
        the derivatives of `u` within it are doubled instead.
        """
        quantities = list(dict.fromkeys(suspect.quantity for suspect in self.suspects))
        which = jnp.array([quantities.index(suspect.quantity) for suspect in self.suspects])[chosen]

        def step(equation: core.JaxprEqn, inputs: list[Any]) -> Sequence[Any]:
            results = jaxprs.apply(equation, inputs)
            if _name(equation, _COORDINATE):
                owners = jnp.array([equation.outvars[0] in s.marks for s in self.suspects])
                return [results[0] * (1 + (owners[chosen] & spoilt.any()))]
            if not _name(equation, _VALUE) or equation.outvars[0] not in quantities:
                return results
            hit = spoilt[: results[0].size] & (which == quantities.index(equation.outvars[0]))
            return [jnp.where(hit.reshape(results[0].shape), jnp.nan, results[0])]

        call = jnp.array([suspect.call for suspect in self.suspects])[chosen]
        read = jaxprs.run(self._traced, jax.tree.leaves((call, shift, arguments)), step)
        of_switch = {id(suspect.switch): suspect.switch for suspect in self.suspects}
        levels = {key: switches.level(switch, read) for key, switch in of_switch.items()}
        picked = {key: level[entry % level.size] for key, level in levels.items()}
        level = jnp.stack([picked[id(suspect.switch)] for suspect in self.suspects])[chosen]
        flat = [jnp.ravel(read(quantity)) for quantity in quantities]
        padded = jnp.stack([jnp.pad(values, (0, self.width - values.size)) for values in flat])
        return level, padded[which], read(self._traced.outvars[0])

    @property
    def width(self) -> int:
        """The most entries that a quantity has."""
        return max(int(np.prod(suspect.quantity.aval.shape)) for suspect in self.suspects)  # type: ignore[attr-defined]

    def _switches_in(self, quantity: core.Var) -> list[core.JaxprEqn]:
        """Those that depend on an argument, and were met while a derivative was being taken."""
        before = jaxprs.ancestors(self._traced.eqns, [quantity]) & self._varying
        return [
            equation
            for equation in self._traced.eqns
            if switches.is_switch(equation)
            and not before.isdisjoint(_results(equation))
            and jaxprs.derivative_depth(equation) > 0
        ]

    def _under_d(self) -> Iterator[Suspect]:
        jaxpr = self._traced
        live = jaxprs.ancestors(jaxpr.eqns, jaxpr.outvars)
        for equation in jaxpr.eqns:
            words = _name(equation, _VALUE)
            if words and id(quantity := equation.outvars[0]) in live:
                for switch in self._switches_in(quantity):
                    yield Suspect(quantity, switch, self._axes.index(words[1]), int(words[0]))

    def _under_jax(self) -> Iterator[Suspect]:
        """A function's value is the last unread result before its derivative returns.

        The trace does not say along what that is taken, except for `u`: so the axes are those
        along which `u` is differentiated within it, or else anywhere.
        """
        jaxpr = self._traced
        live = jaxprs.ancestors(jaxpr.eqns, jaxpr.outvars)
        read = {id(variable) for equation in jaxpr.eqns for variable in equation.invars}
        unread = self._varying - read - live

        def marks_in(equations: Sequence[core.JaxprEqn]) -> dict[int, list[core.Var]]:
            marks: dict[int, list[core.Var]] = {}
            for equation in equations:
                words = _name(equation, _COORDINATE)
                if words and id(equation.outvars[0]) in live:
                    marks.setdefault(int(words[0]), []).append(equation.outvars[0])
            return marks

        for depth in range(1, max(map(_depth_by_jax, jaxpr.eqns), default=0) + 1):
            runs = itertools.groupby(jaxpr.eqns, lambda e, n=depth: _depth_by_jax(e) >= n)  # type: ignore[misc]
            for within in (list(run) for is_within, run in runs if is_within):
                results = (variable for equation in within for variable in equation.outvars)
                ends = [v for v in results if id(v) in unread and switches.is_real(v)]
                ours = set(map(id, within))
                held = [s for end in ends[-1:] for s in self._switches_in(end) if id(s) in ours]
                marks = marks_in(within)
                for switch, axis in itertools.product(held, marks or marks_in(jaxpr.eqns)):
                    yield Suspect(ends[-1], switch, axis, -1, marks.get(axis, ()))


def watched(u: Function) -> Function:
    """`u`, leaving a mark in the trace for each axis along which it is differentiated."""
    return lambda q: u(type(q)(*(_watch(axis, jnp.asarray(x, float)) for axis, x in enumerate(q))))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _watch(axis: int, x: Array) -> Array:
    return x


@_watch.defjvp
def _watch_jvp(axis: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    mark = checkpoint_name(jnp.ones(()), f"{_COORDINATE} {axis}")
    return _watch(axis, *primals), mark * tangents[0]


def _mark(name: str, value: Array, slope: Array) -> Array:
    """The slope, which is NaN wherever the marked value is made so."""
    return slope * jnp.where(jnp.isnan(checkpoint_name(value, name)), jnp.nan, 1)


def _name(equation: core.JaxprEqn, kind: str) -> list[str]:
    """The words of a mark of this kind, if the equation is one."""
    words = equation.params["name"].split() if equation.primitive.name == "name" else []
    return words[1:] if words[:1] == [kind] else []


def _results(equation: core.JaxprEqn) -> set[int]:
    return set(map(id, equation.outvars))


def _depth_by_jax(equation: core.JaxprEqn) -> int:
    scopes = [entry.name for entry in equation.source_info.name_stack.stack]
    return jaxprs.derivative_depth(equation) - scopes.count(_SCOPE)
