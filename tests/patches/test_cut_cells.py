"""Cells that a boundary or an interface cuts: all at once, against one by one."""

import numpy as np
import pytest

import glt_jax as glt
from glt_jax._src.geometry.layout import geometry_of
from glt_jax._src.spaces.cell_parts import CellParts
from glt_jax._src.spaces.cut_cells import CutCells
from glt_jax._src.spaces.mesh import Mesh, uniform

SQUARE = glt.Box(x=(0, 1), y=(0, 1))
NOTCHED = SQUARE - glt.Ball(0.5001, x=1, y=1) - glt.Ball(0.04, x=0.12, y=0.62)
FIBRE = glt.Ball(0.2501, x=0.5, y=0.25)  # It leaves slivers in the cells beside it.
MESH = uniform([4, 4], np.array([5, 4]), np.zeros((0, 2)))


@pytest.fixture(scope="module")
def geometry():
    return geometry_of(NOTCHED, (FIBRE,))


def test_cells_have_the_same_parts_together_as_alone(geometry):
    together = CellParts(geometry).of(MESH)
    assert {len(parts) for parts in together} == {0, 1, 2}
    one_by_one = CellParts(geometry)
    for cell, parts in zip(MESH.cells(), together, strict=True):
        (alone,) = one_by_one.of(Mesh.of([cell]))
        for part, expected in zip(parts, alone, strict=True):
            assert (part.near_boundary is None) == (expected.near_boundary is None)
            for value, other in zip(part, expected, strict=True):
                if value is not None:
                    np.testing.assert_allclose(value, other, atol=1e-12)


def test_points_near_the_boundary_are_on_a_circle_or_a_side(geometry):
    parts = [part for parts in CellParts(geometry).of(MESH) for part in parts]
    for part in (part for part in parts if part.near_boundary is not None):
        x, y = part.near_boundary.T
        circles = (1, 1, 0.5001), (0.12, 0.62, 0.04), (0.5, 0.25, 0.2501)
        gaps = [x, y, 1 - x, 1 - y, *(np.hypot(x - a, y - b) - r for a, b, r in circles)]
        assert len(x)
        assert np.abs(gaps).min(axis=0).max() < 1e-6


def test_patches_have_their_points_in_their_material_and_measure_its_area(geometry):
    cut_cells = CutCells(geometry, "lattice", 0)
    patches = cut_cells.patches(MESH)
    for each in (patches, cut_cells.with_random_points(patches, 20)):
        areas = np.zeros(2)
        for patch in each:
            x = patch.lower + (patch.points + 1) / 2 * (patch.upper - patch.lower)
            assert (geometry.materials_at(x) == patch.material).all()
            areas[patch.material] += patch.volumes.sum() * (patch.upper - patch.lower).prod()
        fibre = np.pi / 16
        np.testing.assert_allclose(areas, [1 - np.pi / 16 - np.pi * 0.04**2 - fibre, fibre], 0.05)


def test_a_boundary_turns_by_a_half_round_a_hole_and_not_at_a_corner():
    parts = CellParts(geometry_of(SQUARE - glt.Ball(0.04, x=0.12, y=0.62), ()))
    has_hole = (MESH.lower == [0, 0.5]).all(axis=1)
    np.testing.assert_allclose(parts.turning(MESH), 0.5 * has_hole, atol=0.01)
    assert not parts.turning(MESH.take(~has_hole)).any()
    triangle = glt.Polygon(x=[0, 1, 0.4], y=[0, 0.1, 1])
    np.testing.assert_allclose(CellParts(geometry_of(triangle, ())).turning(MESH), 0, atol=1e-12)
