"""Interval bounds hold, and planes and tiles are where the data put them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.ndimage import map_coordinates
from jax.scipy.special import erf

import glt_jax as glt
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.forms.loads import quadrature
from glt_jax._src.forms.loads.data import Data, TermTrace

SQUARE = glt.Box(x=(0, 1), y=(0, 1))
RANDOM = np.random.default_rng(0)
KNOTS, VALUES = np.sort(RANDOM.uniform(size=40)), RANDOM.normal(size=40)
GRID = RANDOM.normal(size=(9, 7))
CENTRES = RANDOM.uniform(size=(5, 2))
ROWS = np.linspace(0, 1, 10_000)


def formulated(source, **options):
    return Formulation(glt.Problem(SQUARE, lambda u, p, c: u(p) - source(*p), **options))


def survey(source, **options):
    return formulated(source, **options).survey(np.zeros(0))


def sharp(found, axis=0):
    return found.planes[axis].places[found.planes[axis].sharp]


FUNCTIONS = {
    "pulse": lambda x, y: jnp.where((x > 0.3) & ~(y >= 0.6) | (x < 0.1), x * y, -2.0),
    "modulo": lambda x, y: (7 * x - 3) % 1.3 + (5 * y) // 2 + jnp.round(9 * x * y),
    "bumps": lambda x, y: jnp.exp(-90 * (x - y) ** 2) / (1e-3 + x * x) + 1 / jnp.cosh(40 * y - 9),
    "steps": lambda x, y: jnp.tanh(50 * x - 9) * erf(y - x) + jax.nn.softplus(30 * y - 20),
    "waves": lambda x, y: jnp.sin(20 * x) ** 12 * jnp.cos(9 * y) + jnp.arctan(1e3 * (x - 0.4)),
    "roots": lambda x, y: jnp.hypot(x - 0.5, y) ** 0.3 + jnp.log(x + y) + (1 + x) ** y,
    "angle": lambda x, y: jnp.arctan2(y - 0.5, x - 0.5) * jnp.sign(x - 0.2),
    "kinks": lambda x, y: jnp.clip(3 * x - y, 0, 1) + jnp.abs(y - 0.3) * jnp.minimum(x, y),
    "interp": lambda x, y: jnp.interp(x * y, KNOTS, VALUES, left=5.0, right=-5.0),
    "cyclic": lambda x, y: jnp.interp(3 * x, KNOTS, VALUES, period=1.0),
    "search": lambda x, y: jnp.take(VALUES, jnp.searchsorted(KNOTS, x).clip(max=39)),
    "grid": lambda x, y: jnp.asarray(GRID)[(9 * x).astype(int), (7 * y).astype(int)],
    "image": lambda x, y: map_coordinates(GRID, [8 * x, 6 * y], order=1, mode="nearest"),
    "many": lambda x, y: VALUES[:5] @ jnp.exp(-50 * ((jnp.array([x, y]) - CENTRES) ** 2).sum(1)),
    "select": lambda x, y: jnp.select([x < 0.2, y < 0.5], [y, x], 3.0),
    "slope": lambda x, y: jax.jvp(
        lambda x: jnp.hypot(x, y) * jnp.interp(x, KNOTS, VALUES), [x], [1.0]
    )[0],
    "cond": lambda x, y: jax.lax.cond(x > y, jnp.exp, jnp.negative, x),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_bounds_over_a_box_hold_its_values_and_are_exact_on_a_point(name):
    made = formulated(FUNCTIONS[name])
    trace = TermTrace(made.terms["equation"], made.forms["equation"], made.problem)
    data = Data(trace, None, np.zeros(2), np.ones(2))
    random = np.random.default_rng(1)
    sides = 10 ** random.uniform(-4, 0, (400, 2))
    lower = random.uniform(size=sides.shape) * (1 - sides)
    x = lower + random.uniform(size=(8, *sides.shape)) * sides
    values = jax.jit(jax.vmap(jax.vmap(lambda q: FUNCTIONS[name](*q))))(x)
    np.testing.assert_allclose(data.at(x[0])[0], values[0], rtol=1e-9, atol=1e-9)
    bounds = data.over(lower, lower + sides)
    slack = 1e-9 * (1 + np.abs(values))
    assert (bounds.low.ravel() <= values + slack).all()
    assert (bounds.high.ravel() >= values - slack).all()


@pytest.mark.parametrize(
    ("source", "places"),
    [
        (lambda x, y: jnp.where(abs(x - 0.37) < 5e-7, 1e6, 0.0), [0.3699995, 0.3700005]),
        (lambda x, y: 293 + jnp.maximum(0, 1 - abs(x - 0.5) / 1e-5), [0.49999, 0.5, 0.50001]),
        (lambda x, y: 1.0 * (x % 0.4 < 1e-6), [1e-6, 0.4, 0.400001, 0.8, 0.800001]),
        (lambda x, y: y * jnp.floor(3 * x), [1 / 3, 2 / 3]),
        (lambda x, y: 1.0 * (jnp.maximum(abs(x - 0.3), abs(y - 0.6)) < 1e-4), [0.2999, 0.3001]),
        (lambda x, y: jnp.interp(x, ROWS, np.sin(9 * ROWS)), []),
        (lambda x, y: jnp.where(y > 2, jnp.sign(x - 0.5), x), []),
    ],
    ids=["pulse", "hat", "modulo", "floor", "square", "table", "branch not taken"],
)
def test_planes_are_found_to_rounding(source, places):
    np.testing.assert_allclose(sharp(survey(source)), places, rtol=0, atol=1e-12)


def test_of_a_smooth_table_only_the_knots_round_an_outlier_are_sharp():
    places = sharp(survey(lambda x, y: jnp.interp(x, ROWS, np.sin(9 * ROWS) + (ROWS[70] == ROWS))))
    assert {69, 70, 71} <= set(np.round(9999 * places, 8)) <= set(range(66, 75))


def test_a_curved_jump_is_followed_only_until_it_is_seen():
    (load,) = survey(lambda x, y: 1.0 * (jnp.hypot(x - 0.37, y - 0.58) < 0.2)).loads
    assert (load.tiles.upper - load.tiles.lower).min() > 1e-3


@pytest.mark.parametrize(
    "source",
    [
        lambda r2: jnp.exp(-r2),
        lambda r2: 1 / (1 + r2) ** 2,
        lambda r2: 1 / (1 + jnp.exp(r2 - 1)),
        lambda r2: jnp.where(r2 < 1, 1.0, 0.0),
    ],
    ids=["gaussian", "lorentzian", "logistic", "disc"],
)
def test_tiles_close_in_on_a_spot_beside_a_larger_smooth_source(source):
    def both(x, y):
        return 100 * jnp.sin(5 * x * y) + source(((x - 0.37) ** 2 + (y - 0.58) ** 2) / 5e-5**2)

    (load,) = survey(both).loads
    lower, upper = load.tiles[:2]
    assert (upper - lower).prod(axis=1).sum() == pytest.approx(1)
    holds = ((lower <= [0.37, 0.58]) & (upper >= [0.37, 0.58])).all(axis=1)
    assert (upper - lower)[holds].max() < 4e-4
    assert load.tiles.complete


def test_smooth_and_singular_data_need_no_tiles():
    assert not survey(lambda x, y: jnp.exp(x * y) / x + jnp.hypot(x - 0.3, y - 0.3) ** 0.5).loads


@pytest.mark.parametrize("width", [0.3, 1e-2])
def test_a_bump_in_six_axes_is_integrated(width):
    def residual(u, p, c):
        return u(p) - jnp.exp(-sum((x - 0.4) ** 2 for x in p) / width**2)

    problem = glt.Problem(glt.Box(**dict.fromkeys("abcdef", (0, 1))), residual)
    (load,) = Formulation(problem).survey(np.zeros(0)).loads
    rule = quadrature.rule_of(load)
    found = rule.weights @ load.data.at(rule.at.x)[0]
    assert load.tiles.complete
    assert 0.3 < found / (np.pi**0.5 * width) ** 6 < 3


def test_a_switch_that_bounds_never_decide_is_dropped_and_hides_no_pulse():
    def source(x, y):
        return jnp.abs(2 * x - x - x) + jnp.where(abs(x - 0.37) < 1e-6, 1.0, 0.0)

    (load,) = survey(source).loads
    np.testing.assert_allclose(load.planes[0].places, [0.369999, 0.370001], rtol=0, atol=1e-12)
    assert load.tiles.complete


def test_a_curve_too_thin_to_follow_is_not_passed_over_in_silence():
    (load,) = survey(lambda x, y: jnp.where(abs(x - 0.9 * y) < 1e-9, 1e9, 0.0)).loads
    assert not load.tiles.complete


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"breakpoints": [0.5]}, "must be a dict"),
        ({"breakpoints": {"t": [0.5]}}, "In breakpoints.*'t'"),
        ({"breakpoints": {"x": [np.nan]}}, "NaN"),
        ({"bounds": (0, 1)}, "must be a dict"),
        ({"bounds": {"T": (0, 1)}}, "In bounds.*'T'"),
        ({"bounds": {"u": 0}}, "must be two"),
        ({"bounds": {"u": (1, 0)}}, "the lower is first"),
    ],
)
def test_mistaken_breakpoints_and_bounds_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        formulated(jnp.add, **options)
