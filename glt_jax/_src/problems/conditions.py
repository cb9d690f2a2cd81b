"""Initial and boundary conditions, and conditions at a place."""

import dataclasses
import functools
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common.calls import require_signature
from glt_jax._src.common.constants import finite_constant, finite_number
from glt_jax._src.common.names import unknown_name
from glt_jax._src.common.point import Point
from glt_jax._src.geometry.regions import Where
from glt_jax._src.problems import printing
from glt_jax._src.problems.signatures import required_arguments

Value: TypeAlias = float | Sequence[float] | np.ndarray | Array | Callable[..., Any]
Residual: TypeAlias = Callable[[Callable[[Point], Array], Point, Any], Any]
BoundaryResidual: TypeAlias = Callable[[Callable[[Point], Array], Point, Any, Point], Any]

_SIDES = {"lower": (False,), "upper": (True,), "both": (False, True)}


@dataclasses.dataclass(frozen=True, eq=False)
class Initial:
    """The initial condition u = `value`, and ∂u/∂t = `velocity` if that is given.

    Args:
        value, velocity: As the value of `Dirichlet`.
        axis: Time. The condition holds at its lower end.
        field: The name of one field of a system. Without it the condition holds for all.

    Example:
        >>> plucked = glt.Initial(lambda p: jnp.sin(jnp.pi * p.x), velocity=0.0)
    """

    value: Value
    velocity: Value | None = None
    axis: str = "t"
    field: str | None = None

    def __post_init__(self) -> None:
        _require_names(self)
        _settle_value(self, "value")
        if self.velocity is not None:
            _settle_value(self, "velocity")


@dataclasses.dataclass(frozen=True, eq=False)
class Periodic:
    """The two ends of `axis` are the same place: u and all its derivatives agree there.

    Example:
        >>> ring = glt.Periodic("x")
    """

    axis: str

    def __post_init__(self) -> None:
        _require_names(self)


@dataclasses.dataclass(frozen=True, eq=False)
class Dirichlet:
    """The boundary condition u = `value`.

    Args:
        axis: A name of the boundary, or an axis for the flat parts at its ends.
        value: A number, an array with one entry per field, or `value(p)` or `value(p, c)`.
        side: For an axis, "lower", "upper" or "both".
        field: The name of one field of a system. Without it the condition holds for all.
        where: The condition holds only where `where(p)` is true.

    Example:
        >>> heater = glt.Dirichlet("y", lambda p, c: c.hot, "lower", where=lambda p: p.x < 0.5)
    """

    axis: str
    value: Value = 0.0
    side: str = "both"
    field: str | None = None
    where: Where | None = None

    def __post_init__(self) -> None:
        _require_names(self)
        _settle_value(self, "value")


@dataclasses.dataclass(frozen=True, eq=False)
class Neumann:
    """The boundary condition ∂u/∂n = `value`, along the outward normal.

    The arguments are those of `Dirichlet`. The value is a slope, not a flux: divide by k.

    Example:
        >>> heated = glt.Neumann("x", lambda p, c: c.flux / c.k, side="upper")
    """

    axis: str
    value: Value = 0.0
    side: str = "both"
    field: str | None = None
    where: Where | None = None

    def __post_init__(self) -> None:
        _require_names(self)
        _settle_value(self, "value")


@dataclasses.dataclass(frozen=True, eq=False)
class Condition:
    """Any boundary condition, such as a Robin law or a traction.

    Args:
        axis, side, where: As in `Dirichlet`.
        residual: `residual(u, p, c)` is zero there. It may take a fourth argument `n`, the outward
            unit normal, which is a point like `p`.

    Example:
        >>> robin = glt.Condition("x", lambda u, p, c, n: n.x * d(u, "x")(p) + c.h * u(p))
    """

    axis: str
    residual: Residual | BoundaryResidual
    side: str = "both"
    where: Where | None = None

    def __post_init__(self) -> None:
        _require_names(self)
        if len(required_arguments(self.residual)) != 4:
            require_signature(f"The residual of {label(self)}", self.residual, "u", "p", "c")


@dataclasses.dataclass(frozen=True, eq=False, init=False, repr=False)
class At:
    """`residual(u, p, c)` is zero at these coordinates. Axes left out range over the domain.

    Example:
        >>> def pressure(u, p, c):
        ...     return u(p)[2]
        >>> glt.At(pressure, x=0, y=0)
        At(pressure, x=0.0, y=0.0)
    """

    residual: Residual
    coordinates: Mapping[str, float]

    def __init__(self, residual: Residual, **coordinates: float) -> None:
        place = {
            axis: finite_number(f"The coordinate {axis!r} of At", value)
            for axis, value in coordinates.items()
        }
        object.__setattr__(self, "residual", residual)
        object.__setattr__(self, "coordinates", types.MappingProxyType(place))
        require_signature(f"The residual of {label(self)}", residual, "u", "p", "c")

    def __repr__(self) -> str:
        place = (f"{axis}={value}" for axis, value in self.coordinates.items())
        return f"At({', '.join([printing.text(self.residual), *place])})"

    def __reduce__(self) -> tuple[Any, ...]:
        # A proxy cannot be copied.
        return functools.partial(At, self.residual, **self.coordinates), ()


OnBoundary: TypeAlias = Initial | Periodic | Dirichlet | Neumann | Condition
AnyCondition: TypeAlias = OnBoundary | At


def faces(condition: OnBoundary) -> tuple[bool, ...]:
    """For each face that the condition covers, whether it is the upper one."""
    if isinstance(condition, Initial):
        return _SIDES["lower"]
    return _SIDES["both" if isinstance(condition, Periodic) else condition.side]


def label(condition: AnyCondition) -> str:
    """A short name for messages, such as `Dirichlet('x', side='lower')`."""
    if isinstance(condition, At):
        return f"At({', '.join(f'{axis}={x:.12g}' for axis, x in condition.coordinates.items())})"
    parts = [f"axis={condition.axis!r}" if isinstance(condition, Initial) else repr(condition.axis)]
    for name, default in (("side", "both"), ("field", None)):
        given = getattr(condition, name, default)
        if given != default:
            parts.append(f"{name}={given!r}")
    if getattr(condition, "where", None) is not None:
        parts.append("where=...")
    return f"{type(condition).__name__}({', '.join(parts)})"


def takes_coefficients(value: Value | None) -> bool:
    """Whether a value is `value(p, c)`. A second argument that has a default keeps it."""
    return callable(value) and len(required_arguments(value)) == 2


def with_normal(residual: Callable[..., Any]) -> BoundaryResidual:
    """A residual as a function of `(u, p, c, n)`. A fourth argument that has a default keeps it."""
    if len(required_arguments(residual)) == 4:
        return residual
    return lambda u, p, c, n: residual(u, p, c)


def evaluate_value(value: Value, p: Point, count: int, c: Any = None) -> Float[Array, " count"]:
    """A condition's value at `p`, with one entry for each of the `count` fields it covers."""
    arguments = (p, c) if takes_coefficients(value) else (p,)
    result = value(*arguments) if callable(value) else value
    if result is None:
        raise ValueError("The value is None: is a `return` missing?")
    entries = jnp.asarray(result)
    require_value_shape("The value", entries.shape, count)
    return jnp.broadcast_to(entries.astype(jnp.result_type(float, *p)), (count,))


def require_value_shape(what: str, shape: tuple[int, ...], count: int) -> None:
    """Refuses a value that is neither one number nor one number per covered field."""
    if shape not in ((), (count,)):
        wanted = "a single number" if count == 1 else f"one number, or {count} with one per field"
        raise ValueError(
            f"{what} has shape {shape}, but the condition covers {count} "
            f"field{'s' * (count > 1)}: give {wanted}. A value that varies is a function of "
            "the point."
        )


def _require_names(condition: OnBoundary) -> None:
    kind = type(condition).__name__
    if not isinstance(condition.axis, str):
        raise ValueError(
            f"The axis of {kind} must be one name, such as 'x', but is {condition.axis!r:.80}. "
            "Give each axis its own condition."
        )
    side = getattr(condition, "side", "both")
    if not isinstance(side, str) or side not in _SIDES:
        raise unknown_name("side", side, _SIDES)
    field = getattr(condition, "field", None)
    if field is not None and not isinstance(field, str):
        raise ValueError(
            f"The field of {kind} must be one name, such as 'u', but is {field!r:.80}. "
            "Give each field its own condition, or leave `field` out to cover all."
        )
    where = getattr(condition, "where", None)
    if where is not None:
        require_signature(f"The `where` of {kind}", where, "p")


def _settle_value(condition: AnyCondition, name: str) -> None:
    value = getattr(condition, name)
    what = f"The {name} of {label(condition)}"
    if callable(value):
        # `lambda x, t:` is a slip, not a function of the point and the coefficients.
        if not takes_coefficients(value) or required_arguments(value)[1] in ("x", "y", "z", "t"):
            require_signature(what, value, "p")
    elif isinstance(value, list | tuple) and any(map(callable, value)):
        raise ValueError(f"{what} holds functions: write one function that returns every entry.")
    else:
        object.__setattr__(condition, name, finite_constant(what, value))
