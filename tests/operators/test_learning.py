"""Learned operators against exact answers, and their estimates against the true errors."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import cumulative_simpson

import glt_jax as glt
from glt_jax import d

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LINE, X = glt.Box(x=(0, 1)), np.linspace(0, 1, 201)


def integral(values):
    return cumulative_simpson(values, x=X, initial=0)


def error(found, true):
    return np.sqrt(np.mean((found - true) ** 2)) / np.std(true)


def draws(length, amplitude, count, seed=0):
    """Nearly Gaussian functions, from random waves: nothing of the package's is in them."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        rates, phases = random.normal(size=200) / length, random.uniform(0, 2 * np.pi, 200)
        yield lambda x, r=rates, p=phases: amplitude * np.cos(np.outer(x, r) + p).sum(1) / 10


@pytest.mark.thorough
def test_a_coefficient_and_a_source_in_two_materials():
    def residual(u, p, c):
        flux = lambda q: c.k * jnp.exp(c.a(x=q.x)) * d(u, "x")(q)  # noqa: E731
        return d(flux, "x")(p) + 1 + c.f(x=p.x)

    inputs = {name: glt.RandomFunction(1.0, 0.2, x=(0, 1)) for name in "af"}
    material = {"k": glt.Piecewise(1.0, {glt.Box(x=(0.5, 1)): 10.0})}
    problem = glt.Problem(LINE, residual, [glt.Dirichlet("x", 288.0)], inputs | material)
    operator = glt.learn_operator(problem, tolerance=1e-3)

    def through(values):
        whole = integral(values)
        return np.where(X < 0.5, whole, whole[100] + (whole - whole[100]) / 10)

    errors = []
    for a, f in zip(draws(1, 0.2, 40), draws(1, 0.2, 40, seed=1), strict=True):
        free, forced = (through(np.exp(-a(X)) * flux) for flux in (1, integral(1 + f(X))))
        true = 288 + free * forced[-1] / free[-1] - forced
        errors.append(error(operator(a=a, f=f)(x=X[1:-1]), true[1:-1]))
    assert operator.stopped_by == "tolerance"
    assert operator.error_estimate / 3 < np.mean(errors) < 3 * operator.error_estimate < 3e-3


def test_burgers_from_a_start_with_a_distribution_of_ones_own():
    def start(key):
        a, b = 0.3 * jax.random.uniform(key, (2,), minval=-1)
        return lambda x: a * jnp.cos(2 * np.pi * x) + b * jnp.sin(2 * np.pi * x)

    problem = glt.Problem(
        glt.Box(x=(0, 1), t=(0, 0.5)),
        lambda u, p, c: d(u, "t")(p) + u(p) * d(u, "x")(p) - 0.05 * d(u, "x", "x")(p),
        [glt.Initial(lambda p, c: c.f(x=p.x)), glt.Periodic("x")],
        {"f": glt.RandomFunction.from_sampler(start, periodic=True, x=(0, 1))},
    )
    operator = glt.learn_operator(problem, tolerance=1e-3)
    x, t, errors = np.arange(64) / 64, np.linspace(0, 0.5, 21)[:, None], []
    slope = 2j * np.pi * np.arange(33)
    for a, b in np.random.default_rng(0).uniform(-0.3, 0.3, (30, 2)):
        potential = (a * np.sin(2 * np.pi * x) - b * np.cos(2 * np.pi * x)) / (2 * np.pi)
        heat = np.fft.rfft(np.exp(-potential / 0.1)) * np.exp(0.05 * slope**2 * t)  # Cole–Hopf.
        answer = operator(
            f=lambda x, a=a, b=b: a * np.cos(2 * np.pi * x) + b * np.sin(2 * np.pi * x)
        )
        true = -0.1 * np.fft.irfft(slope * heat) / np.fft.irfft(heat)
        errors.append(error(answer(x=x - 3, t=t), true))
    assert operator.error_estimate / 3 < np.mean(errors) < 3 * operator.error_estimate < 3e-3
    assert operator.history["error_estimate"][0] > 2e-2  # The linear path alone is not enough.

    def line(height):
        return operator(f=lambda x: height * np.sin(2 * np.pi * x))(x=x, t=0.4)

    with jax.enable_x64(False):
        assert error(jax.jit(line)(0.2), line(0.2)) < 1e-5
    with pytest.warns(UserWarning, match="'f' is far from.*times as large"):
        operator(f=lambda x: np.sin(2 * np.pi * x))


def test_a_boundary_value_on_a_disc():
    problem = glt.Problem(
        glt.Ball(1.0, x=0, y=0).named("rim"),
        lambda u, p, c: d(u, "x", "x")(p) + d(u, "y", "y")(p),
        [glt.Dirichlet("rim", lambda p, c: c.g(x=p.x, y=p.y))],
        {"g": glt.RandomFunction(2.0, x=(-1, 1), y=(-1, 1))},
    )
    answer = glt.learn_operator(problem)(g=lambda y, x: 0.2 * (x**2 + x * y))
    x, y = np.random.default_rng(0).uniform(-0.7, 0.7, (2, 50))
    assert error(answer(x=x, y=y), 0.1 * (1 + x**2 - y**2) + 0.2 * x * y) < 1e-5


def test_a_system_whose_fields_differ_in_size():
    problem = glt.Problem(
        glt.Box(t=(0, 1)),
        lambda u, p, c: d(u, "t")(p) - jnp.array([u(p)[1] / 1e6, 1e6 * (c.f(t=p.t) - u(p)[0])]),
        [glt.Initial(0.0)],
        {"f": glt.RandomFunction(0.5, t=(0, 1))},
        ("place", "speed"),
    )
    found = glt.learn_operator(problem)(f=lambda t: 1)(t=X)
    assert error(found[:, 0], 1 - np.cos(X)) < 1e-5
    assert error(found[:, 1], 1e6 * np.sin(X)) < 1e-5


@pytest.mark.parametrize(
    ("source", "conditions", "cause"),
    [
        (lambda f: f, [], "a condition may be missing"),
        (lambda f: f, [glt.Dirichlet("x", 0.0)], "there may be none"),
        (jnp.log, [glt.Dirichlet("x", 0.0, "lower")], "NaN for some inputs"),
    ],
)
def test_a_problem_without_one_solution_is_not_called_solved(source, conditions, cause):
    inputs = {"f": glt.RandomFunction(1.0, x=(0, 1))}
    problem = glt.Problem(
        LINE, lambda u, p, c: d(u, "x")(p) - source(c.f(x=p.x)), conditions, inputs
    )
    with pytest.warns(UserWarning, match=f"has not converged.*{cause}"):
        operator = glt.learn_operator(problem, steps=3)
    assert not operator.converged
    assert operator.error_estimate > 0.1
