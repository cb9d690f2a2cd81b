"""A physics-informed PDE solver on good lattices, in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

from glt_jax import equations
from glt_jax._src.api.solve import solve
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
from glt_jax._src.problems.vector_calculus import div, grad, laplacian
from glt_jax._src.solution.solution import Solution

if TYPE_CHECKING:
    from glt_jax import game, lattice
    from glt_jax._src.api.eigenmodes import eigenmodes
    from glt_jax._src.api.learn_operator import learn_operator
    from glt_jax._src.api.load import load
    from glt_jax._src.api.objective import Objective
    from glt_jax._src.app.config import default_config
    from glt_jax._src.readers.observations import read_observations
    from glt_jax._src.readers.shapes import read_shape
    from glt_jax._src.solution.operator import Operator

# A plain solve needs none of these, so each is imported when it is first asked for.
_ON_DEMAND = {
    "eigenmodes": "glt_jax._src.api.eigenmodes",
    "learn_operator": "glt_jax._src.api.learn_operator",
    "load": "glt_jax._src.api.load",
    "Objective": "glt_jax._src.api.objective",
    "default_config": "glt_jax._src.app.config",
    "read_observations": "glt_jax._src.readers.observations",
    "read_shape": "glt_jax._src.readers.shapes",
    "Operator": "glt_jax._src.solution.operator",
}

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
    "div",
    "eigenmodes",
    "equations",
    "game",
    "grad",
    "integral",
    "laplacian",
    "lattice",
    "learn_operator",
    "load",
    "read_observations",
    "read_shape",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name in ("game", "lattice"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_ON_DEMAND[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
