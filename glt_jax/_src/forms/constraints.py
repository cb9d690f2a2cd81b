"""The conditions that a space meets by its construction, and that so need no term."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.forms.jets import Jet
from glt_jax._src.geometry.regions import Geometry
from glt_jax._src.problems.conditions import (
    AnyCondition,
    Dirichlet,
    Initial,
    Periodic,
    evaluate_value,
    faces,
    takes_coefficients,
)
from glt_jax._src.problems.problem import Problem, geometry
from glt_jax._src.run.options import ModelOptions


@dataclasses.dataclass(frozen=True, eq=False)
class HardConstraints:
    """Those that the options ask for, and that the problem allows."""

    problem: Problem
    options: ModelOptions

    @functools.cached_property
    def geometry(self) -> Geometry:
        """The regions of the problem's domain."""
        return geometry(self.problem)

    @property
    def materials(self) -> int:
        """How many materials the domain has."""
        return len(self.geometry.memberships)

    @functools.cached_property
    def embedded(self) -> tuple[int, ...]:
        """The axes with a periodic embedding: they enter as a point on a circle."""
        periodic = self._of_kind(Periodic, self.options.circle and not self.geometry.mapped)
        return tuple(sorted({self.problem.domain.axes.index(c.axis) for c in periodic}))

    @functools.cached_property
    def start(self) -> Initial | None:
        """The initial condition that is a hard constraint: it is blended in."""
        straight = [self.problem.domain.axes[axis] for axis in self.geometry.straight]
        starts = self._of_kind(Initial, self.options.blend_start)
        plain = (c for c in starts if c.field is None and not takes_coefficients(c.value))
        return next((c for c in plain if c.axis in straight), None)

    @functools.cached_property
    def walls(self) -> tuple[Dirichlet, ...]:
        """The Dirichlet conditions that are hard constraints: one constant on faces of a box.

        If any Dirichlet value differs, they could clash at a corner, so all of them are learned.
        """
        wanted = self.options.boundary_factor
        axes = self.problem.domain.axes
        box = len(self.geometry.straight) == len(axes) and self.materials == 1
        given = self._of_kind(Dirichlet, box and (len(axes) >= 3 if wanted is None else wanted))
        if any(c.field or c.where or callable(c.value) or c.axis not in axes for c in given):
            return ()
        agree = all(np.all(c.value == given[0].value) and self._start_meets(c) for c in given)
        return tuple(given) if agree else ()

    def enforces(self, condition: AnyCondition) -> bool:
        """Whether the condition's value is a hard constraint, which holds for any weights."""
        if isinstance(condition, Periodic):
            return bool(self.embedded)
        return condition is self.start or condition in self.walls

    def select(self, jet: Jet, x: Float[Array, " dim"], material: Any = None) -> Jet:
        """One material's part of `all_jets`: by default, that of the material at `x`."""
        if self.materials == 1:
            material = 0
        elif material is None:
            material = self.geometry.material(jax.lax.stop_gradient(x))
        return {index: entry[material] for index, entry in jet.items()}

    def start_value(self, start: Initial, x: Float[Array, " dim"]) -> Float[Array, " fields"]:
        """The start's value at the place of `x`, whatever its time."""
        domain = self.problem.domain
        earliest = jnp.asarray(domain.box.lower[domain.axes.index(start.axis)], x.dtype)
        p = domain.point(x)._replace(**{start.axis: earliest})
        return evaluate_value(start.value, p, len(self.problem.field_names))

    def _start_meets(self, wall: Dirichlet) -> bool:
        """A blended start that misses the wall's value would carry its miss along for all time."""
        start = self.start
        if start is None:
            return True
        box = self.problem.domain.box
        axis = box.axes.index(wall.axis)
        x = np.random.default_rng(0).uniform(box.lower, box.upper, (3, 16, len(box.axes)))
        x[0, :, axis], x[1, :, axis] = box.lower[axis], box.upper[axis]
        with jax.ensure_compile_time_eval():
            values = jax.vmap(jax.vmap(functools.partial(self.start_value, start)))(jnp.asarray(x))
        gaps = np.abs(np.asarray(values) - np.asarray(wall.value))
        return all(gaps[int(upper)].max() <= 1e-5 * gaps.max() for upper in faces(wall))

    def _of_kind(self, kind: type, wanted: bool) -> list:
        return [c for c in self.problem.conditions if wanted and isinstance(c, kind)]
