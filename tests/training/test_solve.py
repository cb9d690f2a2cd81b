"""Training, against independent answers, on problems small enough to take seconds."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d

SMALL = {"width": 7, "depth": 2}
X = np.linspace(0, 1, 101)

ROD = glt.Problem(
    glt.Box(x=(0, 1)),
    lambda u, p, c: d(u, "x", "x")(p) + jnp.pi**2 * jnp.sin(jnp.pi * p.x),
    [glt.Dirichlet("x")],
)


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.fixture(scope="module")
def three_seeds():
    with jax.enable_x64(False):
        solution = glt.solve(ROD, seeds=3, tolerance=1e-9, model=SMALL)
        assert not jax.config.jax_enable_x64
    return solution


def test_float64_accuracy_without_x64_and_it_stops_by_itself(three_seeds):
    with jax.enable_x64(False):
        assert error(three_seeds(x=X), np.sin(np.pi * X)) < 1e-8
        assert error(three_seeds.d("x")(x=X), np.pi * np.cos(np.pi * X)) < 1e-6
    assert three_seeds.converged


def test_the_solution_is_the_seed_with_the_lowest_loss(three_seeds):
    assert [each.seed for each in three_seeds.seeds] == [0, 1, 2]
    assert len({each.loss for each in three_seeds.seeds}) == 3
    assert three_seeds.loss == min(each.loss for each in three_seeds.seeds)


def test_coordinates_broadcast_and_mistakes_are_named(three_seeds):
    assert three_seeds(x=0.5).shape == ()
    assert three_seeds(x=np.zeros((2, 0))).shape == (2, 0)
    np.testing.assert_allclose(three_seeds(x=np.full((3, 4000), 0.5)), 1, atol=1e-7)
    with pytest.raises(ValueError, match="Did you mean 'x'"):
        three_seeds(X=0.5)
    with pytest.warns(UserWarning, match="1 of 2 points lie outside"):
        three_seeds(x=[0.5, 1.5])


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*not converged")
def test_a_seed_does_not_depend_on_its_company_and_a_short_run_knows_its_error():
    together = glt.solve(ROD, seeds=[4, 7], steps=8, model=SMALL).seeds
    alone = glt.solve(ROD, seeds=[7], steps=8, model=SMALL)
    np.testing.assert_allclose(together[1](x=X), alone(x=X), atol=1e-9)
    assert np.abs(together[0](x=X) - alone(x=X)).max() > 1e-6
    for each in together:
        assert each.steps == 8
        assert 0.1 < each.error_estimate / error(each(x=X), np.sin(np.pi * X)) < 10


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*not converged")
@pytest.mark.parametrize(
    ("arguments", "bound"),
    [
        ({"optimizer": {"name": "adam", "learning_rate": 0.02}, "steps": 3000}, 5e-3),
        ({"optimizer": "lbfgs", "steps": 400}, 1e-3),
        ({"precision": "float32", "steps": 60}, 1e-3),
    ],
    ids=["adam", "lbfgs", "float32"],
)
def test_other_optimizers_samplers_and_precisions(arguments, bound):
    solution = glt.solve(ROD, model=SMALL, sampler={"name": "sobol", "n": 64}, **arguments)
    assert error(solution(x=X), np.sin(np.pi * X)) < bound


@pytest.mark.thorough
def test_a_system_whose_fields_differ_by_1e5_in_size():
    def rotation(u, p, c):
        return d(u, "t")(p) - 5 * jnp.stack([u(p)[1] / 1e5, -1e5 * u(p)[0]])

    problem = glt.Problem(glt.Box(t=(0, 1)), rotation, [glt.Initial([1, 0])], fields=("a", "b"))
    a, b = glt.solve(problem, model=SMALL)(t=X).T
    assert error(a, np.cos(5 * X)) < 1e-5
    assert error(b, -1e5 * np.sin(5 * X)) < 1e-5


@pytest.mark.thorough
def test_products_find_a_function_that_varies_along_six_axes():
    axes = [f"x{i}" for i in range(6)]
    problem = glt.Problem(
        glt.Box(**dict.fromkeys(axes, (0, 1))),
        lambda u, p, c: u(p) - jnp.prod(jnp.cos(4 * jnp.stack(p))),
    )
    small = {"model": {"width": 4, "depth": 1}, "estimate": False, "tolerance": 0}
    with pytest.warns(UserWarning, match="unchecked"):
        solution = glt.solve(problem, steps=40, **small)
    x = np.random.default_rng(0).random((6, 500))
    assert error(solution(**dict(zip(axes, x, strict=True))), np.cos(4 * x).prod(axis=0)) < 1e-4


@pytest.mark.thorough
def test_a_residual_that_looks_at_other_points():
    def pantograph(u, p, c):
        return jax.grad(u)(p).t - u(p._replace(t=p.t / 2)) ** 2

    problem = glt.Problem(glt.Box(t=(0, 1)), pantograph, [glt.Initial(1.0)])
    assert error(glt.solve(problem, model=SMALL)(t=X), np.exp(X)) < 1e-5


@pytest.mark.thorough
def test_a_wavy_channel_with_learned_periodicity():
    def wavy(q):
        return {"x": q.s, "y": q.h * (1 + 0.2 * jnp.sin(q.s))}

    problem = glt.Problem(
        glt.Mapped(glt.Box(s=(0, 2 * np.pi), h=(0, 1)), wavy),
        lambda u, p, c: d(u, "x", "x")(p) + d(u, "y", "y")(p),
        [glt.Periodic("s"), glt.Dirichlet("h", lambda p: jnp.cos(p.x) * jnp.cosh(p.y))],
    )
    solution = glt.solve(problem, tolerance=1e-4, model={"width": 10, "depth": 2})
    assert error(solution(x=6 * X, y=0.5), np.cos(6 * X) * np.cosh(0.5)) < 5e-4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sampler": "sobel"}, "Did you mean 'sobol'"),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [1, 1]}, "different whole numbers"),
        ({"seeds": 10**9}, "at most 10,000 seeds"),
        ({"steps": 0}, "steps must be"),
        ({"sampler": {"n": 10**9}}, "Lower sampler.n"),
        ({"model": {"width": 10**5}}, "GB"),
    ],
    ids=str,
)
def test_bad_arguments_are_refused(arguments, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        glt.solve(ROD, workdir=tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()
