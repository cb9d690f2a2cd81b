"""Random functions: the inputs of an operator."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from glt_jax._src.common.calls import require_signature
from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.names import unknown_name
from glt_jax._src.geometry.domain import Box
from glt_jax._src.problems import printing

MAX_AXES, MAX_CELLS = 3, 150
_REACH = 9.0  # In lengths, or in their inverse: the kernel and its spectrum are rounding beyond.

Sampler = Callable[[PRNGKeyArray], Callable[..., Any]]


@dataclasses.dataclass(frozen=True, eq=False, init=False, repr=False)
class RandomFunction:
    """An input of an operator: a coefficient that is a function, called as `c.f(x=p.x)`.

    It is drawn from a Gaussian process with mean zero and covariance
    amplitude² exp(−r² / 2 length²). For any other distribution, see `from_sampler`.

    Args:
        length: The distance over which it varies. The ranges may hold up to 150 intervals, squares
            or cubes of that side.
        amplitude: Its standard deviation at any point.
        periodic: Whether its ranges are periods, or the names of those that are. The covariance
            is then summed over all periods, and scaled to the same amplitude.
        ranges: An interval for each of its one to three arguments.

    Example:
        >>> source = glt.RandomFunction(0.2, x=(0, 1))
        >>> rod = glt.Problem(
        ...     glt.Box(x=(0, 1)),
        ...     lambda u, p, c: d(u, "x", "x")(p) + c.f(x=p.x),
        ...     [glt.Dirichlet("x", 0.0)],
        ...     coefficients={"f": source},
        ... )
        >>> source.sample(jax.random.key(0))(x=np.linspace(0, 1, 5)).shape
        (5,)
    """

    length: float
    amplitude: float
    _box: Box
    _periodic: tuple[bool, ...]
    _sampler: Sampler | None

    def __init__(
        self,
        length: float,
        amplitude: float = 1.0,
        periodic: bool | str | Sequence[str] = False,
        **ranges: tuple[float, float],
    ) -> None:
        if callable(length):
            raise ValueError(
                "The length of a RandomFunction is a number. For a distribution of your own, "
                "write RandomFunction.from_sampler(function, x=(0, 1))."
            )
        sizes = _positive("length", length), _positive("amplitude", amplitude)
        self._settle(*sizes, periodic, ranges, None)
        extent = np.subtract(self._box.upper, self._box.lower)
        cells = _cells(extent, self.length)
        if cells > MAX_CELLS:
            tried = extent.max() * np.geomspace(1 / MAX_CELLS, 1, 200)
            least = next(each for each in tried if _cells(extent, each) <= MAX_CELLS)
            raise ValueError(
                f"The length {self.length:g} of a RandomFunction is too short: its ranges hold "
                f"{cells:.3g} cells of that side, and the limit is {MAX_CELLS}. Use a length of "
                f"at least {1.05 * least:.2g}, or narrower ranges."
            )

    @classmethod
    def from_sampler(
        cls,
        sampler: Sampler,
        periodic: bool | str | Sequence[str] = False,
        **ranges: tuple[float, float],
    ) -> "RandomFunction":
        """An input with a distribution of your own. Its `length` and `amplitude` are NaN.

        Args:
            sampler: From a JAX key to a smooth function of arrays, with the names of the ranges
                as its arguments. It may use NumPy, and is quicker with JAX alone.
            periodic, ranges: As for the class.

        Example:
            >>> def bump(key):
            ...     centre = jax.random.uniform(key)
            ...     return lambda x: jnp.exp(-20 * (x - centre) ** 2)
            >>> glt.RandomFunction.from_sampler(bump, x=(0, 1))
            RandomFunction.from_sampler(bump, x=(0.0, 1.0))
        """
        require_signature("The sampler of a RandomFunction", sampler, "key")
        made = object.__new__(cls)
        made._settle(math.nan, math.nan, periodic, ranges, sampler)
        return made

    def sample(self, key: PRNGKeyArray) -> Callable[..., Any]:
        """One draw, as a function of arrays that an operator takes."""
        if self._sampler is not None:
            return self._sampler(key)
        # A Fourier series, on a period so long that the range does not feel it.
        extent = np.subtract(self._box.upper, self._box.lower)
        periods = extent + np.where(self._periodic, 0, _REACH * self.length)
        highest = np.ceil(_REACH * periods / (2 * np.pi * self.length))
        rates = [
            2 * np.pi * np.arange(-k, k + 1) / p for k, p in zip(highest, periods, strict=True)
        ]
        noise = jax.random.normal(key, (2, *map(len, rates)))

        def drawn(*unnamed: ArrayLike, **named: ArrayLike) -> Float[Array, "..."]:
            x = jnp.broadcast_arrays(*in_order("The draw", self._box.axes, unnamed, named))
            sums = (noise[0] + 1j * noise[1])[None]
            for rate, along, start in zip(rates, x, self._box.lower, strict=True):
                power = np.exp(-((rate * self.length) ** 2) / 2)
                waves = jnp.exp(1j * rate * (along.reshape(-1, 1) - start))
                sums = jnp.einsum("nk,nk...->n...", waves * np.sqrt(power / power.sum()), sums)
            return self.amplitude * sums.real.reshape(x[0].shape)

        return drawn

    def __repr__(self) -> str:
        box = self._box
        ends = zip(box.axes, box.lower, box.upper, strict=True)
        ranges = ", ".join(f"{axis}=({lower}, {upper})" for axis, lower, upper in ends)
        if any(self._periodic):
            names = tuple(a for a, wraps in zip(box.axes, self._periodic, strict=True) if wraps)
            ranges = f"periodic={all(self._periodic) or names}, {ranges}"
        if self._sampler is not None:
            return f"RandomFunction.from_sampler({printing.text(self._sampler)}, {ranges})"
        return f"RandomFunction({self.length}, {self.amplitude}, {ranges})"

    def _settle(
        self, length: float, amplitude: float, periodic: Any, ranges: Any, sampler: Sampler | None
    ) -> None:
        if not 1 <= len(ranges) <= MAX_AXES:
            raise ValueError(
                f"A RandomFunction needs a range for each of its 1 to {MAX_AXES} arguments, as in "
                f"RandomFunction(0.2, x=(0, 1)), but has {len(ranges)}."
            )
        if isinstance(periodic, bool | np.bool_):
            periodic = list(ranges) if periodic else []
        names = periodic if isinstance(periodic, list | tuple) else [periodic]
        for name in names:
            if not isinstance(name, str) or name not in ranges:
                raise unknown_name("periodic range", name, ranges)
        settled = length, amplitude, Box(**ranges), tuple(a in names for a in ranges), sampler
        for field, value in zip(dataclasses.fields(self), settled, strict=True):
            object.__setattr__(self, field.name, value)


def in_order(what: str, axes: tuple[str, ...], unnamed: tuple, named: dict[str, Any]) -> list[Any]:
    """The arguments of a call to an input, in the order of its ranges."""
    if len(unnamed) > len(axes) or set(named) != set(axes[len(unnamed) :]):
        raise ValueError(
            f"{what} is a function of {', '.join(axes)}: call it with "
            f"({', '.join(f'{axis}=...' for axis in axes)})."
        )
    given = [*unnamed, *(named[axis] for axis in axes[len(unnamed) :])]
    if any(hasattr(argument, "_fields") for argument in given):
        raise ValueError(f"{what} takes coordinates, not a point: write ({axes[0]}=p.{axes[0]}).")
    return given


def _positive(name: str, value: Any) -> float:
    number = finite_number(f"The {name} of a RandomFunction", value)
    if number <= 0:
        raise ValueError(f"The {name} of a RandomFunction must be positive, but is {number:g}.")
    return number


def _cells(extent: Float[np.ndarray, " axes"], length: float) -> float:
    return math.prod(max(float(each) / length, 1) for each in extent) * (1 - 1e-12)
