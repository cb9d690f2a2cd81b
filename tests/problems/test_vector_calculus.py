"""`grad`, `div` and `laplacian`, against JAX's own derivatives and in a solve."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import div, grad, laplacian

BOX = glt.Box(x=(0, 1), t=(0, 1), y=(0, 1))
X = np.array([0.3, 0.8, 0.6])
P = BOX.point(X)


def vector(q):
    return jnp.stack([jnp.sin(q.x * q.y) * q.t**2, q.x**3 * jnp.exp(q.y - q.t), q.y * q.t])


def test_they_are_the_jacobian_and_the_traces_of_the_hessian_without_time():
    @jax.jit
    def everything(x):
        p, plain = BOX.point(x), lambda x: vector(BOX.point(x))
        own = grad(vector)(p), grad(vector, "t", "x")(p), laplacian(vector)(p), div(grad(vector))(p)
        return own, jax.jacfwd(plain)(x), jax.hessian(plain)(x)

    (in_space, named, laplace, nested), jacobian, hessian = everything(X)
    np.testing.assert_allclose(in_space, jacobian[:, [0, 2]], atol=1e-14)
    np.testing.assert_allclose(named, jacobian[:, [1, 0]], atol=1e-14)
    np.testing.assert_allclose(laplace, hessian[:, 0, 0] + hessian[:, 2, 2], atol=1e-14)
    np.testing.assert_allclose(nested, laplace, atol=1e-14)


def test_div_contracts_the_last_axis_of_a_matrix():
    found = div(lambda q: [[q.x, 2 * q.y], [3 * q.y, 5 * q.x + 7 * q.y]])(P)
    np.testing.assert_allclose(found, [3, 7])


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: grad(vector(P)), "not its value"),
        (lambda: grad(vector, P), "the point comes after"),
        (lambda: laplacian(vector, "x", "x"), "each axis once"),
        (lambda: laplacian(vector, "z")(P), "Unknown axis 'z'"),
        (lambda: grad(vector)(X), "whole point"),
        (lambda: div(vector)(P), "has 2 entries, but it returns shape"),
        (lambda: div(lambda q: q.x)(P), "has 2 entries, but it returns shape"),
        (lambda: grad(lambda q: q.t)(glt.Box(t=(0, 1)).point([0.5])), "no other axis"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises(ValueError, match=words):
        mistake()


def test_div_carries_the_flux_across_materials():
    problem = glt.Problem(
        glt.Box(x=(0, 2), y=(0, 1)),
        lambda u, p, c: div(lambda q: c.k * grad(u)(q))(p),
        [glt.Dirichlet("x", lambda p: p.x / 2), glt.Neumann("y", 0.0)],
        {"k": glt.Piecewise(1.0, {glt.Box(x=(1, 2)): 9.0})},
    )
    np.testing.assert_allclose(glt.solve(problem)(x=[0.5, 1.5], y=0.3), [0.45, 0.95], atol=1e-7)


def test_div_refuses_a_jump_that_it_would_drop():
    def residual(u, p, c):
        return div(lambda q: jnp.where(q.y < 0.4, 1.0, 9.0) * grad(u)(q))(p)

    conditions = [glt.Dirichlet("x", 0.0), glt.Dirichlet("y", 1.0)]
    with pytest.raises(ValueError, match="along 'y' a quantity that jumps"):
        glt.solve(glt.Problem(glt.Box(x=(0, 1), y=(0, 1)), residual, conditions))
