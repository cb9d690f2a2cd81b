"""A problem: an equation on a domain, with its conditions, coefficients and measurements."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float, Int

from glt_jax._src.common.calls import require_signature
from glt_jax._src.common.names import unknown_name
from glt_jax._src.geometry.domain import Domain
from glt_jax._src.geometry.layout import geometry_of
from glt_jax._src.geometry.regions import Geometry, Region
from glt_jax._src.problems import printing, statement
from glt_jax._src.problems.conditions import (
    AnyCondition,
    At,
    Initial,
    Periodic,
    Residual,
)
from glt_jax._src.problems.data import Observations, Unknown
from glt_jax._src.problems.materials import Piecewise, entries
from glt_jax._src.problems.unknown_function import Called, UnknownFunction


class Coefficients:
    """The `c` that residuals see: the coefficients, by attribute."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update(values)

    def __getattr__(self, name: str) -> Any:
        raise unknown_name("coefficient", name, vars(self))

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"Coefficients are read-only: set {name!r} in the Problem.")

    def __repr__(self) -> str:
        return f"Coefficients({vars(self)})"


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """An equation to solve. Immutable: `dataclasses.replace` makes a variant.

    Attributes:
        domain: A `Box`, any other shape, or a `Mapped` box.
        residual: `residual(u, p, c)`, a scalar or 1-D array that is zero where the equation holds.
        conditions: Initial and boundary conditions, and `At`. A boundary may have several.
        coefficients: The attributes of `c`: numbers, arrays, `Piecewise`, `Unknown` or
            `UnknownFunction` values, or for `learn_operator` a `RandomFunction`.
        fields: With one name, `u(p)` is a scalar; with a tuple, a 1-D array in that order.
        observations: Measurements that the solution should fit: one set, or a list of them.
        breakpoints: For an axis, coordinates where the data jump or kink. The solver finds most
            by itself: these are for what a loop or a special function hides from it.
        bounds: For a field, `(low, high)`, of which either may be None. It says where the solution
            lies, and so chooses among several. It is no obstacle.

    Example:
        >>> heat = glt.Problem(
        ...     glt.Box(x=(0, 1), t=(0, 1)),
        ...     lambda u, p, c: d(u, "t")(p) - c.nu * d(u, "x", "x")(p),
        ...     [glt.Initial(lambda p: jnp.sin(jnp.pi * p.x)), glt.Dirichlet("x", 0.0)],
        ...     coefficients={"nu": glt.Unknown(0.1)},
        ... )
        >>> list(heat.unknowns)
        ['nu']
    """

    domain: Domain
    residual: Residual
    conditions: Sequence[AnyCondition] = ()
    coefficients: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    fields: str | tuple[str, ...] = "u"
    observations: Observations | Sequence[Observations] | None = None
    breakpoints: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    bounds: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.domain, Domain):
            raise ValueError(
                "The domain must be a Box, such as Box(x=(-1, 1), t=(0, 1)), another shape or a "
                f"Mapped, but is {self.domain!r:.80}."
            )
        require_signature("The residual", self.residual, "u", "p", "c")
        object.__setattr__(self, "fields", statement.settled_fields(self.fields, self.domain))
        object.__setattr__(self, "coefficients", statement.settled_coefficients(self.coefficients))
        for name, coefficient in self.coefficients.items():
            statement.require_material_axes(name, coefficient, self.domain)
        object.__setattr__(self, "conditions", statement.settled_conditions(self.conditions))
        for condition in self.conditions:
            statement.require_axis(condition, self.domain, self.conditions)
            statement.require_fields(condition, self.field_names)
        observations = statement.settled_sets(self.observations, self.domain, self.field_names)
        object.__setattr__(self, "observations", observations)
        breakpoints = statement.settled_breakpoints(self.breakpoints, self.domain)
        object.__setattr__(self, "breakpoints", breakpoints)
        object.__setattr__(self, "bounds", statement.settled_bounds(self.bounds, self.field_names))

    def __reduce__(self) -> tuple[Any, ...]:
        coefficients = dict(self.coefficients)  # A proxy cannot be copied.
        parts = self.domain, self.residual, self.conditions, coefficients
        hints = dict(self.breakpoints), dict(self.bounds)
        return Problem, (*parts, self.fields, self.observations, *hints)

    @property
    def field_names(self) -> tuple[str, ...]:
        """The fields as a tuple, even if there is only one."""
        return (self.fields,) if isinstance(self.fields, str) else self.fields

    @property
    def unknowns(self) -> dict[str, Unknown | UnknownFunction]:
        """The coefficients to be learned, in order. A Piecewise's are `k[default]`, `k[0]`..."""
        return {
            key: value
            for name, coefficient in self.coefficients.items()
            for key, value in entries(name, coefficient).items()
            if isinstance(value, Unknown | UnknownFunction)
        }

    def __repr__(self) -> str:
        lines = (f"    {argument}," for argument in printing.arguments(self))
        return "\n".join(["Problem(", *lines, ")"])


def geometry(problem: Problem) -> Geometry:
    """The regions of the problem's domain, cut into its materials."""
    return geometry_of(problem.domain, material_shapes(problem))


def field_bounds(problem: Problem) -> Float[np.ndarray, "2 fields"]:
    """Lower and upper, infinite where there is none."""
    stated = [problem.bounds.get(name, (None, None)) for name in problem.field_names]
    limits = np.array(stated, float)
    return np.where(np.isnan(limits), [-np.inf, np.inf], limits).T


def material_shapes(problem: Problem) -> tuple[Domain, ...]:
    """The distinct shapes of all Piecewise coefficients."""
    materials = (c for c in problem.coefficients.values() if isinstance(c, Piecewise))
    return tuple(dict.fromkeys(shape for piecewise in materials for shape in piecewise.values))


def regions(problem: Problem, condition: AnyCondition) -> tuple[Region, ...]:
    """Where a condition holds. For `Periodic` that is the lower end alone."""
    if isinstance(condition, At):
        return (geometry(problem).interior(condition.coordinates),)
    if isinstance(condition, Initial | Periodic):
        return geometry(problem).boundary(condition.axis, "lower")
    return geometry(problem).boundary(condition.axis, condition.side, condition.where)


def coefficient_values(
    problem: Problem, unknowns: Mapping[str, Any], material: Int[ArrayLike, ""] = 0
) -> Coefficients:
    """The `c` for residuals in one material, with every unknown at its given value.

    That of a function is its weights, or one number for a constant.
    """
    values: dict[str, Any] = {}
    for name, coefficient in problem.coefficients.items():
        given = _given(name, coefficient, unknowns)
        if isinstance(coefficient, Piecewise):
            by_material = [given[entry] for entry in _entry_by_material(problem, coefficient)]
            values[name] = jnp.asarray(by_material)[material]
        elif isinstance(coefficient, UnknownFunction):
            values[name] = Called(name, coefficient, given[0])
        else:
            values[name] = given[0]
    return Coefficients(values)


def resolved(problem: Problem, unknowns: Mapping[str, Any]) -> dict[str, Any]:
    """The coefficients with these values in place of the unknowns. A Piecewise stays one."""
    values = {}
    for name, coefficient in problem.coefficients.items():
        values[name], *of_shapes = _given(name, coefficient, unknowns)
        if isinstance(coefficient, Piecewise):
            by_shape = dict(zip(coefficient.values, of_shapes, strict=True))
            values[name] = Piecewise(values[name], by_shape)
    return values


def _given(name: str, coefficient: Any, unknowns: Mapping[str, Any]) -> list[Any]:
    return [unknowns.get(key, value) for key, value in entries(name, coefficient).items()]


def _entry_by_material(problem: Problem, piecewise: Piecewise) -> Int[np.ndarray, " materials"]:
    """Zero for the default, or else the number from one of the last shape that holds it."""
    shapes = material_shapes(problem)
    holds = geometry(problem).memberships[:, [shapes.index(shape) for shape in piecewise.values]]
    return (holds * np.arange(1, holds.shape[1] + 1)).max(axis=1, initial=0)


def start_axis(problem: Problem) -> int | None:
    """The axis along which the solution evolves from an initial condition alone, if one does."""
    axes = {c.axis for c in problem.conditions if isinstance(c, Initial)}
    others = {c.axis for c in problem.conditions if not isinstance(c, Initial | At)}
    known = problem.domain.box.axes
    return known.index(min(axes)) if len(axes) == 1 and not axes & others else None
