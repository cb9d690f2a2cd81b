"""Series, expansions and the structured step, each against a slow and obvious computation."""

import hypothesis
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import strategies as st

import glt_jax as glt
from glt_jax import d
from glt_jax._src.operators import branch, distributions, gauss_newton, series, trunk
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.system import OperatorJacobian, OperatorSystem
from glt_jax._src.run.settings import Settings


@hypothesis.given(st.integers(0, 40))
def test_terms_and_their_slopes_are_the_textbook_ones(half):
    x, k = np.linspace(-0.99, 0.99, 7), np.arange(2 * half + 1)[:, None]
    angle, rate = np.arccos(x), np.pi * ((k + 1) // 2)
    phase = rate * x - np.pi / 2 * ((k > 0) & (k % 2 == 0))
    known = {
        False: (np.cos(k * angle), k * np.sin(k * angle) / np.sin(angle)),
        True: (np.cos(phase), -rate * np.sin(phase)),
    }
    for periodic, (values, partials) in known.items():
        found = series.values(x, len(k), periodic)
        np.testing.assert_allclose(found, values, atol=1e-11)
        np.testing.assert_allclose(
            series.derivative(len(k), periodic, 1).T @ found, partials, atol=1e-8
        )


def test_the_trunk_is_the_same_as_a_matrix_a_table_and_a_jax_function():
    own = trunk.Trunk(np.array([0.0, -1]), np.array([2.0, 4]), (True, False), 2, (6, 10))
    random = np.random.default_rng(0)
    outputs, x = random.normal(size=(3, own.columns)), np.array([[0.3, 4.0], [1.9, 0.2]])
    by_matrix = own.matrix(x, np.array([1, 1]), [1, 1]) @ outputs.T
    np.testing.assert_allclose(own.evaluate(own.table(outputs), x, [1, 1])[:, 1], by_matrix)
    mixed = jax.jit(jax.hessian(lambda y: own.at(own.table(jnp.array(outputs)), y)))
    np.testing.assert_allclose(mixed(x[0])[1, :, 0, 1], by_matrix[0])
    richer = own.richer([1])
    padded = richer.matrix(x, np.array([1, 1]), [1, 1]) @ own.padded(outputs, richer).T
    np.testing.assert_allclose(padded, by_matrix)


@hypothesis.given(st.floats(0.4, 5), st.floats(1e-3, 1e3), st.booleans())
def test_an_expansion_has_the_stated_covariance(length, amplitude, periodic):
    found = distributions.of(
        "f", glt.RandomFunction(length, amplitude, periodic, x=(1, 4))
    ).expansion
    (x,), scaled = found.grid.points, found.amplitudes[:, None] * found.modes
    images = 3.0 * np.arange(-20, 21) if periodic else np.zeros(1)
    kernel = np.exp(-((np.subtract.outer(x, x)[..., None] + images) ** 2) / (2 * length**2)).sum(-1)
    np.testing.assert_allclose(scaled.T @ scaled / amplitude**2, kernel / kernel[0, 0], atol=1e-9)


def test_draws_have_standard_normal_coefficients_in_the_expansion():
    kind = glt.RandomFunction(0.6, 3.0, periodic="y", x=(0, 1), y=(-1, 2))
    found = distributions.of("f", kind).expansion
    draw = jax.jit(jax.vmap(lambda key: kind.sample(key)(*found.grid.points)))
    draws = np.asarray(draw(jax.random.split(jax.random.key(0), 500)))
    z, missed, whole = map(np.array, zip(*map(found.project, draws), strict=True))
    np.testing.assert_allclose(np.cov(z[:, :20].T), np.eye(20), atol=0.25)
    assert np.sqrt(missed.sum() / whole.sum()) < 3e-7
    assert max(map(found.distance, z)) < 1


def test_a_lattice_of_inputs_has_better_moments_than_independent_ones():
    parts = [distributions.of("f", glt.RandomFunction(0.3, x=(0, 1)))]

    def bias(sampler):
        z = distributions.draw(parts, 512, sampler, np.random.default_rng(0))[:, :6]
        return np.abs(z.mean(axis=0)).mean()

    assert 5 * max(bias("lattice"), bias("sobol")) < bias("uniform") < 0.1


def test_the_step_is_that_of_the_dense_jacobian():
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(u, "x")(p) + c.f(x=p.x) * u(p) - 1,
        [glt.Dirichlet("x", 0.5, side="lower")],
        {"f": glt.RandomFunction(2.0, x=(0, 1))},
    )
    operator_problem, random = OperatorProblem(problem, Settings()), np.random.default_rng(0)
    system = OperatorSystem(
        operator_problem, trunk.of(operator_problem.constraints, [4]), ("lattice", None), random
    )
    z = distributions.draw(operator_problem.distributions, 20, "lattice", random)
    emphasis, zero = (
        random.uniform(0.5, 2, 20),
        branch.constant(operator_problem.modes, np.zeros((1, 5))),
    )
    basis, linear = (
        branch.basis(zero, z, emphasis),
        OperatorJacobian(system, z, zero(z), np.ones(1)),
    )
    step = gauss_newton.step(
        linear, gauss_newton.GramFactor(linear.mean_gram()), basis.vectors, emphasis=emphasis
    )

    def residuals(weights):
        outputs = zero._replace(weights=weights.reshape(zero.weights.shape))(z)
        rows = (next(block.chunks(z, outputs))[1] * w for block, w, _ in linear._parts)
        return np.concatenate([(emphasis[:, None, None] * part).ravel() for part in rows])

    start = residuals(zero.weights)  # They are linear in the weights, so differences are exact.
    jacobian = np.array([residuals(each) - start for each in np.eye(zero.weights.size)]).T
    (least,) = np.linalg.lstsq(jacobian, -start)[1]
    reached = np.sum(residuals(basis.weights(step.change)) ** 2)
    assert reached == pytest.approx(step.losses.sum())
    assert least <= reached < least + 2e-4 * (start @ start - least)
    columns = np.array([linear.normal(np.tile(each, (20, 1, 1))).mean(0)[0] for each in np.eye(5)])
    np.testing.assert_allclose(linear.mean_gram(), columns, atol=1e-9)
