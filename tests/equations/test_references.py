"""The built-in equations and their references, against each other and the published data."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.io

from glt_jax import equations
from glt_jax._src.forms.checks.checks import check
from glt_jax._src.problems.conditions import evaluate_value
from glt_jax._src.problems.problem import coefficient_values
from glt_jax._src.references import cache, etdrk4

FILES = {"nls": "NLS", "kdv": "KdV", "allen_cahn": "AC", "burgers": "burgers_shock"}


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("name", FILES)
def test_matches_the_published_solution(name, published):
    file = scipy.io.loadmat(published / f"{FILES[name]}.mat")
    x, t = np.meshgrid(file["x"], file.get("tt", file.get("t")), indexing="ij")
    u = file.get("uu", file.get("usol")).ravel()
    reference = equations.reference(name)
    np.testing.assert_allclose(list(reference.points.values()), [x.ravel(), t.ravel()], atol=1e-12)
    expected = [u.real, u.imag] if name == "nls" else [u]
    np.testing.assert_allclose(list(reference.values.values()), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", FILES)
def test_the_reference_solves_the_stated_problem(name):
    problem, reference = equations.problem(name), equations.reference(name)
    x, t = (np.unique(column) for column in reference.points.values())
    table = np.stack(list(reference.values.values()), -1).reshape(len(x), len(t), -1)

    def start(x):
        p = problem.domain.point([x, 0.0])
        return evaluate_value(problem.conditions[0].value, p, table.shape[2])

    np.testing.assert_allclose(jax.vmap(start)(x), table[:, 0], atol=1e-12)

    # The polynomial through 7 × 7 nodes, early on and away from any kink, nearly solves it.
    i, j, nodes = int(0.57 * len(x)), 10, np.arange(-3, 4)
    to_powers = np.linalg.inv(np.vander(nodes))
    powers = np.einsum("ai,bj,ijf->abf", to_powers, to_powers, table[np.ix_(i + nodes, j + nodes)])

    def u(p):
        along_t = jnp.polyval(powers, (p.x - x[i]) / (x[1] - x[0]))
        fields = jnp.polyval(along_t, (p.t - t[j]) / (t[1] - t[0]))
        return fields if name == "nls" else fields[0]

    c = coefficient_values(problem, {})
    defect = jax.jit(lambda p: problem.residual(u, p, c))(problem.domain.point([x[i], t[j]]))
    # The kink in the NLS start sends out ripples too fast for the frames. Its terms are about 4.
    np.testing.assert_allclose(defect, 0, atol=5e-2 if name == "nls" else 1e-5)


@pytest.mark.parametrize(("s", "nodes"), [(2, 999), (4, 49), (6, 13), (8, 7)])
def test_poisson(s, nodes):
    problem, reference = equations.problem(f"poisson{s}"), equations.reference(f"poisson{s}")
    assert reference.size == nodes**s

    def exact(p):
        return jnp.prod(jnp.sin(2 * jnp.pi * jnp.stack(p)))

    points, values = reference.rows(slice(1000))
    p = problem.domain.point([points[axis] for axis in problem.domain.axes])
    evaluate = jax.jit(jax.vmap(lambda p: (exact(p), problem.residual(exact, p, None))))
    u, defect = evaluate(p)
    np.testing.assert_allclose(values["u"], u, atol=1e-14)
    np.testing.assert_allclose(defect, 0, atol=1e-11)
    assert np.abs(u).max() > 1e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", equations.NAMES)
def test_built_in_problems_pass_the_checks(name):
    check(equations.problem(name))


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'burgers'"):
        equations.reference("burger")


def test_errors_are_relative_and_do_not_depend_on_chunks():
    reference = equations.reference("poisson2")
    assert reference.relative_error(1.01 * reference.values["u"]) == pytest.approx(0.01)
    assert reference.score(lambda points: np.zeros((len(points["x1"]), 1))) == 1
    seen = []
    reference.score(lambda points: seen.append(points["x2"]) or points["x2"])
    joined = np.concatenate(seen)
    np.testing.assert_array_equal(joined, reference.points["x2"])
    assert np.isnan(reference.score(lambda points: points["x1"] * np.nan))
    with pytest.raises(ValueError, match="rows"):
        reference.relative_error(np.zeros(3))
    with pytest.raises(ValueError, match="shape"):
        reference.score(lambda points: np.zeros((len(points["x1"]), 2)))


def test_nls_is_scored_on_its_modulus():
    reference = equations.reference("nls")
    re, im = reference.values.values()
    assert reference.relative_error(np.stack([-im, re], axis=1)) < 1e-15


def test_etdrk4_has_order_four():
    def error(steps):  # The logistic equation v' = v - v².
        v = etdrk4.integrate(np.ones(1), lambda v: -(v**2), np.full(1, 0.1), 2.0, 2, steps)
        return abs(v[-1, 0] - 1 / (1 + 9 * np.exp(-2)))

    assert np.log2(error(32) / error(64)) == pytest.approx(4, abs=0.15)


def test_the_cache_is_reused_and_mends_itself(cache_folder):
    calls = []

    def fetch(settings=1):
        return cache.cached("a", settings, lambda: calls.append(1) or np.arange(500.0))

    fetch()
    (path,) = cache_folder.rglob("*.npz")
    whole = path.read_bytes()
    for damaged in (b"", whole[:100], whole[:2000] + b"\xff" + whole[2001:], whole):
        path.write_bytes(damaged)
        np.testing.assert_array_equal(fetch(), np.arange(500.0))
    assert len(calls) == 4
    fetch(settings=2)
    assert len(calls) == 5


def test_a_cache_that_cannot_be_written_is_skipped(cache_folder):
    (cache_folder / "glt_jax").write_text("not a folder")
    assert cache.cached("a", 1, lambda: np.ones(1)) == 1
