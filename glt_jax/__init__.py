"""A physics-informed PDE solver on good lattices, in JAX."""

from glt_jax import equations, game, lattice
from glt_jax._src.api.eigenmodes import eigenmodes
from glt_jax._src.api.learn_operator import learn_operator
from glt_jax._src.api.load import load
from glt_jax._src.api.objective import Objective
from glt_jax._src.api.solve import solve
from glt_jax._src.app.config import default_config
from glt_jax._src.geometry.domain import Box, Mapped
from glt_jax._src.geometry.shapes.ball import Ball
from glt_jax._src.geometry.shapes.implicit import Implicit
from glt_jax._src.geometry.shapes.outline import Polygon
from glt_jax._src.problems.conditions import At, Condition, Dirichlet, Initial, Neumann, Periodic
from glt_jax._src.problems.data import Observations, Unknown
from glt_jax._src.problems.derivative import d
from glt_jax._src.problems.integral import integral
from glt_jax._src.problems.materials import Piecewise
from glt_jax._src.problems.problem import Problem
from glt_jax._src.problems.random_function import RandomFunction
from glt_jax._src.problems.unknown_function import UnknownFunction
from glt_jax._src.readers.observations import read_observations
from glt_jax._src.readers.shapes import read_shape
from glt_jax._src.solution.operator import Operator
from glt_jax._src.solution.solution import Solution

__all__ = [
    "At",
    "Ball",
    "Box",
    "Condition",
    "Dirichlet",
    "Implicit",
    "Initial",
    "Mapped",
    "Neumann",
    "Objective",
    "Observations",
    "Operator",
    "Periodic",
    "Piecewise",
    "Polygon",
    "Problem",
    "RandomFunction",
    "Solution",
    "Unknown",
    "UnknownFunction",
    "d",
    "default_config",
    "eigenmodes",
    "equations",
    "game",
    "integral",
    "lattice",
    "learn_operator",
    "load",
    "read_observations",
    "read_shape",
    "solve",
]
