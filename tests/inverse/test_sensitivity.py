"""Derivatives by known coefficients, against formulas."""

import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d

X = np.linspace(0, 1, 21)
HEAT = glt.Problem(
    glt.Box(x=(0, 1), t=(0, 1)),
    lambda u, p, c: d(u, "t")(p) - c.nu * d(u, "x", "x")(p),
    [glt.Initial(lambda p, c: c.height * jnp.sin(jnp.pi * p.x)), glt.Dirichlet("x")],
    {"nu": 0.1, "height": 2.0, "table": np.ones(3)},
)


def test_through_slabs_of_time_and_after_loading(tmp_path):
    glt.solve(HEAT, workdir=tmp_path)
    solution, x, t = glt.load(tmp_path, HEAT), X[:, None], X
    u = 2 * np.sin(np.pi * x) * np.exp(-0.1 * np.pi**2 * t)
    np.testing.assert_allclose(solution.sensitivity("nu")(x=x, t=t), -(np.pi**2) * t * u, atol=1e-6)
    np.testing.assert_allclose(solution.sensitivity("height")(x=x, t=t), u / 2, atol=1e-6)
    for name, message in (("mu", "Unknown coefficient 'mu'"), ("table", "one real number")):
        with pytest.raises(ValueError, match=message):
            solution.sensitivity(name)


def test_of_a_delay_equation_through_its_past():
    def delayed(u, p, c):
        past = jnp.where(p.t > 1, u(p._replace(t=jnp.maximum(p.t - 1, 0))), 1.0)
        return d(u, "t")(p) + c.a * past

    solution = glt.solve(glt.Problem(glt.Box(t=(0, 2)), delayed, [glt.Initial(1.0)], {"a": 0.7}))
    t = 2 * X  # u = 1 − a t + a² (t − 1)₊² / 2
    expected = -t + 0.7 * (t - 1).clip(0) ** 2
    np.testing.assert_allclose(solution.sensitivity("a")(t=t), expected, atol=1e-6)


@pytest.mark.thorough
def test_of_a_network_on_a_nonlinear_equation():
    problem = glt.Problem(
        glt.Box(t=(0, 1)),
        lambda u, p, c: d(u, "t")(p) + c.k * u(p) ** 2,
        [glt.Initial(1.0)],
        {"k": 2},
    )
    solution = glt.solve(problem, model={"width": 7, "depth": 2})
    np.testing.assert_allclose(solution.sensitivity("k")(t=X), -X / (1 + 2 * X) ** 2, atol=1e-5)
