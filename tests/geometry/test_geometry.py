"""Bounds and closed axes of boxes and curved domains."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from glt_jax import Box, Mapped
from glt_jax._src.geometry import boxes


def sector(angle, unit=1.0):
    def polar(q):
        return {"x": unit * q.r * jnp.cos(q.a), "y": unit * q.r * jnp.sin(q.a)}

    return Mapped(Box(r=(1, 2), a=(0, angle)), polar)


def test_a_box_is_its_own_bounds_and_never_closes():
    box = Box(x=(-1, 3), t=(2, 2.5))
    np.testing.assert_array_equal(boxes.bounds(box), [[-1, 2], [3, 2.5]])
    np.testing.assert_array_equal(boxes.to_physical(box, np.array([[0.25, 1]])), [[0, 2.5]])
    assert not boxes.closes(box, 0)


@pytest.mark.parametrize(
    ("angle", "expected"), [(2 * np.pi, [[-2, -2], [2, 2]]), (np.pi / 2, [[0, 0], [2, 2]])]
)
def test_bounds_of_a_curved_domain_are_close(angle, expected):
    np.testing.assert_allclose(boxes.bounds(sector(angle)), expected, atol=0.05)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_only_a_full_turn_closes_in_any_unit(unit):
    ring = sector(2 * np.pi, unit)
    assert boxes.closes(ring, 1)
    assert not boxes.closes(ring, 0)
    assert not boxes.closes(sector(1.999 * np.pi, unit), 1)


def test_ends_that_meet_at_a_tip_do_not_close():
    triangle = Mapped(Box(a=(0, 1), b=(0, 1)), lambda q: {"x": q.a, "y": q.a * q.b})
    assert not boxes.closes(triangle, 1)


def test_physical_points_are_float64_whatever_the_caller_set():
    with jax.enable_x64(False):
        points = boxes.to_physical(sector(1.0), np.array([[0.1, 0.3]]))
    np.testing.assert_allclose(points, [[1.1 * np.cos(0.3), 1.1 * np.sin(0.3)]], rtol=1e-14)


def test_a_plate_with_a_hole_needs_no_library_that_is_slow_to_import():
    script = (
        "import sys, glt_jax as glt; "
        "(glt.Box(x=(0, 1), y=(0, 1)) - glt.Ball(0.1, x=0.5, y=0.5)).box; "
        "assert not {'matplotlib', 'scipy.spatial', 'contourpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
