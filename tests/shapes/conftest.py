"""Writing a file and reading its shape, and checks of a shape's boundary."""

import numpy as np
import pytest

from glt_jax import read_shape
from glt_jax._src.geometry.layout import geometry_of


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text, bytes or an ezdxf document as a file with this suffix."""
    folder = tmp_path_factory.mktemp("shapes")

    def read(suffix, content, **arguments):
        path = folder / f"part{suffix}"
        if hasattr(content, "saveas"):
            content.saveas(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_shape(path, **arguments)

    return read


@pytest.fixture(scope="session")
def measure():
    """A shape's area or volume, or the size of the part of its boundary that has a name."""

    def measure(shape, name=None, order=8):
        geometry = geometry_of(shape)
        regions = [geometry.interior()] if name is None else geometry.boundary(name)
        return sum(region.quadrature(order).weights.sum() for region in regions)

    return measure


@pytest.fixture(scope="session")
def bounded_by():
    """Whether a shape ends within a billionth of points that are seen from `centre`."""

    def bounded_by(shape, points, centre, hole=False):
        near, far = (centre + (np.array(points) - centre) * f for f in (1 - 1e-9, 1 + 1e-9))
        inside, outside = (far, near) if hole else (near, far)
        holds = [shape.contains(x=each[:, 0], y=each[:, 1]) for each in (inside, outside)]
        return holds[0].all() and not holds[1].any()

    return bounded_by


@pytest.fixture(scope="session")
def circle():
    """Points of the unit circle, between two angles in degrees."""

    def circle(start=0, end=360):
        angles = np.radians(np.linspace(start, end, 39)[1:-1])
        return np.c_[np.cos(angles), np.sin(angles)]

    return circle
