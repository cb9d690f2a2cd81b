"""A physics-informed PDE solver on good lattices, in JAX."""

from glt_jax._src.problems.conditions import Condition, Dirichlet, Initial, Neumann, Periodic
from glt_jax._src.problems.data import Observations, Unknown
from glt_jax._src.problems.derivative import d
from glt_jax._src.problems.domain import Box, Mapped
from glt_jax._src.problems.problem import Problem

__all__ = [
    "Box",
    "Condition",
    "Dirichlet",
    "Initial",
    "Mapped",
    "Neumann",
    "Observations",
    "Periodic",
    "Problem",
    "Unknown",
    "d",
]
