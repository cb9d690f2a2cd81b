"""On a fixed mesh, the error falls at the rates that approximation theory allows."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import laplacian
from glt_jax._src.adapt import fitting, sweeps
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.run.settings import Settings
from glt_jax._src.spaces import mesh, transfer
from glt_jax._src.spaces.patch_problem import PatchProblem

POLE = (-0.5, 0.25)
X = np.random.default_rng(0).uniform(size=(2000, 2))


def exact(x, y):
    return jnp.log((x - POLE[0]) ** 2 + (y - POLE[1]) ** 2)


@functools.cache
def error(cells, degree):
    """Of Laplace's equation on the unit square, on so many cells along each side."""
    walls = [glt.Dirichlet(axis, lambda p: exact(*p)) for axis in "xy"]
    problem = glt.Problem(glt.Box(x=(0, 1), y=(0, 1)), lambda u, p, c: laplacian(u)(p), walls)
    discretization = Discretization(
        PatchProblem(Formulation(problem), Settings(tolerance=1e-13)), 0
    )
    run = sweeps.first(discretization, 0)
    grid = mesh.uniform([cells] * 2, np.array([degree] * 2), np.zeros((0, 2)))
    system = discretization.system(grid, run.window, None)
    fit = fitting.fit(discretization, run, system, np.zeros(system.layout.shape))[1]
    found = transfer.values_of(system.patchwork(fit.point.weights))(X, np.zeros(len(X)))
    return np.sqrt(np.mean((found[:, 0] - exact(*X.T)) ** 2))


def test_the_error_falls_geometrically_in_the_degree():
    """By Bernstein's theorem, at the rate of the largest ellipse round a side that has no pole."""
    across = 0.5 / 0.25  # From the nearest cell to the pole, in half sides.
    best = np.arcsinh(across)
    degrees = [4, 7, 10, 13]
    rate = -np.polyfit(degrees, np.log([error(2, degree) for degree in degrees]), 1)[0]
    assert 0.8 * best < rate < 1.4 * best


@pytest.mark.parametrize("degree", [4, 6])
def test_the_order_in_the_size_of_the_cells_is_at_least_that_of_the_residual(degree):
    assert np.log2(error(4, degree) / error(8, degree)) > degree - 1.5
