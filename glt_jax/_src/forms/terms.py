"""A term of the loss: a name, a role, the regions where it holds, and a residual."""

import dataclasses
import enum
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common.calls import explained
from glt_jax._src.common.point import make_point
from glt_jax._src.forms import jets, tracing, trial_functions
from glt_jax._src.forms.jets import Index, Jet
from glt_jax._src.geometry.regions import Collocation, Region
from glt_jax._src.problems import integral, parameters, statement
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
        unknowns: The names of those that the user's residual uses.
        differentiates_switch: Whether something that may jump stands under a derivative.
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
    unknowns: frozenset[str] = frozenset()
    differentiates_switch: bool = False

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
    axes = problem.domain.axes

    def general(
        field: tracing.Field, point: Sequence[Array], extra: tuple, opaque: bool = True
    ) -> Array:
        unknowns, normal, material = extra
        u = trial_functions.as_u(problem, field, knows_derivatives=opaque)
        c = coefficient_values(problem, unknowns, material)
        value = residual(u, make_point(axes, point), c, make_point(axes, list(normal)))
        return statement.as_components(value)

    blank = parameters.named(problem, np.zeros(parameters.count(problem), jnp.result_type(float)))
    example = blank, np.zeros(len(axes)), np.int32(0)

    def trace(finer: bool) -> tuple[tracing.Traced, bool]:
        with explained(title(name, role), statement.usage(problem.fields, axes)):
            with integral.quadrature(finer) as rule:
                traced = tracing.trace(general, len(axes), len(problem.field_names), example)
            return traced, rule.used

    traced, integrates = trace(finer=False)
    pointwise = tracing.as_pointwise(traced)
    used = frozenset(name for name, uses in traced.uses[0].items() if uses)

    def extra_at(at: Points, unknowns: Any) -> tuple:
        named = blank | parameters.named(problem, unknowns, used)
        return named, at.normal, jnp.asarray(at.material, jnp.int32)

    def evaluate(derivatives: Derivatives, at: Points, unknowns: Array) -> Array:
        if pointwise is not None:
            jet = derivatives(at.x, at.material)
            return pointwise.evaluate(jet, list(at.x), extra_at(at, unknowns))

        def field(point: Sequence[Array]) -> Array:
            y = jnp.stack(point)
            here = jnp.where((y == at.x).all(), at.material, geometry(problem).material(y))
            return derivatives(y, here)[()]

        return general(field, list(at.x), extra_at(at, unknowns), opaque=False)

    def remote(traced: tracing.Traced) -> Remote | None:
        algebra = None if pointwise else tracing.as_remote(traced)
        if algebra is None or any(algebra.moved_by[0].values()):  # As by an unknown delay.
            return None
        ones = np.ones(parameters.count(problem))
        return Remote(
            jets.closure(algebra.indices),
            algebra.reads,
            algebra.moving,
            algebra.varies,
            lambda at: algebra.places(list(at.x), extra_at(at, jnp.asarray(ones))),
            lambda jet, far, at, known: algebra.evaluate(jet, far, list(at.x), extra_at(at, known)),
        )

    return Term(
        name,
        role,
        traced.size,
        evaluate,
        None if pointwise is None else jets.closure(pointwise.indices),
        tuple(regions),
        groups=len(geometry(problem).memberships),
        remote=remote(traced),
        finer=lambda: remote(trace(finer=True)[0]),
        integrates=integrates,
        reads_fields=pointwise is None or bool(pointwise.indices),
        unknowns=used,
        differentiates_switch=traced.differentiates_switch,
    )


def title(name: str, role: Role) -> str:
    """What a message calls a term's function."""
    if role is Role.EQUATION:
        return "The residual"
    return f"The quantity {name}" if role is Role.DATA else f"The residual of {name}"


def coefficients(problem: Problem, unknowns: Any, material: Any) -> Any:
    """The `c` of residuals, from the unknowns in their order."""
    return coefficient_values(problem, parameters.named(problem, unknowns), material)
