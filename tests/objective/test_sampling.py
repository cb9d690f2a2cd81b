"""Collocation points lie where their terms hold, and carry what is given there."""

import jax
import numpy as np
import pytest

import glt_jax as glt
from glt_jax._src.common import compiling
from glt_jax._src.forms import data_terms
from glt_jax._src.network.loss import sampling
from glt_jax._src.network.models.ansatz import Piece
from glt_jax._src.points import warp
from glt_jax._src.problems.problem import start_axis

BOX = glt.Box(x=(-1, 3), t=(0, 2))
TIMES = np.linspace(0, 2, 9)
VALUES = np.where(np.arange(9) == 4, np.nan, 10 * TIMES)


def problem(conditions, **more):
    return glt.Problem(BOX, lambda u, p, c: u(p), conditions, **more)


def test_a_window_takes_its_start_from_the_piece_before(objective):
    built = objective(
        problem(
            [glt.Initial(7.0, velocity=8.0), glt.Dirichlet("x", lambda p: p.x * p.t)],
            observations=glt.Observations({"x": 0 * TIMES, "t": TIMES}, {"u": VALUES}),
        )
    )
    residuals, params = built.with_random_weights()
    previous = Piece(residuals.scales.frame, params.network)
    window = built.region._replace(lower=np.array([-1, 0.5]), upper=np.array([3, 1.0]))
    options = sampling.SamplerOptions("lattice", fold=True)
    draw = sampling.Sampling(built.ansatz, built.terms, options, sampling.Counts(13, 5, 6), 1).draw
    data = data_terms.measurements(built.ansatz.problem)

    def drawn():
        batch = draw(jax.random.key(0), window, warp.uniform(2) ** 2, previous, data)
        before = jax.vmap(lambda x: built.ansatz.jet(previous, x, [(1,)]))
        _, start, velocity, *_ = batch.points.values()
        return batch, before(start.x)[()], before(velocity.x)[(1,)]

    batch, values, velocities = jax.device_get(jax.jit(drawn, compiler_options=compiling.quick())())
    inside, start, velocity, walls, measured = (batch.points[name] for name in built.terms)
    expected = window.lower + batch.unit**2 * (window.upper - window.lower)
    np.testing.assert_allclose(inside.x, expected, atol=4 / warp.BINS**2)
    assert start.x[:, 1].tolist() == velocity.x[:, 1].tolist() == [0.5] * 5
    np.testing.assert_allclose(start.given, values, rtol=1e-12)
    np.testing.assert_allclose(velocity.given, velocities, rtol=1e-12)
    assert walls.x[:, 0].tolist() == [-1] * 5 + [3] * 5
    assert ((walls.x[:, 1] >= 0.5) & (walls.x[:, 1] <= 1)).all()
    np.testing.assert_allclose(walls.given[:, 0], walls.x.prod(axis=1))
    assert len(set(measured.x[:, 1])) == 6
    np.testing.assert_allclose(measured.given[:, 0], 10 * measured.x[:, 1])


def test_observations_lose_their_empty_rows_and_nothing_else():
    data = glt.Observations({"t": TIMES, "x": -TIMES / 2}, {"u": VALUES})
    site = data_terms.measurements(problem([], observations=data))
    rows = np.hstack(site)[np.argsort(site.x[:, 1])]
    np.testing.assert_array_equal(rows, np.delete(np.c_[-TIMES / 2, TIMES, VALUES], 4, axis=0))


@pytest.mark.parametrize(
    ("conditions", "axis"),
    [
        ([glt.Initial(0.0), glt.Dirichlet("x")], 1),
        ([glt.Initial(0.0, axis="x")], 0),
        ([glt.Dirichlet("x")], None),
        ([glt.Initial(0.0), glt.Dirichlet("t", side="upper")], None),
        ([glt.Initial(0.0), glt.Initial(0.0, axis="x")], None),
    ],
)
def test_a_start_axis_has_a_start_and_nothing_else(conditions, axis):
    assert start_axis(problem(conditions)) == axis
