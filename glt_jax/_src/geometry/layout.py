"""From a domain, and the shapes of its materials, to its geometry."""

import functools

from glt_jax._src.geometry.box_geometry import BoxGeometry
from glt_jax._src.geometry.cells.assembly import shape_geometry
from glt_jax._src.geometry.domain import Box, Domain, Mapped
from glt_jax._src.geometry.regions import Geometry
from glt_jax._src.geometry.shapes.shape import Shape

_box_geometry = functools.lru_cache(maxsize=32)(BoxGeometry)


def geometry_of(domain: Domain, materials: tuple[Domain, ...] = ()) -> Geometry:
    """The domain's regions, worked out once."""
    if isinstance(domain, Box | Mapped) and not materials:
        return _box_geometry(domain)
    shapes = [shape for shape in materials if isinstance(shape, Shape)]
    if isinstance(domain, Mapped) or len(shapes) < len(materials):
        raise ValueError(
            "Piecewise does not work with Mapped. Build the domain and its materials from Box, "
            "Ball, Polygon and Implicit."
        )
    return shape_geometry(domain, tuple(shapes))
