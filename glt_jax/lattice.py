"""Rank-1 lattices: constructions, points, figures of merit, files and integration."""

from glt_jax._src.points.cbc import cbc
from glt_jax._src.points.files import read, write
from glt_jax._src.points.good import good
from glt_jax._src.points.integration import integrate
from glt_jax._src.points.korobov import korobov
from glt_jax._src.points.merit import p_alpha
from glt_jax._src.points.rank1 import Lattice, points
from glt_jax._src.points.tables import fibonacci, paper
from glt_jax._src.points.zaremba import zaremba_index

__all__ = [
    "Lattice",
    "cbc",
    "fibonacci",
    "good",
    "integrate",
    "korobov",
    "p_alpha",
    "paper",
    "points",
    "read",
    "write",
    "zaremba_index",
]
