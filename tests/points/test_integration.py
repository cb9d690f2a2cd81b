"""The laws of a randomly shifted lattice rule."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from glt_jax import lattice

KEY = jax.random.key(0)


def test_exact_on_trigonometric_polynomials_outside_the_dual_lattice():
    rule = lattice.good(101, 3)
    h = np.array(list(itertools.product(range(-4, 5), repeat=3)))
    outside = h @ rule.z % rule.n != 0
    amplitudes, phases = np.random.default_rng(0).normal(size=(2, len(h)))

    def f(x):
        waves = amplitudes * jnp.cos(2 * np.pi * h @ x + phases)
        return jnp.array([3 + jnp.sum(waves * outside), jnp.sum(waves * ~outside)])

    value, error = lattice.integrate(f, rule, KEY)
    assert value[0] == pytest.approx(3, abs=1e-12)
    assert error[0] < 1e-12 and error[1] > 0.01


@pytest.mark.parametrize("fold", [False, True])
def test_unbiased_with_an_honest_standard_error(fold):
    def estimate(key):
        rule = lattice.fibonacci(8)
        return lattice.integrate(lambda x: jnp.exp(x.sum()), rule, key, shifts=4, fold=fold)

    values, errors = jax.jit(jax.vmap(estimate))(jax.random.split(KEY, 4000))
    assert abs(np.mean(values) - (np.e - 1) ** 2) < 4 * np.std(values) / 4000**0.5
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(float(np.std(values)), rel=0.06)


@pytest.mark.parametrize(("fold", "order"), [(False, 1), (True, 2)])
def test_convergence_rate_on_a_smooth_function_that_is_not_periodic(fold, order):
    sizes = [55, 610, 6765]
    errors = [
        lattice.integrate(
            lambda x: jnp.exp(x.sum()), lattice.fibonacci(n), KEY, shifts=64, fold=fold
        ).standard_error
        for n in sizes
    ]
    assert -np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(order, abs=0.15)


def test_indicator_functions_and_gradients():
    rule = lattice.fibonacci(987)
    area, _ = lattice.integrate(lambda x: x @ x < 1, rule, KEY)
    assert area.dtype == np.float64 and area == pytest.approx(np.pi / 4, abs=3e-3)
    slope = jax.grad(lambda a: lattice.integrate(lambda x: a * x[0], rule, KEY).value)(1.0)
    assert slope == pytest.approx(0.5, abs=1e-3)


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="shifts"):
        lattice.integrate(jnp.sum, lattice.fibonacci(8), KEY, shifts=1)
    with pytest.raises(ValueError, match="random key"):
        lattice.integrate(jnp.sum, lattice.fibonacci(8), 0)
