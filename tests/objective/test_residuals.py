"""The residual vector against its definition, and its Jacobian against `jax.jacfwd`."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import glt_jax as glt
from glt_jax import d
from glt_jax._src.common import compiling
from glt_jax._src.network.loss import residuals as residuals_module
from glt_jax._src.network.loss.residuals import flatten_rows
from glt_jax._src.network.models.ansatz import Piece
from glt_jax._src.problems.problem import coefficient_values

quick = functools.partial(jax.jit, compiler_options=compiling.quick())


def reaction(u, p, c):
    return d(u, "t")(p) - c.nu * d(u, "x", "x")(p) + c.rate * u(p) * u(p)[::-1]


SYSTEM = glt.Problem(
    glt.Box(x=(0, 2), t=(0, 1)),
    reaction,
    [glt.Initial([1.0, 2.0]), glt.Condition("x", lambda u, p, c: d(u, "x")(p)[1] - c.rate)],
    {"rate": glt.Unknown(1.0), "nu": glt.Unknown(0.1)},
    ("u", "v"),
    glt.Observations(
        {"x": [0.1, 0.7, 1.5], "t": [0.2, 0.4, 0.9]}, {"u": [1, np.nan, 2], "v": [np.nan, 3, 4]}
    ),
)
CURVED = glt.Problem(
    glt.Mapped(glt.Box(a=(0, 1), b=(0, 1)), lambda q: {"x": q.a, "y": q.b * (1 + q.a**2)}),
    lambda u, p, c: d(u, "x", "y")(p) + u(p) ** 2,
    [glt.Neumann("b", 1.0), glt.Dirichlet("a", lambda p: p.y, side="lower")],
)
LEARNED_PERIOD = glt.Problem(
    glt.Box(x=(0, 1), t=(0, 1)),
    lambda u, p, c: d(u, "t")(p) + d(u, "x")(p)[::-1],
    [glt.Periodic("x"), glt.Initial(0.5)],
    fields=("u", "v"),
)
DELAY = glt.Problem(
    glt.Box(t=(0, 1)),
    lambda u, p, c: d(u, "t")(p) - c.rate * u(p._replace(t=p.t / 2)),
    [glt.Dirichlet("t", 1.0, side="lower")],
    {"rate": glt.Unknown(1.0)},
)


@pytest.mark.parametrize(
    "problem", [SYSTEM, CURVED, LEARNED_PERIOD, DELAY], ids=["system", "curved", "period", "delay"]
)
def test_jacobian_agrees_with_jacfwd(problem, objective):
    residuals, params = objective(problem, boundary_factor=True).with_random_weights()

    def both(params):
        flat, unravel = ravel_pytree(params)
        return residuals.jacobian(params).matrix, jax.jacfwd(lambda w: residuals(unravel(w)))(flat)

    fast, slow = jax.device_get(quick(both)(params))
    assert np.isfinite(slow).all()
    assert slow.any(axis=0).all()
    np.testing.assert_allclose(fast, slow, rtol=1e-9, atol=1e-12)


def test_a_branch_that_is_not_taken_leaves_the_jacobian_finite(objective):
    def residual(u, p, c):
        return d(u, "x")(p) - jnp.where(u(p) > 100, jnp.sqrt(u(p) - 100), 0)

    residuals, params = objective(glt.Problem(glt.Box(x=(0, 1)), residual)).with_random_weights()
    assert np.isfinite(quick(residuals.jacobian)(params).matrix).all()


@pytest.fixture(scope="module")
def system(objective):
    return objective(SYSTEM).with_random_weights()


def test_the_loss_is_a_sum_of_weighted_mean_squares_over_terms_and_faces(system):
    residuals, params = system
    frame, units, weights = residuals.scales
    inside, start, faces, data = (residuals.points[name] for name in residuals.terms)
    rate, nu = params.unknowns * units
    c = coefficient_values(SYSTEM, {"rate": rate, "nu": nu})

    def u(p):
        return residuals.ansatz.jet(Piece(frame, params.network), jnp.stack(p))[()]

    def at(site, f):
        return jax.vmap(lambda x: jnp.atleast_1d(f(SYSTEM.domain.point(x))))(site.x)

    def both():
        slow = [
            at(inside, lambda p: reaction(u, p, c)),
            at(start, u) - np.array([1, 2]),
            at(faces, lambda p: d(u, "x")(p)[1] - rate),
            jnp.nan_to_num(at(data, u) - data.given),
        ]
        rows = residuals(params)
        return (
            rows,
            [*residuals.split(rows).values()],
            residuals.fields(params),
            at(inside, u),
            slow,
        )

    rows, parts, fields, values, slow = jax.device_get(quick(both)())
    np.testing.assert_allclose(fields, values, rtol=1e-12)
    for part, raw, weight, per_face in zip(
        parts, slow, weights.values(), [5, 3, 3, 3], strict=True
    ):
        np.testing.assert_allclose(part, weight * raw / np.sqrt(per_face), rtol=1e-10)
    assert rows @ rows == pytest.approx(sum(np.sum(part**2) for part in parts))


def test_row_scaling_holds_back_only_what_is_steep_within_its_component(system):
    residuals, _ = system
    temper = quick(residuals.row_scaling)
    slopes = np.repeat([1.0, 1e6, 1e-6, 1.0, 5.0, 1.0, 1.0], [5, 5, 3, 3, 6, 3, 3])
    np.testing.assert_allclose(temper(slopes), 1, rtol=1e-12)
    slopes[2] = 1e4
    factors = np.asarray(temper(slopes))
    assert factors[2] < 1 <= factors[[0, 1, 3, 4]].min()
    np.testing.assert_allclose(factors[5:], 1, rtol=1e-12)
    assert np.isfinite(temper(0 * slopes)).all()


def test_thinning_takes_from_only_the_large_kernels(monkeypatch):
    monkeypatch.setattr(residuals_module, "_LARGE_KERNEL", 4)
    tree = {"bias": np.arange(6.0).reshape(2, 3), "kernel": np.arange(18.0).reshape(2, 3, 3)}
    expected = np.hstack([tree["bias"], tree["kernel"].reshape(2, 9)[:, ::4]])
    np.testing.assert_array_equal(quick(lambda tree: flatten_rows(tree, 4))(tree), expected)
