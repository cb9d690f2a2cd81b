"""Patches that are evaluated in batches, against one patch and one feature at a time."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import glt_jax as glt
from glt_jax import d
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.run.settings import parse
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.spaces import blocks, chebyshev, mesh, transfer
from glt_jax._src.spaces.jacobian import Factors, Linearized
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork

seeds = st.integers(0, 2**32 - 1)


def features(local, degrees, orders):
    """One derivative of each, by NumPy's polynomials."""
    matrix = np.ones((len(local), len(chebyshev.modes(degrees))))
    for axis, own in enumerate(chebyshev.modes(degrees).T):
        for k in range(degrees[axis] + 1):
            basis = np.polynomial.Chebyshev.basis(k) * (2**0.5 if k else 1)
            matrix[:, own == k] *= basis.deriv(orders[axis])(local[:, axis, None])
    return matrix


def strips(random, count, dim):
    """Patches of any degrees, side by side along the first axis."""
    lower = np.outer(np.arange(count), np.arange(dim) == 0).astype(float)
    upper = lower + np.r_[1, random.uniform(1, 3, dim - 1)]
    degrees = random.integers(0, 9, (count, dim))
    weights = random.normal(size=(2, chebyshev.starts(degrees)[-1]))
    return Patchwork(lower, upper, np.zeros(count, int), degrees, weights)


@given(seeds, st.lists(st.integers(0, 9), min_size=1, max_size=3).map(tuple))
def test_features_and_their_derivatives_are_those_of_numpy(seed, degrees):
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, (5, len(degrees)))
    orders = random.integers(0, 4, len(degrees))
    expected = features(x, degrees, orders)
    np.testing.assert_allclose(chebyshev.matrix(x, degrees, orders), expected, 1e-9, 1e-7)


@pytest.mark.parametrize(("dim", "count"), [(1, 0), (1, 9), (2, 40_000), (3, 3000)])
def test_jets_are_the_sums_over_each_patch(dim, count):
    random = np.random.default_rng(dim)
    patches = strips(random, 7, dim)
    x = random.random((count, dim)) ** 3 * patches.upper[-1]  # Most are in the first patch.
    orders = random.integers(0, 3, (3, dim))
    jets = patches.jets(x, np.zeros(count, int), orders)
    for number, weights in enumerate(patches.by_patch()):
        own = x[:, 0].astype(int) == number
        half = (patches.upper - patches.lower)[number] / 2
        local = (x[own] - patches.lower[number]) / half - 1
        for jet, order in zip(jets, orders, strict=True):
            matrix = features(local, tuple(patches.degrees[number].tolist()), order)
            expected = matrix @ weights.T * np.prod(half**-order)
            np.testing.assert_allclose(jet[own], expected, 1e-9, 1e-7)


def test_patches_are_the_same_in_jax_and_where_they_are_held():
    random = np.random.default_rng(0)
    patches = strips(random, 4, 2)
    x = random.random((30, 2)) * patches.upper[-1]
    material = np.zeros(len(x), int)
    values = transfer.values_of(patches)
    with jax.enable_x64(True):
        traced = jax.jit(jax.vmap(patches.function()))(x, material)
    np.testing.assert_allclose(traced, values(x, material), atol=1e-11)
    end = patches.upper[0, 1]
    held = transfer.values_of(patches.held(1, 2 * end))(x + np.r_[0, end], material)
    np.testing.assert_allclose(held, values(np.c_[x[:, 0], np.full(30, end)], material), atol=1e-11)


@pytest.fixture(scope="module")
def discretization():
    """Two coupled fields, with cut patches."""

    def equation(u, p, c):
        return d(u, "x", "x")(p) + d(u, "y", "y")(p) + u(p)[::-1] * jnp.sin(d(u, "x")(p))

    plate = (glt.Box(x=(0, 1), y=(0, 2)) - glt.Ball(0.4, x=0, y=0)).named("all")
    problem = glt.Problem(plate, equation, [glt.Dirichlet("all", 1.0)], fields=("u", "v"))
    with jax.enable_x64(True):
        yield Discretization(PatchProblem(Formulation(problem), parse({})), 0)


def linearized(discretization, factors, degrees):
    grid = mesh.uniform([3, 3], np.array([4, 4]), np.zeros((0, 2)))._replace(degrees=degrees)
    system = discretization.system(grid, WHOLE, None)
    point = system.at(transfer.wave(system, np.eye(2) + 1, np.zeros(2)), np.zeros(0))
    frame = discretization.patch_problem.frame
    return point, Linearized(system, frame.scale, frame.gain, {}, factors, point)


DEGREES = np.random.default_rng(0).integers(4, 8, (9, 2))


def test_the_jacobian_is_the_derivative_of_the_residuals(discretization):
    point, linear = linearized(discretization, Factors(), DEGREES)
    system = linear.system
    z = system.layout.unit_points[0].z
    np.testing.assert_allclose(point.fields, np.sin(z @ (np.eye(2) + 1)), atol=1e-3)
    change = np.random.default_rng(0).normal(size=point.weights.shape)
    ahead, behind = (system.at(point.weights + h * change, np.zeros(0)) for h in (1e-7, -1e-7))
    expected = linear.row_weights * (ahead.rows - behind.rows) / 2e-7
    np.testing.assert_allclose(linear.apply(change), expected, atol=1e-5)
    matrix = blocks.assembled(system, point.values, linear.row_weights)
    np.testing.assert_allclose(matrix @ change.ravel(), expected, atol=1e-5)
    np.testing.assert_allclose(linear.apply(linear.follow(expected)[0]), -expected, atol=1e-5)


def test_blocks_that_are_remembered_from_another_mesh_change_no_bit(discretization):
    """A run that is resumed remembers none."""
    factors = Factors()
    linearized(discretization, factors, DEGREES)
    degrees = np.r_[DEGREES[:-1], [[11, 12]]]
    point, warm = linearized(discretization, factors, degrees)
    _, cold = linearized(discretization, Factors(), degrees)
    np.testing.assert_array_equal(warm.solve(point.rows), cold.solve(point.rows))
