"""The flux that is read from an equation is the one that is worked out by hand."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.forms import tracing
from glt_jax._src.forms.checks.checks import check
from glt_jax._src.forms.flux import continuous_fields, normal_flux
from glt_jax._src.problems.problem import coefficient_values

BOX = glt.Box(x=(1, 2), y=(1, 2), t=(0, 1))
DISC, LAYER = glt.Ball(0.2, x=1.5, y=1.5), glt.Box(x=(1.5, 3))


def stated(residual, shape=DISC, fields="u"):
    return glt.Problem(BOX, residual, [], {"k": glt.Piecewise(1.0, {shape: 1e6})}, fields)


def grad(u, p):
    return jnp.array([d(u, "x")(p), d(u, "y")(p)])


def div(f, p):
    return d(f, "x")(p)[0] + d(f, "y")(p)[1]


def along(n, vector):
    return n.x * vector[0] + n.y * vector[1]


def stress(u, q, c):
    slopes = grad(u, q)[:, :2]
    return c.k * (slopes + slopes.T)


def stokes(u, p, c):
    slopes = grad(u, p)
    inertia = c.k * (d(u, "t")(p)[:2] + u(p)[:2] @ slopes[:, :2])
    momentum = div(lambda q: stress(u, q, c), p) - slopes[:, 2] - inertia
    return jnp.append(momentum, slopes[0, 0] + slopes[1, 1])


def darcy(u, p, c):
    return jnp.append(u(p)[:2] + c.k * grad(u, p)[:, 2], div(u, p))


def mixed_elasticity(u, p, c):
    def tensor(q):
        return u(q)[np.array([[2, 3], [3, 4]])]

    law = tensor(p) - stress(u, p, c)
    return jnp.hstack([div(tensor, p), law[0], law[1, 1]])


CASES = {
    "conduction with a capacity, advection and k(u)": (
        stated(
            lambda u, p, c: (
                div(lambda q: c.k * (1 + u(q) ** 2) * grad(u, q), p)
                - c.k * (d(u, "t")(p) + d(u, "t", "t")(p) + d(u, "x")(p))
            )
        ),
        lambda u, p, c, n: c.k * (1 + u(p) ** 2) * along(n, grad(u, p)),
        [0],
    ),
    "a cylindrical wall": (
        stated(
            lambda u, p, c: (
                d(lambda q: q.x * c.k * jax.grad(u)(q).x, "x")(p) / p.x + c.k * d(u, "y", "y")(p)
            ),
            LAYER,
        ),
        lambda u, p, c, n: n.x * c.k * d(u, "x")(p),
        [0],
    ),
    "a source, and a derivative in time outermost": (
        stated(lambda u, p, c: d(u, "x", "x")(p) + d(u, "x", "x", "t")(p) + c.k, LAYER),
        lambda u, p, c, n: n.x * (d(u, "x")(p) + d(u, "x", "t")(p)),
        [0],
    ),
    "a reaction in one equation of three": (
        stated(
            lambda u, p, c: (
                d(u, "x", "x")(p)[0] - c.k * u(p)[1],
                d(u, "t")(p)[1] - u(p)[0],
                3 * d(u, "x", "x")(p)[2],
            ),
            LAYER,
            ("a", "b", "w"),
        ),
        lambda u, p, c, n: n.x * d(u, "x")(p)[::2] * np.array([1, 3]),
        [0, 2],
    ),
    "Stokes": (
        stated(stokes, fields=("u", "v", "p")),
        lambda u, p, c, n: along(n, stress(u, p, c) - u(p)[2] * np.eye(2)),
        [0, 1],
    ),
    "Darcy": (stated(darcy, fields=("a", "b", "p")), lambda u, p, c, n: along(n, u(p)), [2]),
    "mixed elasticity": (
        stated(mixed_elasticity, fields=("u", "v", "xx", "xy", "yy")),
        lambda u, p, c, n: n.x * u(p)[2:4] + n.y * u(p)[3:],
        [0, 1],
    ),
    "a conservation law": (
        stated(lambda u, p, c: d(u, "t")(p) + d(lambda q: c.k * u(q), "x")(p), LAYER),
        lambda u, p, c, n: n.x * c.k * u(p),
        [],
    ),
}


@pytest.mark.parametrize(("problem", "expected", "continuous"), CASES.values(), ids=CASES)
def test_the_flux_and_the_continuous_fields(problem, expected, continuous):
    count, flux = len(problem.field_names), normal_flux(problem)

    def as_u(field):
        return lambda q: field(q)[0] if count == 1 else field(q)

    def of_field(field, x, extra):
        c = coefficient_values(problem, {}, extra[1])
        return flux(as_u(field), BOX.point(x), c, BOX.point(extra[0]))

    def field(q):
        return jnp.sin(jnp.arange(1, count + 1) * (q[0] + q[1] * q[0]) + q[2])

    x, n = np.array([1.3, 1.6, 0.2]), np.array([0.6, 0.8, 0])
    pointwise = tracing.as_pointwise(tracing.trace(of_field, 3, count, (n, 1)))
    assert all(sum(axis < 2 for axis in index) <= 1 for index in pointwise.indices)

    @jax.jit
    def both(x):
        p, c = BOX.point(x), coefficient_values(problem, {}, 1)
        return of_field(field, x, (n, 1)), expected(as_u(field), p, c, BOX.point(n))

    read, by_hand = both(x)
    np.testing.assert_allclose(read, np.atleast_1d(by_hand), rtol=1e-12, strict=True)
    assert continuous_fields(problem).tolist() == continuous


def test_first_order_equations_have_none():
    problem = stated(lambda u, p, c: d(u, "t")(p) + c.k * d(u, "x")(p), LAYER)
    assert normal_flux(problem) is None and continuous_fields(problem).tolist() == [0]


@pytest.mark.parametrize(
    ("residual", "message"),
    [
        (lambda u, p, c: c.k * d(u, "x", "x")(p), "move it inside"),
        (lambda u, p, c: jax.grad(lambda q: c.k * d(u, "x")(q))(p).x, "with jax.grad"),
        (lambda u, p, c: d(u, "x", "x", "x", "x")(p) - c.k, "higher than second order"),
        (lambda u, p, c: d(lambda q: c.k * u(q), "x", "x")(p), "under two derivatives"),
        (lambda u, p, c: d(u, "x")(p) * d(u, "x", "x")(p) - c.k, "by a derivative"),
    ],
)
def test_a_flux_that_cannot_be_read(residual, message):
    with pytest.raises(ValueError, match=rf"{message}.*d\(lambda q: c.k \* d\(u, 'x'\)"):
        check(stated(residual, LAYER))
