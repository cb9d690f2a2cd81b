"""Eigenmodes against formulas: none skipped, none spurious, and repeated ones whole."""

import dataclasses
import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special

import glt_jax as glt
from glt_jax import d
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.eigen import adjoint, pencil
from glt_jax._src.eigen.pencil import Pencil
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.run.settings import parse
from glt_jax._src.spaces.patch_problem import PatchProblem

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LINE, UNKNOWN = glt.Box(x=(0, 1)), {"lam": glt.Unknown(500.0)}


def string(u, p, c):
    return d(u, "x", "x")(p) + c.lam * u(p)


def drum(u, p, c):
    return string(u, p, c) + d(u, "y", "y")(p)


STRING = glt.Problem(LINE, string, [glt.Dirichlet("x")], UNKNOWN)


def eigenvalues(expected, *statement, **options):
    modes = glt.eigenmodes(glt.Problem(*statement, UNKNOWN), "lam", len(expected), **options)
    found = np.array([mode.coefficients["lam"] for mode in modes])
    doubts = np.array([mode.uncertainty["lam"] for mode in modes])
    size = np.abs(expected).max()
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9 * size)
    assert (np.abs(found - expected) < 10 * doubts + 1e-12 * size).all()
    assert all(mode.converged for mode in modes)
    return modes


def test_a_string_has_sines_that_save_and_load(tmp_path):
    modes, x = glt.eigenmodes(STRING, "lam", 12), np.linspace(0, 1, 50)
    for n, mode in enumerate(modes, 1):
        assert mode.coefficients["lam"] == pytest.approx((n * np.pi) ** 2, rel=1e-8)
        exact = 2**0.5 * np.sin(n * np.pi * x)
        np.testing.assert_allclose(mode(x=x) * np.sign(mode(x=x[1])), exact, atol=1e-6)
    assert modes[0](x=0.5) > 0
    modes[2].save(tmp_path)
    assert glt.load(tmp_path, STRING).coefficients == modes[2].coefficients
    assert len(modes[2].plot().axes) >= 3


def test_a_disc_has_pairs_of_orthogonal_modes():
    zeros = [special.jn_zeros(order, 1)[0] for order in (0, 1, 1, 2)]
    disc = glt.Ball(1, x=0, y=0).named("rim")
    _, first, second, _ = eigenvalues(
        np.square(zeros), disc, drum, [glt.Dirichlet("rim")], tolerance=1e-5
    )
    products = first.integral(lambda u, p, c: jnp.stack([u(p), second.function(p)]) * u(p))
    np.testing.assert_allclose(products, [np.pi, 0], atol=1e-5)


def test_an_iteration_that_rounding_keeps_from_settling_finds_no_spurious_modes(monkeypatch):
    monkeypatch.setattr(pencil, "_NEW", 1e-14)  # It asks for more than the factor can give.
    zeros = [special.jn_zeros(order, 1)[0] for order in (0, 1, 1, 2)]
    disc = glt.Ball(1, x=0, y=0).named("rim")
    eigenvalues(np.square(zeros), disc, drum, [glt.Dirichlet("rim")], tolerance=1e-5, seconds=60)


def test_a_ring_begins_with_a_constant():
    eigenvalues((2 * np.pi * np.array([0, 1, 1, 2, 2])) ** 2, LINE, string, [glt.Periodic("x")])


def test_hydrogen_lies_below_zero():
    def radial(u, p, c):
        return -d(u, "r", "r")(p) / 2 - u(p) / p.r - c.lam * u(p)

    eigenvalues(-0.5 / np.arange(1, 4) ** 2, glt.Box(r=(0, 100)), radial, [glt.Dirichlet("r")])


def test_a_mode_far_below_the_others_is_not_skipped():
    robin = glt.Condition("x", lambda u, p, c: d(u, "x")(p) - 60 * u(p), "upper")
    k = optimize.brentq(lambda k: np.tan(k) - k / 60, 3, 4, xtol=1e-14)
    eigenvalues([-3600, k**2], LINE, string, [glt.Dirichlet("x", side="lower"), robin])


def well(x, levels):
    """Pöschl and Teller's, with the eigenvalues -1, -4, ..., -levels²."""
    return -levels * (levels + 1) * (1 - jnp.tanh(x) ** 2)


@pytest.mark.parametrize(
    ("potential", "expected"),
    [
        (lambda x: well(x - 13, 3), [-9, -4, -1]),
        (lambda x: well(x - 13, 3) + 400 * well(20 * (x + 77.7), 2), [-1600, -400, -9, -4]),
    ],
    ids=["one", "two"],
)
def test_the_modes_of_narrow_wells_are_not_skipped(potential, expected):
    def equation(u, p, c):
        return string(u, p, c) - potential(p.x) * u(p)

    lowest, *_ = eigenvalues(expected, glt.Box(x=(-200, 200)), equation, [glt.Dirichlet("x")])
    x = np.linspace(-200, 200, 100_001)
    assert np.mean(lowest(x=x) ** 2) == pytest.approx(1, rel=1e-4)


def test_a_mode_in_a_thin_boundary_layer_is_not_skipped():
    robin = glt.Condition("x", lambda u, p, c: d(u, "x")(p) - 1e4 * u(p), "upper")
    k = optimize.brentq(lambda k: np.tan(k) - k / 1e4, 3, 4, xtol=1e-14)
    eigenvalues([-1e8, k**2], LINE, string, [glt.Dirichlet("x", side="lower"), robin])


def drifting(b):
    return lambda u, p, c: string(u, p, c) - b * d(u, "x")(p)


@pytest.mark.parametrize("b", [60, 80, -300])
def test_drift_leaves_eigenvalues_real_and_within_their_error_bars(b):
    eigenvalues(b**2 / 4 + (np.pi * np.arange(1, 4)) ** 2, LINE, drifting(b), [glt.Dirichlet("x")])


def test_the_left_modes_give_the_error_of_rounding_and_a_balance_that_removes_it():
    problem = dataclasses.replace(STRING, residual=drifting(50))
    discretization = Discretization(
        PatchProblem(Formulation(problem), parse({"method": "patches"})), 0
    )
    balance, errors = None, []
    for _ in range(3):
        pencil = Pencil(discretization, discretization.first_mesh(), 600.0, 100.0, balance)
        modes = pencil.modes(pencil.random(5, 0), 1, 1, np.inf)
        left = adjoint.left(pencil, modes, 1)
        errors.append(abs(modes.values[0] - 625 - np.pi**2))
        bound = adjoint.value_errors(pencil, modes, left) + adjoint.bounds(pencil, modes, left)
        assert errors[-1] < bound[0]
        balance = adjoint.better_balance(pencil, modes, left) or balance
    assert errors[-1] < 1e-8 < errors[0]


def test_a_drift_beyond_float64_is_not_converged_and_not_called_complex():
    with pytest.warns(UserWarning) as notes:
        (mode,) = glt.eigenmodes(dataclasses.replace(STRING, residual=drifting(1000)), "lam")
    assert "may not be the lowest" in str(notes[0].message)
    assert (mode.converged, mode.uncertainty["lam"]) == (False, np.inf)


def test_a_search_is_capped_stopped_resumed_and_loaded(tmp_path):
    def find(count=2, **options):
        with warnings.catch_warnings(action="ignore"):
            return glt.eigenmodes(STRING, "lam", count, workdir=tmp_path / "run", **options)

    capped = find(seconds=1e-3)[0]
    assert (capped.stopped_by, capped.converged) == ("seconds", False)
    assert "may not be the lowest" in capped.notes[0]
    stopped = find(callback=lambda modes: len(modes) == 2)[0]
    assert (stopped.stopped_by, stopped.converged) == ("callback", False)
    resumed = find()[1]
    assert resumed.converged
    assert resumed.coefficients["lam"] == pytest.approx(4 * np.pi**2, rel=1e-9)
    assert resumed.history["step"][1] == stopped.steps
    loaded = glt.load(tmp_path / "run", STRING)[1]
    loaded.save(tmp_path / "second")
    assert glt.load(tmp_path / "second", STRING).coefficients == resumed.coefficients
    with pytest.raises(ValueError, match="count was 2 and is now 3"):
        find(3)


def test_eigenvalues_that_fall_come_from_the_highest_down():
    growth = -((np.pi * np.arange(1, 3)) ** 2)
    eigenvalues(
        growth, LINE, lambda u, p, c: d(u, "x", "x")(p) - c.lam * u(p), [glt.Dirichlet("x")]
    )


def test_a_column_buckles():
    def column(u, p, c):
        return d(u, "x", "x", "x", "x")(p) + c.lam * d(u, "x", "x")(p)

    k = optimize.brentq(lambda k: np.tan(k) - k, 4.4, 4.6, xtol=1e-14)
    eigenvalues([4 * np.pi**2, 4 * k**2], LINE, column, [glt.Dirichlet("x"), glt.Neumann("x")])


def test_water_sloshes_with_the_eigenvalue_on_its_surface():
    surface = glt.Condition("y", lambda u, p, c: d(u, "y")(p) - c.lam * u(p), "upper")
    k, tank = np.pi * np.arange(3), glt.Box(x=(0, 1), y=(0, 1))
    walls = [glt.Neumann("x"), glt.Neumann("y", side="lower"), surface]
    eigenvalues(k * np.tanh(k), tank, lambda u, p, c: d(u, "x", "x")(p) + d(u, "y", "y")(p), walls)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"residual": lambda u, p, c: string(u, p, c) - 1e-3}, "equation is not homogeneous"),
        ({"conditions": [glt.Dirichlet("x", 1.0)]}, r"Dirichlet\('x'\) is not homogeneous"),
        ({"residual": lambda u, p, c: string(u, p, c) + u(p) ** 3}, "not linear in u"),
        ({"residual": lambda u, p, c: string(u, p, c) + jnp.sin(u(p))}, "not linear in u"),
        ({"residual": lambda u, p, c: d(u, "x", "x")(p) + c.lam**2 * u(p)}, "not linear in 'lam'"),
        ({"residual": lambda u, p, c: d(u, "x", "x")(p)}, "No residual uses 'lam'"),
        ({"coefficients": {"lam": 1.0}}, "must be an Unknown"),
        ({"coefficients": {"lamda": glt.Unknown(1)}}, "Did you mean 'lamda'"),
        ({"coefficients": UNKNOWN | {"k": glt.Unknown(1)}}, "give a number for 'k'"),
        ({"residual": lambda u, p, c: string(u, p, c) + 1j * u(p)}, "real problem"),
        (
            {
                "residual": lambda u, p, c: string(u, p, c) + d(u, "x")(p),
                "conditions": [glt.Periodic("x")],
            },
            "complex eigenvalues",
        ),
    ],
)
def test_what_is_no_eigenvalue_problem_is_named(changes, words):
    with pytest.raises(ValueError, match=words):
        glt.eigenmodes(dataclasses.replace(STRING, **changes), "lam", 2)


@pytest.mark.parametrize("count", [0, 2.5, 10**9])
def test_a_bad_count_is_named(count):
    with pytest.raises(ValueError, match="count must be"):
        glt.eigenmodes(STRING, "lam", count)
