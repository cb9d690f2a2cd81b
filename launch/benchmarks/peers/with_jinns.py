"""jinns in float64: natural gradient or self-scaled Broyden, with residual-based resampling."""

import itertools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import jinns
import numpy as np
import optax
import race
from jax.experimental import io_callback
from jinns.validation import AbstractValidationModule

# The best that we found. "broyden" was ten times worse or more, and so were other ridges.
RECIPE = {"optimizer": "natural", "width": 20, "depth": 3, "points": 2540, "ridge": 1e-6}
TUNED = {
    "burgers": {"resample": 20},
    "allen_cahn": {"resample": 10},
    "poisson2": {"resample": 0, "ridge": 1e-8},
}
_MOST_STEPS = 200_000


# jinns finds these by the prefix of their names.
def callback_value(params: Any, batch: Any, loss: Any) -> jax.Array:
    return loss.evaluate(params, batch)[0]


def callback_gradient(params: Any, batch: Any, loss: Any) -> Any:
    return jax.grad(callback_value)(params, batch, loss)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    run = race.Race()
    recipe, name = RECIPE | TUNED[run.problem] | run.changes, run.problem
    keys, broyden = (
        jax.random.split(jax.random.PRNGKey(run.seed), 3),
        recipe["optimizer"] == "broyden",
    )

    class Equation(jinns.loss.PDEStatio):  # With the conditions built in, time is one more axis.
        def equation(self, p: jax.Array, u: Any, params: Any) -> jax.Array:
            def along(f: Any, axis: int) -> Any:
                return lambda q: jax.jvp(f, (q,), (jnp.eye(2)[axis],))[1]

            def d(i: int, j: int | None = None) -> jax.Array:
                first = along(lambda q: u(q, params), i)
                return (first if j is None else along(first, j))(p)

            return race.residual(name, jnp, *p, u(p, params), d)

    class Watch(AbstractValidationModule):
        call_every: int = eqx.field(kw_only=True)

        def __call__(self, params: Any) -> tuple:
            over = io_callback(lambda kept: np.bool_(run.record(kept)), jnp.array(True), params)
            return self, over, jnp.zeros(()), False

    sizes = [len(race.inputs(name, np, 0, 0)), *[recipe["width"]] * recipe["depth"], 1]
    layers = [
        part for pair in itertools.pairwise(sizes) for part in ((eqx.nn.Linear, *pair), (jnp.tanh,))
    ]
    u, weights = jinns.nn.PINN_MLP.create(
        key=keys[0],
        eqx_list=tuple(layers[:-1]),
        eq_type="PDEStatio",
        input_transform=lambda p, _: jnp.stack(race.inputs(name, jnp, *p)),
        output_transform=lambda p, out, _: race.constrained(name, jnp, *p, out),
    )
    params = jinns.parameters.Params(nn_params=weights, eq_params={})
    lower, upper = zip(*race.BOXES[name], strict=True)
    every = recipe["resample"]
    adaptive = jinns.data.RARParameters(
        update_every=every, novelty_proportion=0.2, method="D", k=1.0, c=1.0, start_iter=every
    )
    data = jinns.data.CubicMeshPDEStatio(
        key=keys[1],
        n=recipe["points"],
        dim=2,
        min_pts=lower,
        max_pts=upper,
        rar_parameters=adaptive if every else None,
    )
    one = jinns.loss.LossWeightsPDEStatio(dyn_loss=1.0)
    loss = jinns.loss.LossPDEStatio(u=u, dynamic_loss=Equation(), loss_weights=one, params=params)

    named = jinns.solver.GetJinnsVariableName
    extras = {"value": named("train_loss_value"), "grad_pt": named("grads")}
    extras |= {"batch": named("batch"), "loss": named("loss")}
    extras |= {"value_fn": callback_value, "grad_fn": callback_gradient}
    search = optax.scale_by_backtracking_linesearch(15)
    natural = jinns.optimizers.vanilla_ngd(gram_reg=recipe["ridge"], linesearch=search)
    jinns.solve(
        n_iter=_MOST_STEPS,
        init_params=params,
        data=data,
        loss=loss,
        optimizer=jinns.optimizers.scale_by_SSBroyden_family() if broyden else natural,
        extra_optax_args_and_kwargs=extras if broyden else None,
        validation=Watch(call_every=100 if broyden else 10),
        verbose=False,
        key=keys[2],
    )
    predict = jax.jit(jax.vmap(u, (0, None)))
    run.finish(lambda params, points: predict(points, params))


if __name__ == "__main__":
    main()
