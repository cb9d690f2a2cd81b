"""The correction behind the error estimate against dense linear algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import glt_jax as glt
from glt_jax import d
from glt_jax._src.common import compiling
from glt_jax._src.network.loss.linearization import linearize

VOLUMES = np.linspace(0.5, 1.5, 12)


@pytest.fixture(scope="module")
def linearized(objective):
    """Two fields, of which only the first is tied to a value."""
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(u, "x")(p) - p.x,
        [glt.Dirichlet("x", 1.0, side="lower", field="u")],
        fields=("u", "v"),
    )
    residuals, params = objective(problem, n=len(VOLUMES), face_n=1).with_random_weights()

    def compute(params):
        found = linearize(
            residuals,
            params,
            np.ones(len(params.unknowns), bool),
            jnp.asarray(VOLUMES / VOLUMES.sum()),
            0.0,
            None,
            1,
            jax.random.key(0),
        )
        fields = jax.jvp(residuals.fields, (params,), (found.step,))
        step = ravel_pytree(found.step)[0]
        return found, step, residuals(params), residuals.jacobian(params).matrix.T, *fields

    return jax.device_get(jax.jit(compute, compiler_options=compiling.quick())(params))


def mean(values):
    return np.average(values, axis=0, weights=VOLUMES)


def test_the_step_solves_damped_normal_equations(linearized):
    _, step, rows, jacobian, _, _ = linearized
    gradient = jacobian @ (rows + step @ jacobian)
    damping = -(gradient @ step) / (step @ step)
    assert damping > 0
    np.testing.assert_allclose(gradient, -damping * step, atol=1e-10)


def test_sizes_are_root_mean_squares_over_the_volumes(linearized):
    found, _, rows, _, values, _ = linearized
    np.testing.assert_allclose(found.mean, mean(values))
    np.testing.assert_allclose(found.variation**2, mean((values - mean(values)) ** 2))
    np.testing.assert_allclose([*found.losses.values()], [rows[-1] ** 2, rows[:-1] @ rows[:-1]])


def test_a_free_constant_is_noticed_and_is_no_error(linearized):
    found, *_, change = linearized
    assert found.null_constants.tolist() == [False, True]
    np.testing.assert_allclose(found.correction**2, mean((change - [0, 1] * mean(change)) ** 2))
    np.testing.assert_allclose(found.inherited, found.correction)
