"""Kernels are compiled once for a structure, and never serve numbers that have changed."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d, div, grad, laplacian
from glt_jax._src.common import kernels

X = np.linspace(0.1, 0.9, 5)


@pytest.fixture
def compilations():
    """Grows by one for each program that XLA compiles, or fetches from the disk."""
    found = []

    def note(event, seconds, **_):
        if event.endswith("backend_compile_duration"):
            found.append(seconds)

    jax.monitoring.register_event_duration_secs_listener(note)
    yield found
    jax.monitoring.unregister_event_duration_listener(note)


def slopes(function):
    return jax.vmap(jax.grad(function))


def with_rule(k):
    function = jax.custom_jvp(lambda x: x + 0.0)
    function.defjvp(lambda primals, tangents: (primals[0], k * tangents[0]))
    return function


def in_loop(k):
    return lambda x: jax.lax.scan(lambda y, _: (k * jnp.sin(y), None), x, length=2)[0]


FAMILIES = {
    "number": lambda k: lambda x: k * jnp.sin(x) + 1.0,
    "array": lambda k: lambda x: jnp.interp(x, X, k * X**2),
    "complex": lambda k: lambda x: jnp.real(jnp.exp(1j * k * x)),
    "whole power": lambda k: lambda x: x ** int(k),
    "index": lambda k: lambda x: (x * X)[int(k)],
    "branch in Python": lambda k: jnp.sin if k > 2 else jnp.cos,
    "in a jit": lambda k: jax.jit(lambda x: k * x**2),
    "array in a jit": lambda k: jax.jit(lambda x: jnp.sum(k * X * x)),
    "in a loop": in_loop,
    "in a rule for the derivative": with_rule,
}


@pytest.mark.parametrize("name", FAMILIES)
def test_other_numbers_give_their_own_values_and_derivatives(name):
    for k in (2.0, 3.0):
        function = FAMILIES[name](k)
        expected = jax.jit(jax.vmap(jax.value_and_grad(function)))(X)
        np.testing.assert_allclose(kernels.jit(jax.vmap(function))(X), expected[0], rtol=1e-13)
        derived = kernels.derived(kernels.Trace(function, X[0]), slopes)
        np.testing.assert_allclose(derived(X), expected[1], rtol=1e-13)


def test_one_function_whose_array_is_changed_in_place():
    table = np.ones(5)

    def function(x):
        return x * table

    before = kernels.jit(function)
    before(X)
    table *= 2
    np.testing.assert_allclose([before(X), kernels.jit(function)(X)], [X, 2 * X])


def test_the_cache_drops_what_was_used_longest_ago(monkeypatch, compilations):
    monkeypatch.setattr(kernels, "MOST_KEPT", 2)
    monkeypatch.setattr(kernels, "_executables", type(kernels._executables)())
    kernels.jit(jnp.sin)(X)
    compiled = []
    for function in (jnp.cos, jnp.sin, jnp.exp, jnp.sin, jnp.cos):
        compilations.clear()
        kernels.jit(function)(X)
        compiled.append(len(compilations))
    assert compiled == [1, 0, 1, 0, 1]
    assert len(kernels._executables) == 2


@pytest.mark.parametrize("count", [0, 1, 4, 9])
def test_chunks_give_every_row_once(count):
    rows = np.arange(2.0 * count).reshape(count, 2)
    kernel = kernels.jit(lambda rows, factor: {"sum": factor * rows.sum(axis=1)})
    np.testing.assert_allclose(kernels.in_chunks(kernel, 4, rows, 2.0)["sum"], 2 * rows.sum(axis=1))


def square(k):
    def residual(u, p, c):
        return c.k * laplacian(u)(p) + 2 * np.pi**2 * jnp.sin(np.pi * p.x) * jnp.sin(np.pi * p.y)

    walls = [glt.Dirichlet("x", 0.0), glt.Dirichlet("y", 0.0)]
    return glt.Problem(glt.Box(x=(0, 1), y=(0, 1)), residual, walls, {"k": k}), 1 / k


def disc(k):
    domain = glt.Ball(1.0, x=0.5, y=0.5).named("rim")
    robin = glt.Condition("rim", lambda u, p, c, n: jnp.array(n) @ grad(u)(p) + k * u(p))
    return glt.Problem(domain, lambda u, p, c: laplacian(u)(p) + 4, [robin]), 1 + 2 / k


def wall(k):
    return glt.Problem(
        glt.Box(x=(0, 1), y=(0, 1)),
        lambda u, p, c: div(lambda q: c.k * grad(u)(q))(p),
        [glt.Dirichlet("x", lambda p: p.x), glt.Neumann("y", 0.0)],
        {"k": glt.Piecewise(1.0, {glt.Box(x=(0.5, 1)): k})},
    ), k / (1 + k)


def march(k):
    return glt.Problem(
        glt.Box(x=(0, 1), y=(0, 1)),
        lambda u, p, c: d(u, "y")(p) + c.k * u(p) ** 2 - jnp.where(p.y > 0.75, 1.0, 0.0),
        [glt.Initial(1.0, axis="y")],
        {"k": k},
    ), 1 / (1 + k / 2)


@pytest.mark.parametrize("family", [square, disc, wall, march])
def test_a_solve_with_another_coefficient_compiles_nothing(family, compilations):
    for k in (1.0 + 2**-20, 3.0):
        problem, expected = family(k)
        compilations.clear()
        assert glt.solve(problem)(x=0.5, y=0.5) == pytest.approx(expected, rel=1e-6)
    assert not compilations


def test_a_first_solve_compiles_one_kernel_for_each_kind_of_term(monkeypatch, compilations):
    problem = square(1.0)[0]
    glt.solve(problem)
    monkeypatch.setattr(kernels, "_executables", type(kernels._executables)())
    compilations.clear()
    glt.solve(problem)
    assert len(compilations) == 2


def test_the_same_problem_is_solved_with_what_it_closes_over_now():
    values = {"source": 1.0, "end": np.zeros(1)}
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(u, "x", "x")(p) + 8 * values["source"],
        [glt.Dirichlet("x", lambda p: jnp.sum(values["end"]))],
    )
    assert glt.solve(problem)(x=0.5) == pytest.approx(1)
    values["source"] = 2.0
    values["end"] += 10
    assert glt.solve(problem)(x=0.5) == pytest.approx(12)


def test_so_is_a_condition_whose_place_has_changed():
    hot = {"side": -1.0}
    problem = glt.Problem(
        glt.Box(x=(-1, 1)),
        lambda u, p, c: d(u, "x", "x")(p),
        [
            glt.Dirichlet("x", 1.0, where=lambda p: hot["side"] * p.x > 0),
            glt.Dirichlet("x", 0.0, where=lambda p: hot["side"] * p.x < 0),
        ],
    )
    assert glt.solve(problem)(x=0.5) == pytest.approx(0.25)
    hot["side"] = 1.0
    assert glt.solve(problem)(x=0.5) == pytest.approx(0.75)


def test_a_coefficient_is_still_a_python_number():
    def residual(u, p, c):
        return u(p) - (np.sqrt(c.k) if c.k > 0 else -1.0) * p.x

    problem = glt.Problem(glt.Box(x=(0, 1)), residual, coefficients={"k": 4.0})
    assert glt.solve(problem)(x=0.5) == pytest.approx(1)
    other = dataclasses.replace(problem, coefficients={"k": -4.0})
    assert glt.solve(other)(x=0.5) == pytest.approx(-0.5)
