"""A coefficient that is a function to be learned: a Chebyshev series in its inputs."""

import dataclasses
import functools
import math
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.polynomial import chebyshev

from glt_jax._src.common.constants import finite_number
from glt_jax._src.geometry.domain import Box
from glt_jax._src.problems.data import settled_bounds
from glt_jax._src.problems.random_function import in_order

_DEGREES = (47, 19, 9, 6)  # By the number of inputs: some 200 weights, more than data can tell.


class UnknownFunction:
    """A coefficient to be learned as a function of named inputs. The data choose its smoothness.

    Args:
        initial: A first guess at its value, best of the right order of magnitude.
        bounds: `(low, high)`, which its values stay strictly between; either may be `None`.
        ranges: `(lower, upper)` for each of up to four inputs: coordinates, or for a material law
            values of the solution.

    Example:
        >>> glt.UnknownFunction(1.0, x=(0, 1))  # In a residual: c.k(x=p.x)
        UnknownFunction(1.0, x=(0.0, 1.0))
        >>> glt.UnknownFunction(40, bounds=(0, None), T=(300, 900))  # c.k(T=u(p))
        UnknownFunction(40.0, bounds=(0.0, None), T=(300.0, 900.0))
    """

    def __init__(
        self,
        initial: float,
        bounds: tuple[float | None, float | None] | None = None,
        **ranges: tuple[float, float],
    ) -> None:
        if callable(initial):
            raise ValueError(
                "The initial value of an UnknownFunction is a number. To start from a function, "
                "multiply that by UnknownFunction(1.0, ...) in the residual."
            )
        self.initial = finite_number("The initial value of an UnknownFunction", initial)
        self.bounds = settled_bounds("UnknownFunction", self.initial, bounds)
        if not 1 <= len(ranges) <= len(_DEGREES):
            raise ValueError(
                f"An UnknownFunction takes the ranges of 1 to {len(_DEGREES)} inputs, as in "
                f"UnknownFunction(1.0, x=(0, 1)), but got {len(ranges)}. For a number, use Unknown."
            )
        self._box = Box(**ranges)

    def __repr__(self) -> str:
        named = ({"bounds": self.bounds} if self.bounds else {}) | ranges(self)
        return f"UnknownFunction({self.initial}, {', '.join(f'{k}={v}' for k, v in named.items())})"


def ranges(function: UnknownFunction) -> dict[str, tuple[float, float]]:
    """Those of its inputs."""
    box = function._box
    return dict(zip(box.axes, zip(box.lower, box.upper, strict=True), strict=True))


def modes(function: UnknownFunction) -> Int[np.ndarray, "weights inputs"]:
    """The degrees of each term of its series. The first term is the constant: its level."""
    return _modes(len(function._box.axes))


def constant_weights(function: UnknownFunction, level: float) -> Float[np.ndarray, " weights"]:
    """Those of a constant, or if that is on a bound, of a value just within."""
    low, high = function.bounds or (None, None)
    if low is not None and high is not None:
        level = math.log((level - low) / (high - level)) if low < level < high else 0.0
    elif (bound := high if low is None else low) is not None:
        level = math.log(abs(level - bound) or 1.0)
    return np.r_[level, np.zeros(len(modes(function)) - 1)]


def features(function: UnknownFunction, x: Float[Array, "*n inputs"]) -> Float[Array, "*n weights"]:
    """The terms of its series. Beyond a range they go on straight, so as not to blow up."""
    box = function._box
    degrees = modes(function)
    terms = []
    for axis, (lower, upper) in enumerate(zip(box.lower, box.upper, strict=True)):
        local = (x[..., axis] - (lower + upper) / 2) * (2 / (upper - lower))
        within = jnp.where(jnp.abs(local) > 1, jnp.sign(local), local)
        values = _polynomials(int(degrees.max()), within)
        values += _derivatives(values) * (local - within)[..., None]
        terms.append(values[..., degrees[:, axis]])
    return functools.reduce(jnp.multiply, terms)


def within_bounds(function: UnknownFunction, series: Float[Array, "*n"]) -> Float[Array, "*n"]:
    """Its values, from those of the series."""
    low, high = function.bounds or (None, None)
    if low is None:
        return series if high is None else high - jnp.exp(series)
    return low + (jnp.exp(series) if high is None else (high - low) * jax.nn.sigmoid(series))


@dataclasses.dataclass(frozen=True, eq=False)
class Called:
    """What residuals call. `given` is its weights, or one number for a constant function."""

    name: str
    function: UnknownFunction
    given: Any

    def __call__(self, *unnamed: Any, **named: Any) -> Array:
        x = arguments(f"c.{self.name}", self.function, unnamed, named)
        if not jnp.ndim(self.given):
            return self.given + jnp.zeros(x.shape[:-1], x.dtype)
        terms = features(self.function, x) * jnp.asarray(self.given, float)
        return within_bounds(self.function, terms.sum(axis=-1))

    def _uncalled(self, *_: Any) -> NoReturn:
        inputs = ", ".join(f"{axis}=..." for axis in ranges(self.function))
        raise ValueError(f"c.{self.name} is a function: call it, as in c.{self.name}({inputs}).")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _uncalled
    __truediv__ = __rtruediv__ = __pow__ = __neg__ = _uncalled


def arguments(
    what: str, function: UnknownFunction, unnamed: tuple, named: dict[str, Any]
) -> Float[Array, "*n inputs"]:
    """Those of a call, broadcast together."""
    given = [jnp.asarray(each) for each in in_order(what, function._box.axes, unnamed, named)]
    if any(map(jnp.iscomplexobj, given)):
        raise ValueError(f"{what} takes real inputs: pass jnp.abs or jnp.real of a complex one.")
    return jnp.stack(jnp.broadcast_arrays(*given), axis=-1).astype(float)


@functools.cache
def _modes(inputs: int) -> Int[np.ndarray, "weights inputs"]:
    degree = _DEGREES[inputs - 1]
    every = np.indices([degree + 1] * inputs).reshape(inputs, -1).T
    return every[every.sum(axis=1) <= degree]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _polynomials(degree: int, local: Float[Array, "*n"]) -> Float[Array, "*n degree+1"]:
    return jnp.cos(jnp.arccos(local)[..., None] * jnp.arange(degree + 1, dtype=local.dtype))


@_polynomials.defjvp
def _polynomials_jvp(degree: int, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The formula's own derivative is 0/0 at the ends, and a recurrence compiles slowly.
    values = _polynomials(degree, *primals)
    return values, _derivatives(values) * tangents[0][..., None]


def _derivatives(values: Float[Array, "*n degree+1"]) -> Float[Array, "*n degree+1"]:
    matrix = jnp.asarray(chebyshev.chebder(np.eye(values.shape[-1])), values.dtype)
    return jnp.matmul(values[..., :-1], matrix, precision="highest")
