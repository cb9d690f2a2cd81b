"""Complex numbers in residuals, conditions, coefficients and data."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X, K = np.linspace(0, 1, 21), 5 + 0.5j
WAVE = glt.Problem(
    glt.Box(x=(0, 1)),
    lambda u, p, c: d(u, "x", "x")(p) + c.k**2 * u(p),
    [
        glt.Dirichlet("x", 1j, "lower"),
        glt.Condition("x", lambda u, p, c, n: n.x * d(u, "x")(p) - 1j * c.k * u(p), "upper"),
    ],
    {"k": K},
)


def test_the_solution_is_complex_wherever_it_is_used(tmp_path):
    solution, exact = glt.solve(WAVE, workdir=tmp_path / "run"), 1j * np.exp(1j * K * X)
    np.testing.assert_allclose(solution(x=X), exact, atol=1e-9)
    np.testing.assert_allclose(solution.d("x")(x=X), 1j * K * exact, atol=1e-7)
    assert jax.jit(solution.function)(WAVE.domain.point([1.0])) == pytest.approx(exact[-1])
    assert solution.integral(lambda u, p, c: c.k * u(p)) == pytest.approx(np.exp(1j * K) - 1)
    assert solution.coefficients == {"k": K}
    np.testing.assert_array_equal(glt.load(tmp_path / "run", WAVE)(x=X), solution(x=X))
    np.testing.assert_allclose(glt.solve(WAVE, guess=solution)(x=X), exact, atol=1e-9)
    solution.export(tmp_path / "wave.npz")
    saved = np.load(tmp_path / "wave.npz")
    np.testing.assert_allclose(saved["u_re"] + 1j * saved["u_im"], solution(x=saved["x"]))


@pytest.mark.thorough
def test_the_command_line_writes_both_parts(tmp_path, glt_command):
    (tmp_path / "turn.py").write_text(
        "import glt_jax as glt\n"
        "def get_config():\n"
        "    turning = lambda u, p, c: glt.d(u, 't')(p) - c.rate * u(p)\n"
        "    line, start = glt.Box(t=(0, 1)), [glt.Initial(1.0)]\n"
        "    return glt.default_config(glt.Problem(line, turning, start, {'rate': 1j}))\n"
    )
    (tmp_path / "at.csv").write_text("t\n1\n")
    for command in (["train"], ["predict", "--points=at.csv", "--output=out.csv"]):
        done = glt_command(tmp_path, *command, "--config=turn.py", "--workdir=run")
        assert not done.returncode, done.stderr
    row = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert row["u_re"] + 1j * row["u_im"] == pytest.approx(np.exp(1j))


def test_a_system_with_real_conditions_on_single_fields():
    def rabi(w, p, c):
        return 1j * d(w, "t")(p) - w(p)[::-1] - jnp.vdot(w(p), w(p)) * w(p)

    conditions = [glt.Initial(lambda p: 1.0, field="a"), glt.Initial(0.0, field="b")]
    solution = glt.solve(glt.Problem(glt.Box(t=(0, 1)), rabi, conditions, fields=("a", "b")))
    exact = np.exp(-1j * X)[:, None] * np.c_[np.cos(X), -1j * np.sin(X)]
    np.testing.assert_allclose(solution(t=X), exact, atol=1e-7)


def test_a_lossy_material():
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(lambda q: c.k * d(u, "x")(q), "x")(p),
        [glt.Dirichlet("x", lambda p: p.x)],
        {"k": glt.Piecewise(1.0, {glt.Box(x=(0.3, 1)): 2 + 3j})},
    )
    assert glt.solve(problem, method="patches")(x=0.3) == pytest.approx(
        0.3 / (0.3 + 0.7 / (2 + 3j))
    )


def test_complex_data_from_a_file_identify_a_frequency(tmp_path):
    problem = glt.Problem(
        glt.Box(t=(0, 1)),
        lambda u, p, c: d(u, "t")(p) - 1j * c.omega * u(p),
        [glt.Initial(1.0)],
        {"omega": glt.Unknown(1.0)},
    )
    np.savez(tmp_path / "probe.npz", t=X, u=np.where(X == 0.5, np.nan, np.exp(2j * X)))
    observations = glt.read_observations(tmp_path / "probe.npz", problem)
    solution = glt.solve(dataclasses.replace(problem, observations=observations), method="patches")
    assert solution.coefficients["omega"] == pytest.approx(2)
