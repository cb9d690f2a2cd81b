"""The parts of the method of patches, each against a slow and obvious way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import glt_jax as glt
from glt_jax._src.geometry import clipping, layout
from glt_jax._src.points import local
from glt_jax._src.spaces import chebyshev, mesh, patchwork

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.lists(st.integers(3, 12), min_size=2, max_size=3).map(tuple))
def test_a_lattice_determines_every_weight(seed, degrees):
    points = local.draw("lattice", int(1.6 * len(chebyshev.modes(degrees))) + 3, degrees, seed)
    matrix = chebyshev.matrix(points, degrees)
    assert np.linalg.cond(matrix) < 100


@given(seeds, st.integers(1, 3))
def test_cut_and_graded_cells_tile_the_cube_and_know_their_points_and_faces(seed, dim):
    random = np.random.default_rng(seed)
    cells = [mesh.Cell(np.zeros(dim), np.ones(dim), np.ones(dim, int))]
    for _ in range(8):
        cell = cells.pop(random.integers(len(cells)))
        vertex = cell.lower + random.choice([0, 0.1, 0.4, 1], dim) * (cell.upper - cell.lower)
        cells += cell.graded(vertex, random.integers(0, 2, dim), 2)
    lower, upper, _ = mesh.Mesh.of(cells)
    assert (upper - lower).prod(axis=1).sum() == pytest.approx(1)
    x = random.random((3000, dim))
    owners = patchwork.locate(lower, upper, np.zeros(len(lower)), x, np.zeros(len(x)))
    assert ((lower[owners] <= x) & (x <= upper[owners])).all()
    first, second = mesh.neighbours(lower, upper, 0, periodic=True)
    common = np.minimum(upper[first], upper[second]) - np.maximum(lower[first], lower[second])
    areas = np.bincount(first, common[:, 1:].prod(axis=1))
    np.testing.assert_allclose(areas, (upper - lower)[:, 1:].prod(axis=1), rtol=1e-6)


@given(st.floats(0, 2 * np.pi), st.integers(1, 8))
def test_a_box_of_any_size_on_a_circle_gets_points_all_along_its_arc(angle, decades):
    geometry = layout.geometry_of(DISC)
    centre, half = (1 + np.array([[np.cos(angle), np.sin(angle)]])) / 2, 10.0**-decades
    clip = clipping.Clipper(geometry, *geometry.boundary("rim"))
    placed, z, _ = clip(centre - half, centre + half, np.full((1, 2), 12))
    np.testing.assert_allclose(np.hypot(*placed.x.T), 1, rtol=1e-12)
    along = np.sort((z - centre) @ [-np.sin(angle), np.cos(angle)]) / half
    assert np.diff(np.r_[-0.95, along.clip(-0.95, 0.95), 0.95]).max() < 0.2


DISC = glt.Ball(1, x=0, y=0).named("rim")


def test_vertices_are_corners_and_not_the_joints_of_arcs():
    geometry = layout.geometry_of((DISC & glt.Box(x=(-2, 2), y=(0, 2))).named("all"))
    found = [clipping.Clipper(geometry, piece.region).vertices() for piece in geometry.pieces()]
    assert np.unique(np.concatenate(found).round(9), axis=0).tolist() == [[0, 0], [1, 0]]
