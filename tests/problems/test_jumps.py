"""A jump under a derivative is refused however it is written, and nothing else is."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.forms.checks import check_residuals
from glt_jax._src.forms.checks.checks import check

pytestmark = pytest.mark.filterwarnings("ignore:.*no condition")

BOX = glt.Box(x=(0, 1), y=(0, 1))
TABLE = np.array([1.0, 20.0, 20.0])


def step(x):
    return jnp.where(x < 0.3, 1.0, 20.0)


@jax.custom_jvp
def hidden(x):
    return step(x)


hidden.defjvp(lambda primals, tangents: (hidden(*primals), 0 * tangents[0]))


def conduction(k):
    return lambda u, p, c: d(lambda q: k(q) * d(u, "x")(q), "x")(p)


STEPS = {
    "where": step,
    "sign": lambda x: 2 + jnp.sign(x - 0.3),
    "floor": lambda x: 1 + jnp.floor(x + 0.7),
    "round": lambda x: 1 + jnp.round(x + 0.2),
    "remainder": lambda x: 1 + (x + 0.7) % 1,
    "heaviside": lambda x: 1 + jnp.heaviside(x - 0.3, 0.5),
    "abs": lambda x: 2 + (x - 0.3) / jnp.abs(x - 0.3),
    "table": lambda x: jnp.asarray(TABLE)[(x / 0.3).astype(int).clip(0, 2)],
    "searchsorted": lambda x: jnp.asarray(TABLE)[jnp.searchsorted(np.array([0.3, 0.6]), x)],
    "nearest": lambda x: jnp.asarray(TABLE)[jnp.argmin((np.array([0.1, 0.5, 0.9]) - x) ** 2)],
    "piecewise": lambda x: jnp.piecewise(x, [x < 0.3], [1.0, 20.0]),
    "cond": lambda x: jax.lax.cond(x < 2, step, jnp.exp, x),
    "jit": jax.jit(step),
    "custom_jvp": hidden,
    "tiny contrast": lambda x: 1e-12 * (1 + 1e-5 * (x > 0.3)),
    "thin layer": lambda x: jnp.where(jnp.abs(x - 0.30005) < 5e-5, 1e-9, 1.0),
}


@pytest.mark.parametrize("k", STEPS.values(), ids=STEPS)
def test_every_way_to_write_a_step(k):
    with pytest.raises(ValueError, match=r"at x=0\.3(001)?, y=.*test_jumps.py:\d+.*Piecewise"):
        check(glt.Problem(BOX, conduction(lambda q: k(q.x))))


@pytest.mark.parametrize(
    ("residual", "place"),
    [
        (conduction(lambda q: 1.0 + ((q.x - 0.3) ** 2 + (q.y - 0.6) ** 2 < 1e-8)), "x=0.(3|299)"),
        (lambda u, p, c: d(lambda q: jnp.abs(q.x - 0.3) * u(q), "x", "x")(p), "x=0.3,"),
        (lambda u, p, c: jax.grad(lambda q: step(q.x) * jax.grad(u)(q).x)(p).x, "x=0.3,"),
        (lambda u, p, c: jax.hessian(lambda q: jnp.abs(q.x - 0.3) * u(q))(p).x.x, "x=0.3,"),
        (lambda u, p, c: jax.jvp(step, (p.x,), (1.0,))[1] * d(u, "x")(p), "x=0.3,"),
        (lambda u, p, c: conduction(lambda q: step(u(q) / 1000))(u, p, c), "u=300"),
        (lambda u, p, c: conduction(lambda q: jnp.where(q.x < 0.3, 1, c.k))(u, p, c), "x=0.3,"),
        (conduction(lambda q: jnp.arctan2(q.x - 0.3, q.y - 2)), "x=0.3,"),
    ],
)
def test_other_jumps(residual, place):
    with pytest.raises(ValueError, match=f"jumps.*{place}"):
        check(glt.Problem(BOX, residual, coefficients={"k": glt.Unknown(1.0)}))


def test_conditions_are_checked_where_they_hold():
    def law(u, p, c):
        return d(lambda q: step(q.x) * u(q), "x")(p)

    check(glt.Problem(BOX, lambda u, p, c: u(p), [glt.Condition("x", law)]))
    for condition in glt.Condition("y", law), glt.At(law, x=0.3):
        with pytest.raises(ValueError, match=r"residual of (Condition|At).*x=0\.3,"):
            check(glt.Problem(BOX, lambda u, p, c: u(p), [condition]))


def continuous(q):
    x = q.x
    return (
        jnp.where(x < 0.3, 1, 1 + x - np.float32(0.3))
        + jnp.clip(x, 0.2, 0.4) * jnp.maximum(x, q.y)
        + jnp.interp(x, np.array([0, 0.5, 0.6]), TABLE)
        + jnp.sign(x - 0.7) * jnp.abs(x - 0.7) ** 0.3
        + jnp.tanh(1e6 * (x - 0.3)) * jnp.sin(2 * jnp.pi * (3 * x % 1))
        + jnp.sinc(x - 0.5) * jax.nn.softplus(x - 0.5)
        + jnp.where(x > 0, 1, 0) * jnp.floor(x)
    )


@pytest.mark.parametrize(
    "residual",
    [
        conduction(continuous),
        conduction(lambda q: step(q.y)),
        lambda u, p, c: d(lambda q: jnp.abs(u(q)) * jnp.abs(d(u, "x")(q)) ** 1.5, "x")(p),
        lambda u, p, c: d(lambda q: step(p.x) * u(q), "x")(p),
        lambda u, p, c: d(lambda q: jnp.array([u(q), step(q.x)]), "x")(p)[0],
        lambda u, p, c: d(lambda q: jnp.abs(q.x - 0.3) * u(q), "x", "y")(p),
        lambda u, p, c: jax.grad(lambda q: step(q.y) * jax.grad(u)(q).x)(p).x + d(u, "y", "y")(p),
        lambda u, p, c: jax.jacfwd(lambda q: step(q.y) * u(q))(p).x + d(u, "y")(p),
        lambda u, p, c: jax.grad(lambda q: (step(q.x), jnp.abs(q.x - 0.3) * u(q))[1])(p).x,
        lambda u, p, c: d(lambda q: u(q._replace(y=(q.y + 0.3) % 1)), "y")(p),
    ],
)
def test_what_stays_legal(residual):
    check(glt.Problem(BOX, residual, [glt.Periodic("y")]))


def test_a_cut_along_the_boundary_is_legal():
    slit = glt.Mapped(
        glt.Box(r=(1, 2), a=(-np.pi, np.pi)),
        lambda q: {"x": q.r * jnp.cos(q.a), "y": q.r * jnp.sin(q.a)},
    )
    check(glt.Problem(slit, lambda u, p, c: u(p) - d(lambda q: jnp.arctan2(q.y, q.x), "y")(p)))


def test_switches_outside_derivatives_start_no_search(monkeypatch):
    def residual(u, p, c):
        return step(p.x) * d(lambda q: u(q) ** 1.5, "x", "x")(p) - jnp.arctan2(p.y - 0.5, -p.x)

    searches = []
    monkeypatch.setattr(check_residuals, "check_jumps", lambda *given: searches.append(given))
    check(glt.Problem(BOX, residual))
    assert not searches
