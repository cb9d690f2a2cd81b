"""Rank-1 lattices: constructions, points, figures of merit, files and integration."""

from glt_jax._src.points.cbc import cbc
from glt_jax._src.points.good import good
from glt_jax._src.points.merit import p_alpha
from glt_jax._src.points.rank1 import Lattice, points
from glt_jax._src.points.tables import fibonacci

__all__ = ["Lattice", "cbc", "fibonacci", "good", "p_alpha", "points"]
