"""`Objective`: the physics-informed loss as pure functions, for a training loop of one's own."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.api import running
from glt_jax._src.common import compiling
from glt_jax._src.forms.checks.checks import check
from glt_jax._src.network.loss.residuals import Params, Residuals
from glt_jax._src.network.training import outcome, transitions
from glt_jax._src.network.training.run_state import RunState
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.problems import complex_fields
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.settings import parse, take_plugins
from glt_jax._src.solution.solution import Solution


class Objective:
    """The loss L(θ) = Σₖ wₖ² mean(rₖ²), over the equation, each boundary and the data.

    The means are over collocation points that a key draws. The loss weights wₖ, the scaling of the
    fields and the hard constraints are those that `solve` begins with. `init`, `loss` and
    `residuals` are pure: they work under `jit`, `grad` and `vmap`, in the caller's precision.

    Args:
        problem: What to solve.
        model: A Flax module, or a dict of options for the built-in network, as in `solve`.
        sampler: A name, a dict of options, a `Lattice` or a function of a key, as in `solve`.

    Example:
        >>> problem = glt.Problem(glt.Box(x=(0, 1)), lambda u, p, c: u(p) - p.x)
        >>> objective, key = glt.Objective(problem, {"width": 4, "depth": 1}), jax.random.key(0)
        >>> params = objective.init(key)
        >>> loss, gradient = jax.jit(jax.value_and_grad(objective.loss))(params, key)
        >>> list(objective.residuals(params, key))
        ['equation']
    """

    def __init__(self, problem: Problem, model: Any = None, sampler: Any = "lattice") -> None:
        self._plugins, sections = take_plugins(model, "adam", sampler)
        self._problem = complex_fields.as_real(problem)
        self._settings = parse(sections)
        check(self._problem)
        self._prepared: dict[str, tuple[NetworkSetup, RunState]] = {}
        self._prepare()

    def init(self, key: PRNGKeyArray) -> Params:
        """Fresh parameters: a pytree of the network's weights and the scaled unknowns."""
        setup, run = self._prepare()
        network = setup.ansatz.init(key, setup.sizes[0].width)
        return Params(network, jnp.asarray(run.state.params.unknowns))

    def loss(self, params: Params, key: PRNGKeyArray) -> Float[Array, ""]:
        """The loss on the collocation points that `key` draws."""
        return sum(
            (jnp.sum(rows**2) for rows in self.residuals(params, key).values()), jnp.zeros(())
        )

    def residuals(self, params: Params, key: PRNGKeyArray) -> dict[str, Float[Array, "n size"]]:
        """The weighted residuals at those points, by term. Their squares sum to the loss."""
        setup, run = self._prepare()
        stage = setup.stages[0]
        scales = run.state.scales
        batch = stage.sampling.draw(key, scales.frame, data=setup.data)
        residuals = Residuals(setup.ansatz, setup.terms, scales, batch.points)
        return residuals.by_term(stage.project(scales.units, params))

    def solution(self, params: Params) -> Solution:
        """The `Solution` for one set of parameters, with its error estimate."""
        setup, run = self._prepare()
        shapes = functools.partial(jax.tree.map, jnp.shape)
        if shapes(params) != shapes(run.state.params):
            raise ValueError(
                "These parameters are not shaped like those of `init`. Of a vmapped batch, take "
                "one: jax.tree.map(lambda leaf: leaf[0], params)."
            )
        with compiling.precision(setup.settings.precision):
            state = setup.with_params(
                run.state, setup.stages[0].project(run.state.scales.units, params)
            )
            run = dataclasses.replace(run, state=state, stopped_by="caller")
            found = outcome.of(setup, transitions.assessed(setup, run)[0])
        return Solution(
            running.shared_by(self._problem, setup.settings, self._plugins, [found.seed]),
            [found],
            0.0,
        )

    def _prepare(self) -> tuple[NetworkSetup, RunState]:
        """For the precision in force. Scales are read off the problem at once, even under `jit`."""
        precision = jnp.result_type(float).name
        if precision not in self._prepared:
            settings = dataclasses.replace(self._settings, precision=precision)
            with jax.core.eval_context():
                setup = NetworkSetup(self._problem, settings, plugins=self._plugins)
                self._prepared[precision] = setup, transitions.begin(setup, 0)
        return self._prepared[precision]
