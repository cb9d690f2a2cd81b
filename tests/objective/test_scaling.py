"""Scales follow a change of units, and are found wherever the problem states them."""

import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.problems import parameters
from glt_jax._src.run.options import ModelOptions

LINE = glt.Box(x=(0, 1))


@pytest.fixture(scope="module")
def scales_of():
    def find(problem, **options):
        options = {"circle": False, "boundary_factor": False} | options
        return Formulation(problem, ModelOptions(**options)).whole_domain[0]

    return find


def assert_about(found, expected):
    """Within the factor that a network makes up for without trouble."""
    assert (np.abs(np.log10(found / np.asarray(expected))) < 1.3).all(), found


def heated_rod(length=1.0, origin=0.0, time=1.0, degree=1.0, zero=0.0, factor=1.0):
    def residual(u, p, c):
        warmth = (u(p) - zero) / degree
        change = time * d(u, "t")(p) - c.kappa * time * d(u, "x", "x")(p)
        return factor * (change / degree + warmth**3 - 40)

    def robin(u, p, c):
        return length * d(u, "x")(p) + 2 * (u(p) - zero - 3 * degree)

    return glt.Problem(
        glt.Box(x=(origin, origin + length), t=(0, time)),
        residual,
        [
            glt.Initial(lambda p: zero + degree * jnp.sin(3 * (p.x - origin) / length)),
            glt.Condition("x", robin),
        ],
        {"kappa": glt.Unknown(0.1 * length**2 / time)},
    )


@pytest.fixture(scope="module")
def plain(scales_of):
    return scales_of(heated_rod())


@pytest.mark.parametrize(
    "units",
    [
        {"length": 1e-3, "origin": 5.0, "time": 3600.0},
        {"degree": 1.8, "zero": 273.15},
        {"degree": 1e-9, "factor": 1e6},
    ],
)
def test_scales_follow_a_change_of_units(units, plain, scales_of):
    changed = scales_of(heated_rod(**units))
    length, time, degree, factor = (units.get(k, 1) for k in ("length", "time", "degree", "factor"))
    offset = (changed.frame.offset - units.get("zero", 0)) / degree
    np.testing.assert_allclose(offset, plain.frame.offset, rtol=1e-6)
    np.testing.assert_allclose(changed.frame.scale, degree * plain.frame.scale, rtol=1e-6)
    np.testing.assert_allclose(changed.units, length**2 / time * plain.units, rtol=1e-6)
    weights = np.concatenate([*changed.weights.values()]) * [factor, degree, degree]
    np.testing.assert_allclose(weights, np.concatenate([*plain.weights.values()]), rtol=1e-6)


@pytest.mark.parametrize("k", [15.9, 16.0, 16.1])
def test_no_frequency_of_an_oscillator_resonates_with_the_probe(k, scales_of):
    start = glt.Initial(1.0, velocity=0.0)
    problem = glt.Problem(glt.Box(t=(0, 1)), lambda u, p, c: d(u, "t", "t")(p) + k * u(p), [start])
    assert_about(scales_of(problem).frame.scale, 1)


@pytest.mark.parametrize("size", [1e-8, 1e8])
def test_the_scale_comes_from_a_source_alone(size, scales_of):
    def residual(u, p, c):
        return d(u, "x", "x")(p) + size * np.pi**2 * jnp.sin(np.pi * p.x)

    problem = glt.Problem(LINE, residual, [glt.Dirichlet("x", 300 * size)])
    frame = scales_of(problem, boundary_factor=size > 1).frame
    assert frame.offset == pytest.approx([300 * size], rel=1e-12, abs=0)
    assert_about(frame.scale, size)


def test_the_scale_comes_from_a_velocity_alone(scales_of):
    problem = glt.Problem(
        glt.Box(t=(0, 3e-3)),
        lambda u, p, c: d(u, "t", "t")(p) + 1e6 * u(p),
        [glt.Initial(0.0, velocity=1e-4)],
    )
    assert_about(scales_of(problem).frame.scale, 1e-7)


@pytest.mark.parametrize("ratio", [1e-5, 1e5])
def test_a_field_takes_its_scale_from_the_field_that_drives_it(ratio, scales_of):
    def residual(u, p, c):
        return d(u, "t")(p) - jnp.array([-u(p)[1] / ratio, ratio * u(p)[0]])

    problem = glt.Problem(
        glt.Box(t=(0, 3)), residual, [glt.Initial([1.0, 0.0])], fields=("cos", "sin")
    )
    assert_about(scales_of(problem).frame.scale, [1, ratio])


def test_a_field_without_conditions_takes_its_scale_from_the_equation(scales_of):
    def residual(u, p, c):
        return jnp.array([d(u, "x")(p)[1] - 1e5 * d(u, "x", "x")(p)[0], d(u, "x", "x", "x")(p)[0]])

    inflow = glt.Dirichlet("x", lambda p: p.x, field="u")
    problem = glt.Problem(LINE, residual, [inflow], fields=("u", "pressure"))
    assert_about(scales_of(problem).frame.scale, [0.5, 2e5])


def test_an_ambient_value_in_a_robin_condition_is_an_offset_and_no_variation(scales_of):
    def cooled(air):
        robin = glt.Condition("x", lambda u, p, c: d(u, "x")(p) + u(p) - air, side="upper")
        conditions = [glt.Neumann("x", 0.1, side="lower"), robin]
        return scales_of(glt.Problem(LINE, lambda u, p, c: d(u, "x", "x")(p), conditions)).frame

    assert cooled(288.0).offset == pytest.approx(288, abs=0.5)
    assert_about(cooled(288.0).scale, 0.1)


def test_nothing_is_scaled_when_switched_off(scales_of):
    frame, units, weights = scales_of(heated_rod(degree=1e3, zero=273.15), rescale=False)
    assert frame.offset.tolist() == [0]
    assert np.concatenate([frame.scale, units, *weights.values()]).tolist() == [1] * 5


def test_only_an_unknown_that_is_stuck_at_zero_is_moved_and_within_its_bounds():
    unknowns = {
        "linear": glt.Unknown(0.0),
        "free": glt.Unknown(0.0),
        "small": glt.Unknown(0.0, (0, 1e-3)),
        "negative": glt.Unknown(0.0, (None, 0)),
    }
    problem = glt.Problem(
        LINE,
        lambda u, p, c: d(u, "x")(p) + (c.linear + c.free**2 + c.small * c.negative) * u(p),
        [glt.Dirichlet("x", lambda p: 1 + p.x)],
        unknowns,
    )
    guess = Formulation(problem).whole_domain[1]
    low, high = parameters.bounds(problem)
    assert (guess != 0).tolist() == [False, True, True, True]
    assert ((low <= guess) & (guess <= high)).all()
