"""A user's own network, optimizer, sampler and callback, and a training loop of their own."""

import dataclasses
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import glt_jax as glt
from glt_jax import d

X = np.linspace(0, 1, 41)
SMALL = {"width": 6, "depth": 2}
BRIEF = {"tolerance": 0, "estimate": False}
ROD = glt.Problem(
    glt.Box(x=(0, 1)), lambda u, p, c: d(u, "x", "x")(p) + 6 * p.x, [glt.Dirichlet("x", 300.0)]
)

pytestmark = pytest.mark.filterwarnings("ignore:.*(unchecked|not converged)")


def error(solution):
    return np.abs(solution(x=X) - 300 - X + X**3).max()


class Fourier(nn.Module):
    """With a constant that is not trained, and a parameter that is a scalar."""

    outputs: int = 1
    activation: object = nn.tanh

    @nn.compact
    def __call__(self, x):
        waves = self.variable("fixed", "waves", lambda: jnp.linspace(0.3, 1.5, 4 * len(x))).value
        x = jnp.sin(x @ waves.reshape(len(x), 4) * self.param("gain", nn.initializers.ones, ()) + 1)
        return nn.Dense(self.outputs)(self.activation(nn.Dense(8)(x)))


@pytest.mark.thorough
def test_a_module_is_trained_for_several_seeds_saved_and_asked_for_on_loading(tmp_path):
    solution = glt.solve(ROD, model=Fourier(), seeds=2, workdir=tmp_path)
    assert max(map(error, solution.seeds)) < 2e-6
    assert solution.seeds[0].loss != solution.seeds[1].loss
    np.testing.assert_array_equal(glt.load(tmp_path, ROD, model=Fourier())(x=X), solution(x=X))
    for other in (None, Fourier(activation=nn.gelu)):
        with pytest.raises(ValueError, match="your own Flax module, a Fourier"):
            glt.load(tmp_path, ROD, model=other)
    with pytest.raises(ValueError, match="holds another run"):
        glt.solve(ROD, seeds=2, workdir=tmp_path)


class Layer(NamedTuple):
    kernel: Any
    bias: Any


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Gains:
    by_layer: Any


class Nested(nn.Module):
    """Its parameters are a list, tuples, a class, and a dict by number."""

    @nn.compact
    def __call__(self, x):
        def layers(key):
            first, second = jax.random.normal(key, (2, 1, 4))
            return [Layer(first, jnp.zeros(4)), (second.T, None)]

        hidden, (last, _) = self.param("layers", layers)
        gains = self.param("gains", lambda _: Gains({10: jnp.ones(()), 2: jnp.zeros(())})).by_layer
        return gains[10] * jnp.tanh(x @ hidden.kernel + hidden.bias) @ last + gains[2]


def test_any_pytree_of_parameters_is_evaluated_saved_loaded_and_resumed(tmp_path):
    line = glt.Problem(glt.Box(x=(0, 1)), lambda u, p, c: u(p) - p.x)
    arguments = {"model": Nested(), "workdir": tmp_path / "run", **BRIEF}
    assert glt.solve(line, steps=2, **arguments).steps == 2
    resumed = glt.solve(line, steps=30, **arguments)
    np.testing.assert_allclose(resumed(x=X), X, atol=1e-2)
    resumed.save(tmp_path / "saved")
    loaded = glt.load(tmp_path / "saved", line, model=Nested())
    np.testing.assert_array_equal(loaded(x=X), resumed(x=X))
    assert loaded.function(line.domain.point([0.5])) == pytest.approx(resumed(x=0.5))


def test_a_module_is_periodic_through_our_embedding():
    ring = glt.Problem(
        glt.Box(x=(0, 2 * np.pi)),
        lambda u, p, c: d(u, "x", "x")(p) - u(p) + 2 * jnp.sin(p.x),
        [glt.Periodic("x")],
    )
    np.testing.assert_allclose(glt.solve(ring, model=Fourier())(x=9 * X), np.sin(9 * X), atol=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("optimizer", "steps", "bound"),
    [
        (optax.chain(optax.add_noise(1e-9, 1.0, key=0), optax.adamw(1e-2)), 1500, 1e-2),
        (optax.lbfgs(), 200, 1e-3),
    ],
    ids=["with a key in its state", "with a line search"],
)
def test_a_transformation_trains_and_resumes(optimizer, steps, bound, tmp_path):
    arguments = {"model": SMALL, "sampler": {"n": 34}, "seeds": 2, "workdir": tmp_path, **BRIEF}
    glt.solve(ROD, optimizer=optimizer, steps=100, **arguments)
    assert error(glt.solve(ROD, optimizer=optimizer, steps=steps, **arguments)) < bound
    with pytest.raises(ValueError, match="optimizer gives other values"):
        glt.solve(ROD, optimizer=optax.sgd(0.1), steps=steps, **arguments)


def test_a_sampler_decides_where_the_equation_is_seen():
    def half(key):
        return jax.random.uniform(key, (40, 1)) / 2

    step = glt.Problem(glt.Box(x=(0, 1)), lambda u, p, c: u(p) - jnp.where(p.x > 0.5, 9.0, p.x))
    sampler = {"name": half, "warp": False}
    solution = glt.solve(step, sampler=sampler, model=SMALL, seeds=2, steps=30, **BRIEF)
    np.testing.assert_allclose(solution(x=X[:20]), X[:20], atol=1e-3)
    assert solution(x=0.6) < 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"model": Fourier(3)}, r"returns shape \(3,\).*shape \(1,\)"),
        ({"model": Fourier}, "pass an instance"),
        ({"model": jnp.tanh}, "flax.linen module"),
        ({"sampler": lambda key: jax.random.normal(key, (9, 1))}, "leave the unit cube"),
        ({"sampler": lambda key: np.zeros((int(jax.random.randint(key, (), 1, 9)), 1))}, "changes"),
        ({"sampler": lambda key: jnp.zeros((9, 2))}, r"must return \(points, 1\)"),
        ({"sampler": glt.lattice.Lattice(13, [1, 8])}, "lattice of 2 axes"),
        ({"optimizer": optax.adam}, "an Optax transformation such as"),
        (
            {
                "optimizer": optax.GradientTransformationExtraArgs(
                    lambda p: (), lambda g, s, p, *, hessian, **_: (g, s)
                )
            },
            "cannot give.*hessian",
        ),
        ({"callback": lambda: None}, "The callback must be a function"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_part_that_does_not_fit_is_named_before_training(arguments, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        glt.solve(ROD, workdir=tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()


@pytest.mark.thorough
def test_a_callback_can_stop_a_run_or_fail_and_neither_loses_anything(tmp_path):
    seen = []

    def fail(solution):
        seen.append(solution.steps)
        if solution.steps >= 20:
            raise KeyError("mine")

    def stop(solution):
        seen.append(solution.steps)
        return np.bool_(solution.steps >= 40)

    lattice = glt.lattice.good(55, 1)
    arguments = {"model": SMALL, "sampler": lattice, "steps": 60, "workdir": tmp_path, **BRIEF}
    with pytest.raises(KeyError, match="mine"):
        glt.solve(ROD, callback=fail, **arguments)
    stopped = glt.solve(ROD, callback=stop, **arguments)
    assert (stopped.steps, stopped.stopped_by) == (40, "callback")
    assert seen == sorted(set(seen))
    finished = glt.solve(ROD, **arguments)
    assert (finished.stopped_by, finished.history["step"].tolist()) == ("steps", [*range(1, 61)])
    assert finished.history["loss"][-1] == finished.loss
    assert error(finished) < 1e-5


@pytest.mark.parametrize("x64", [True, False])
def test_a_loop_of_ones_own_in_the_callers_precision(x64):
    objective, adam = glt.Objective(ROD, SMALL, {"n": 34}), optax.adam(1e-2)

    def train(key):
        def step(carry, key):
            updates, state = adam.update(jax.grad(objective.loss)(carry[0], key), carry[1])
            return (optax.apply_updates(carry[0], updates), state), None

        params = objective.init(key)
        return jax.lax.scan(step, (params, adam.init(params)), jax.random.split(key, 1500))[0][0]

    with jax.enable_x64(x64):
        key = jax.random.key(0)
        both = jax.jit(jax.vmap(train))(jax.random.split(key))
        params = jax.tree.map(lambda leaf: leaf[1], both)
        loss, residuals = jax.jit(
            lambda: (objective.loss(params, key), objective.residuals(params, key))
        )()
        assert loss.dtype == (np.float64 if x64 else np.float32)
        assert residuals.keys() == {"equation", "Dirichlet('x')"}
        assert sum(np.sum(np.square(rows)) for rows in residuals.values()) == pytest.approx(loss)
        with pytest.raises(ValueError, match="take one"):
            objective.solution(both)
        solution = objective.solution(params)
    assert error(solution) < 1e-2
    assert 0.1 < solution.error_estimate / (error(solution) / np.std(X - X**3)) < 10
