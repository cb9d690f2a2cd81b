"""Mistakes are refused in the user's terms, and sound problems are left alone."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.forms.checks.checks import check

pytestmark = pytest.mark.filterwarnings("error", "ignore:There is no condition")

BOX = glt.Box(x=(0, 1), t=(0, 1))
DATA = glt.Observations({"x": [0.2, 0.4], "t": [0.5, 1.0]}, {"u": [1.0, np.nan]})


def heat(u, p, c):
    return d(u, "t")(p) - c.nu * d(u, "x", "x")(p)


def stated(residual=heat, *conditions, **changes):
    return glt.Problem(BOX, residual, conditions, **{"coefficients": {"nu": 0.1}, **changes})


def polar(q):
    return {"x": q.r * jnp.cos(q.a), "y": q.r * jnp.sin(q.a)}


def on_map(to_physical, **axes):
    return glt.Problem(glt.Mapped(glt.Box(**axes), to_physical), lambda u, p, c: u(p))


@pytest.mark.parametrize(
    ("residual", "message"),
    [
        (lambda u, p, c: u(p) * jnp.ones((2, 2)), r"shape \(2, 2\)"),
        (lambda u, p, c: [], "empty"),
        (lambda u, p, c: None, "`return` missing"),
        (lambda u, p, c: u(p) == 1, "left - right"),
        (lambda u, p, c: {"a": u(p)}, "not this dict"),
        (lambda u, p, c: [u(p), u(p) * jnp.ones(2)], "hstack"),
        (lambda u, p, c: d(u, "x"), "returns a function"),
        (lambda u, p, c: d(u, "x") + u(p), "functions of a point"),
        (lambda u, p, c: d(u(p), "x"), "not its value"),
        (lambda u, p, c: u(p.x, p.t), "one whole point"),
        (lambda u, p, c: u(p._replace(x=jnp.ones(3))), "jax.vmap"),
        (lambda u, p, c: u(p) + jnp.log(p.x - 0.05), r"NaN or infinite at x=0\.0\d*, t="),
        (lambda u, p, c: [u(p), u(p) / 0], "in entry 1"),
        (lambda u, p, c: np.sin(u(p)), "jax.numpy"),
        (lambda u, p, c: u(p) - math.sin(p.x), "jax.numpy"),
        (lambda u, p, c: u(p) if p.x > 0 else 0, "jnp.where"),
        (lambda u, p, c: d(u, "X")(p), "axis 'X'. Did you mean 'x'"),
        (lambda u, p, c: u(p) * p.tt, "Did you mean 't'"),
        (lambda u, p, c: u(p) * c.mu, "coefficient 'mu'. Did you mean 'nu'"),
        (lambda u, p, c: u(p) * c["nu"], "attributes of c"),
        (lambda u, p, c: u(p)[0], "a scalar"),
        (lambda u, p, c: (u(p), p.x)[1], "does not depend on u"),
    ],
)
def test_mistakes_in_a_residual(residual, message):
    with pytest.raises(ValueError, match=message):
        check(stated(residual))


@pytest.mark.parametrize(
    "residual", [lambda u, p, c: u(p)[2], lambda u, p, c: d(lambda q: u(q)[-3], "x")(p)]
)
def test_indexing_past_the_fields(residual):
    with pytest.raises(ValueError, match=r"out of bounds.*2 fields u, v"):
        check(stated(residual, fields=("u", "v")))
    assert jnp.arange(2)[5] == 1  # JAX is left as it was.


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (glt.Initial(lambda p: [p.x, p.x]), r"value of Initial.*shape \(2,\)"),
        (glt.Initial(lambda p: None), "`return` missing"),
        (glt.Initial(lambda p: np.sin(p.x)), "Initial.*jax.numpy"),
        (glt.Initial(0.0, lambda p: 1 / p.t), r"velocity of Initial.*infinite at x=.*, t=0\."),
        (glt.Dirichlet("x", lambda p: jnp.log(1 - p.x)), "Dirichlet.*infinite at x=1,"),
        (glt.Neumann("x", lambda p: p.y), "Neumann.*Unknown axis 'y'"),
        (glt.Condition("x", lambda u, p, c: u(p) / p.x), "Condition.*infinite at x=0,"),
        (glt.Condition("x", lambda u, p, c: c.nu), "Condition.*does not depend on u"),
    ],
)
def test_mistakes_in_a_condition(condition, message):
    with pytest.raises(ValueError, match=message):
        check(stated(heat, condition))


@pytest.mark.parametrize(
    "problem",
    [
        stated(lambda u, p, c: (jnp.log(u(p)), jnp.sqrt(-u(p)), 1 / u(p), jnp.arcsin(u(p)))),
        stated(lambda u, p, c: jnp.sqrt(d(u, "x")(p)) + jnp.sqrt(1 - d(u, "t")(p) ** 2)),
        stated(lambda u, p, c: jnp.log((u(p) - 1500) * (1501 - u(p))), glt.Initial(1500.0)),
        stated(lambda u, p, c: jnp.log(u(p)[0] - u(p)[1]), fields=("u", "v")),
        stated(lambda u, p, c: d(u, "x")(p) / p.x, glt.Initial(lambda p: jnp.log(p.x))),
        stated(lambda u, p, c: jax.grad(u)(p).t - u(p._replace(x=0))),
        stated(lambda u, p, c: jax.vmap(lambda x: u(p._replace(x=x)))(jnp.arange(3) / 2).mean()),
        stated(lambda u, p, c: u(p) if c.nu > 0 else -u(p)),
        *(
            stated(
                lambda u, p, c: u(p) / c.k + jnp.log(c.k),
                coefficients={"k": glt.Unknown(0, bounds)},
                observations=DATA,
            )
            for bounds in (None, (0, None), (0, 1e-9))
        ),
        stated(
            lambda u, p, c: u(p) + jnp.where(jnp.abs(p.x - 0.5) < 1e-9, c.k, 0),
            coefficients={"k": glt.Unknown(1)},
            observations=DATA,
        ),
        stated(
            heat,
            glt.Condition("x", lambda u, p, c: d(u, "x")(p) - 1, "lower"),
            coefficients={"nu": glt.Unknown(1)},
        ),
        on_map(polar, r=(0, 1), a=(0, 2 * np.pi)),
        on_map(polar, a=(0, 2 * np.pi), r=(1e-6, 1.001e-6)),
        on_map(lambda q: {"x": q.s**9, "t": 1e9 * q.t}, s=(0, 1), t=(0, 1)),
        on_map(lambda q: {"x": q.s**3}, s=(-1, 1)),
    ],
)
def test_no_false_alarm(problem):
    check(problem)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (on_map(polar, r=(-0.01, 1), a=(0, 1)), "folds over: its Jacobian"),
        (on_map(polar, r=(1, 2), a=(0, 360)), "radians"),
        (on_map(polar, r=(1, 2), a=(0, 7)), "folds over itself"),
        (on_map(lambda q: {"x": q.a + q.b, "y": q.a + q.b}, a=(0, 1), b=(0, 1)), "collapses"),
        (on_map(lambda q: {"x": jnp.sqrt(q.a)}, a=(-1, 1)), "NaN or infinite at a=-"),
    ],
)
def test_mistakes_in_a_map(problem, message):
    with pytest.raises(ValueError, match=message):
        check(problem)


def test_observations_outside_are_counted_and_located():
    data = glt.Observations({"x": [0.5, 2, -3], "t": [0, 1, 1]}, {"u": [0, 0, 0]})
    with pytest.raises(ValueError, match=r"2 of 3 observations.*index 1 at x=2, t=1; index 2"):
        check(stated(observations=data))


def test_unknowns_need_something_to_determine_them():
    with pytest.raises(ValueError, match="no observations to determine the Unknown 'nu'"):
        check(stated(coefficients={"nu": glt.Unknown(0)}))
    with pytest.raises(ValueError, match="No residual uses the Unknown 'a',"):
        check(stated(coefficients={"nu": glt.Unknown(0), "a": glt.Unknown(0)}, observations=DATA))


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (0, 1e-9), (273.15, 0.1), (0, 1e9)])
def test_the_corner_warning_does_not_depend_on_units(offset, scale):
    start = glt.Initial(lambda p: offset + scale * jnp.sin(jnp.pi * p.x))
    check(stated(heat, start, glt.Dirichlet("x", offset)))
    with pytest.warns(UserWarning, match="disagree at the corner x=1, t=0"):
        check(stated(heat, start, glt.Dirichlet("x", offset + 0.02 * scale, "upper")))


def test_corners_that_do_not_clash():
    check(stated(heat, glt.Initial(0.0), glt.Dirichlet("x", lambda p: jnp.sin(jnp.pi * p.x))))
    check(stated(heat, glt.Initial(0.0), glt.Dirichlet("t", 1.0, "upper")))
    check(stated(heat, glt.Initial([0, 1]), glt.Dirichlet("x", 1, field="v"), fields=("u", "v")))


def test_the_precision_setting_is_left_alone():
    with jax.enable_x64(False):
        check(stated(lambda u, p, c: u(p) * jnp.exp(200 * p.x)))
        assert jnp.ones(1).dtype == jnp.float32
