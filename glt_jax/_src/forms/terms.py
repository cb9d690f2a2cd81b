"""A term of the loss: a name, a role, the regions where it holds, and a residual."""

import dataclasses
import enum
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common.point import make_point
from glt_jax._src.forms import jets, tracing
from glt_jax._src.forms.jets import Index, Jet
from glt_jax._src.geometry.regions import Collocation, Region
from glt_jax._src.problems import integral, parameters
from glt_jax._src.problems.problem import Problem, coefficient_values, geometry

EQUATION, OBSERVATIONS, PRIOR = "equation", "observations", "prior"


class Role(enum.Enum):
    """What a term is for."""

    EQUATION = enum.auto()
    INITIAL = enum.auto()
    BOUNDARY = enum.auto()
    CONSTRAINT = enum.auto()
    INTERFACE = enum.auto()
    DATA = enum.auto()
    PRIOR = enum.auto()


class Derivatives(Protocol):
    """The jet of the fields at a physical point, in the material there unless one is given."""

    def __call__(self, x: Float[Array, " dim"], material: Any = None) -> Jet: ...


class Points(NamedTuple):
    """A term's collocation points, or one of them, with all that is independent of the weights.

    Attributes:
        x: Physical coordinates.
        share: What each counts for in the loss. Over one region they sum to one.
        normal: Outward, on a boundary.
        material: Its number.
        group: Which set of the term's loss weights applies: each material has its own.
        given: What the term's `prepare` returned, or the measured values.
    """

    x: Float[Array, "*n dim"]
    share: Any = 1.0
    normal: Any = None
    material: Any = None
    group: Any = 0
    given: Any = None


class Remote(NamedTuple):
    """A term that reads the solution at other places, which are known beforehand.

    Attributes:
        indices, reads: The derivatives that it needs at its own point, and at each of the places.
        moving: Which of the places differ from point to point.
        varies: Along which axes it depends on its own point.
        residual: Of the jet at its own point, what is read, that point and the unknowns.
    """

    indices: tuple[Index, ...]
    reads: tuple[Index, ...]
    moving: tuple[bool, ...]
    varies: tuple[bool, ...]
    places: Callable[[Points], Float[Array, "reads dim"]]
    residual: Callable[[Jet, Any, Points, Float[Array, " unknowns"]], Float[Array, " size"]]


@dataclasses.dataclass(frozen=True, eq=False)
class Term:
    """Residuals of one kind.

    Attributes:
        name: What messages and `Objective.residuals` call it.
        role: What it is for.
        size: Residuals per point.
        residual: Of the derivatives, one collocation point and the unknown coefficients.
        indices: The derivatives that it needs at its own point; None if it looks elsewhere too.
        regions: Where it holds. Measurements bring their own points.
        prepare: What is `given` at one point of a region.
        pins: The derivative and the fields that it sets equal to `given`, if that is all it does.
        groups: How many sets of loss weights it has.
        condition: The user's, that it stands for.
        remote: If it looks elsewhere, where and how, unless that depends on the solution.
        finer: Makes the same, with more nodes in its integrals.
        integrates: Whether it holds an `integral`.
        reads_fields: False for a condition on the unknowns alone.
    """

    name: str
    role: Role
    size: int
    residual: Callable[[Derivatives, Points, Float[Array, " unknowns"]], Float[Array, " size"]]
    indices: tuple[Index, ...] | None
    regions: tuple[Region, ...] = ()
    prepare: Callable[[Collocation], Any] = lambda at: None
    pins: tuple[Index, np.ndarray] | None = None
    groups: int = 1
    condition: Any = None
    remote: Remote | None = None
    finer: Callable[[], Remote | None] = lambda: None
    integrates: bool = False
    reads_fields: bool = True

    @property
    def physical(self) -> bool:
        """Whether it is part of the equation and its conditions, and not of fitting data."""
        return self.role not in (Role.DATA, Role.PRIOR)

    def points(self, placed: Collocation, region: int, share: Float[Array, " n"]) -> Points:
        """Its collocation points, from those that were placed in one of its regions."""
        group = placed.material * 0 + region if self.role is Role.INTERFACE else placed.material
        given = jax.vmap(self.prepare)(placed)
        return Points(jnp.asarray(placed.x), share, placed.normals, placed.material, group, given)

    def on(self, fields: Callable[[Array, Any], Array], at: Points, unknowns: Array) -> Array:
        """The residual of any function of a physical point and a material."""

        def derivatives(x: Float[Array, " dim"], material: Any = None) -> Jet:
            own = at.material if material is None else material
            return jets.of_function(lambda y: fields(y, own), x, self.indices or [()])

        return self.residual(derivatives, at, unknowns)


Terms = Mapping[str, Term]
"""By name, in the order of the rows of the residual vector."""


def term_of(
    problem: Problem, name: str, role: Role, residual: Callable, regions: Sequence[Region]
) -> Term:
    """The term of a `residual(u, p, c, n)` that is written as a user writes one."""
    axes, fields = problem.domain.axes, len(problem.field_names)

    def general(field: tracing.Field, point: Sequence[Array], extra: tuple) -> Array:
        def u(p: Any) -> Array:
            values = field([jnp.asarray(coordinate, float) for coordinate in p])
            return values[0] if isinstance(problem.fields, str) else values

        unknowns, normal, material = extra
        c = coefficients(problem, unknowns, material)
        value = residual(u, make_point(axes, point), c, make_point(axes, normal))
        return jnp.atleast_1d(jnp.asarray(value, float))

    def blank(size: int) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((size,), jnp.result_type(float))

    x, unknowns = blank(len(axes)), blank(parameters.count(problem))
    material = jax.ShapeDtypeStruct((), jnp.int32)
    traced = general, len(axes), fields, (unknowns, x, material)
    with integral.quadrature() as rule:
        pointwise = tracing.as_pointwise(*traced)

    def evaluate(derivatives: Derivatives, at: Points, unknowns: Array) -> Array:
        extra = unknowns, at.normal, jnp.asarray(at.material, jnp.int32)
        if pointwise is not None:
            return pointwise.evaluate(derivatives(at.x, at.material), list(at.x), extra)

        def field(point: Sequence[Array]) -> Array:
            y = jnp.stack(point)
            here = jnp.where((y == at.x).all(), at.material, geometry(problem).material(y))
            return derivatives(y, here)[()]

        return general(field, list(at.x), extra)

    indices = None if pointwise is None else jets.closure(pointwise.indices)

    def on_any_function(at: Points, unknowns: Array) -> Array:
        def derivatives(x: Array, material: Any = None) -> Jet:
            return dict.fromkeys(indices or [()], x[0] * jnp.ones(fields))

        return evaluate(derivatives, at, unknowns)

    size = jax.eval_shape(on_any_function, Points(x, 1.0, x, material), unknowns).size  # type: ignore[arg-type]
    groups = len(geometry(problem).memberships)
    term = Term(name, role, size, evaluate, indices, tuple(regions), groups=groups)

    def remote(finer: bool = False) -> Remote | None:
        with integral.quadrature(finer):
            return None if pointwise else _remote(tracing.as_remote(*traced), unknowns.size)

    term = dataclasses.replace(term, remote=remote(), finer=lambda: remote(finer=True))
    reads = pointwise is None or bool(pointwise.indices)
    return dataclasses.replace(term, integrates=rule.used, reads_fields=reads)


def _remote(traced: tracing.Remote | None, unknowns: int) -> Remote | None:
    if traced is None or traced.moved_by[0]:  # As by an unknown delay.
        return None

    def arguments(at: Points, unknowns: Array) -> tuple:
        return list(at.x), (unknowns, at.normal, jnp.asarray(at.material, jnp.int32))

    return Remote(
        jets.closure(traced.indices),
        traced.reads,
        traced.moving,
        traced.varies,
        lambda at: traced.places(*arguments(at, jnp.ones(unknowns))),
        lambda jet, far, at, unknowns: traced.evaluate(jet, far, *arguments(at, unknowns)),
    )


def coefficients(problem: Problem, unknowns: Any, material: Any) -> Any:
    """The `c` of residuals, from the unknowns in their order."""
    return coefficient_values(problem, parameters.named(problem, unknowns), material)
