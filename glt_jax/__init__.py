"""A physics-informed PDE solver on good lattices, in JAX."""

from glt_jax import equations, game, lattice
from glt_jax._src.edge.config import default_config
from glt_jax._src.edge.observations import read_observations
from glt_jax._src.edge.solution import Solution, load
from glt_jax._src.edge.solve import solve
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
    "Solution",
    "Unknown",
    "d",
    "default_config",
    "equations",
    "game",
    "lattice",
    "load",
    "read_observations",
    "solve",
]
