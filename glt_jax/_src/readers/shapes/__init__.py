"""Users' shape files: outlines from drawings, and solids from CAD programs and meshers."""

from glt_jax._src.readers.shapes.read import read_shape

__all__ = ["read_shape"]
