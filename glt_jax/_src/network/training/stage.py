"""The compiled part of training: steps, and the error estimate, for one seed at one size."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

from glt_jax._src.forms.data_terms import Measurements, stated_noise
from glt_jax._src.forms.scales import Scales
from glt_jax._src.forms.terms import EQUATION, OBSERVATIONS, PRIOR
from glt_jax._src.network.loss import linearization
from glt_jax._src.network.loss.discriminator import Discriminator
from glt_jax._src.network.loss.residuals import Params, Residuals, component_losses
from glt_jax._src.network.loss.sampling import Batch, Sampling
from glt_jax._src.network.models.ansatz import Piece
from glt_jax._src.network.models.base import Weights
from glt_jax._src.network.optimizers.base import LeastSquares, Optimizer
from glt_jax._src.network.training.sizes import Size
from glt_jax._src.points import warp
from glt_jax._src.problems import parameters

STRIDES_PER_REVIEW = 20
_DATA_CHUNK = 8192
# Streams of a seed's random numbers.
WEIGHTS, _TRAINING, _VALIDATION, _ESTIMATE, DISCRIMINATOR = range(5)


class TrainingState(NamedTuple):
    """What one seed carries from step to step.

    Attributes:
        key: The seed's key, as plain integers. It never changes: steps fold their number in.
        step: Steps taken.
        params: Where the optimizer is.
        optimizer: The optimizer's own state.
        best: The parameters that did best on fresh points.
        scales: Of the fields, the unknowns and the residuals.
        edges: The map of adaptive sampling.
        previous: The solution on the window of time before this one.
        lost: For how many strides in a row the loss at `params` has not been finite.
    """

    key: UInt32[Array, "2"]
    step: Int[Array, ""]
    params: Params
    optimizer: Any
    best: Params
    scales: Scales
    edges: warp.Edges
    previous: Piece | None
    lost: Any

    @property
    def piece(self) -> Piece:
        """The best solution on the window in hand."""
        return Piece(self.scales.frame, self.best.network)

    @property
    def unknowns(self) -> Float[np.ndarray, " unknowns"]:
        """The best unknowns, in the user's units."""
        return np.asarray(self.best.unknowns, float) * np.asarray(self.scales.units, float)

    @property
    def failed(self) -> Bool[Array, ""]:
        """Whether the optimizer is past recovery. `best` is then the last good state."""
        return self.lost >= STRIDES_PER_REVIEW


class Losses(NamedTuple):
    """How the best parameters did on fresh points, after each stride.

    Attributes:
        physics: The loss of the equation and the conditions.
        misfit: The loss of each observed field.
        unknowns: In the user's units.
    """

    physics: Float[Array, " *strides"]
    misfit: Float[Array, "*strides observed"]
    unknowns: Float[Array, "*strides unknowns"]


def stream(key: UInt32[Array, "2"], purpose: int, step: Any) -> PRNGKeyArray:
    """The key for one purpose at one step."""
    wrapped = jax.random.wrap_key_data(key, impl="threefry2x32")
    return jax.random.fold_in(jax.random.fold_in(wrapped, purpose), step)


@dataclasses.dataclass(frozen=True, eq=False)
class Stage:
    """Pure functions of one seed's state. `data` is every observation, or None."""

    sampling: Sampling
    optimizer: Optimizer
    size: Size
    discriminator: Discriminator

    def advance(
        self, state: TrainingState, steps: Int[Array, ""], data: Measurements | None
    ) -> tuple[TrainingState, Losses]:
        """Takes `steps`, up to the next review, and keeps the best state after each stride."""
        first = state.step
        end = state.step + steps
        stride = self.optimizer.stride

        def one_stride(carry: tuple[TrainingState, Losses]) -> tuple[TrainingState, Losses]:
            state, logged = carry
            index = (state.step - first) // stride
            count = jnp.minimum(stride, end - state.step)
            state = jax.lax.fori_loop(0, count, lambda _, state: self.step(state, data), state)
            state, entry = self._keep_best(state, data)
            return state, jax.tree.map(lambda rows, row: rows.at[index].set(row), logged, entry)

        observed = 0 if data is None else data.values.shape[1]
        shapes = (), (observed,), state.scales.units.shape
        blank = Losses(*(jnp.zeros((STRIDES_PER_REVIEW, *shape)) for shape in shapes))
        return jax.lax.while_loop(
            lambda carry: (carry[0].step < end) & ~carry[0].failed, one_stride, (state, blank)
        )

    def step(self, state: TrainingState, data: Measurements | None) -> TrainingState:
        """Draws points, takes one step of the optimizer, and adapts the sampling."""
        key = stream(state.key, _TRAINING, state.step if self.sampling.options.resample else 0)
        batch, residuals = self._draw(self.sampling, key, state, data)
        project = functools.partial(self.project, state.scales.units)
        bounded = np.isfinite(parameters.bounds(self.sampling.ansatz.problem)).any()
        place = state.scales.frame, batch.points
        task = LeastSquares(
            residuals,
            residuals.jacobian,
            project if bounded else None,
            residuals.row_scaling,
            functools.partial(self.discriminator, *place),
            functools.partial(self.discriminator.gradients, *place),
        )
        params, optimizer, rows = self.optimizer.step(state.params, state.optimizer, task)
        edges = state.edges
        if self.sampling.options.warp:
            sizes = jnp.linalg.norm(residuals.split(rows)[EQUATION], axis=1)
            edges = warp.update(edges, batch.unit, sizes)
        return state._replace(step=state.step + 1, params=params, optimizer=optimizer, edges=edges)

    def linearize(
        self, state: TrainingState, previous_step: Weights | None, data: Measurements | None
    ) -> linearization.Linearization:
        """The error of the best state, given the correction that the previous window calls for."""
        options = dataclasses.replace(
            self.sampling.options, name="lattice", fold=True, paper_vector=False
        )
        sampling = dataclasses.replace(
            self.sampling, options=options, counts=self.size.checking, interior=None
        )
        keys = jax.random.split(stream(state.key, _ESTIMATE, state.step))
        batch, residuals = self._draw(sampling, keys[0], state, data)

        def after(weights: Weights) -> Float[Array, " rows"]:
            assert state.previous is not None
            moved = state._replace(previous=state.previous._replace(weights=weights))
            return self._draw(sampling, keys[0], moved, data)[1](state.best)

        shift: Any = 0.0
        if state.previous is not None:
            _, shift = jax.jvp(after, (state.previous.weights,), (previous_step,))
        summary = None if data is None else self._summarize(state, data, sampling.counts.data_n)
        low, high = parameters.bounds(self.sampling.ansatz.problem) / state.scales.units
        free = (low < state.best.unknowns) & (state.best.unknowns < high)
        return linearization.linearize(
            residuals, state.best, free, batch.volumes, shift, summary, self.size.thinning, keys[1]
        )

    def _draw(
        self, sampling: Sampling, key: PRNGKeyArray, state: TrainingState, data: Measurements | None
    ) -> tuple[Batch, Residuals]:
        edges = state.edges if self.sampling.options.warp else None
        batch = sampling.draw(key, state.scales.frame, edges, state.previous, data)
        # Otherwise XLA fuses the drawing into every use of the points, and compiles it as often.
        batch = jax.lax.optimization_barrier(batch)
        return batch, Residuals(sampling.ansatz, sampling.terms, state.scales, batch.points)

    def project(self, units: Float[Array | np.ndarray, " unknowns"], params: Params) -> Params:
        """The nearest parameters whose unknowns are within their bounds."""
        low, high = parameters.bounds(self.sampling.ansatz.problem)
        return params._replace(unknowns=jnp.clip(params.unknowns, low / units, high / units))

    def _keep_best(
        self, state: TrainingState, data: Measurements | None
    ) -> tuple[TrainingState, Losses]:
        """Judges the present and the best parameters on the same fresh points."""
        key = stream(state.key, _VALIDATION, state.step)
        _, residuals = self._draw(self.sampling, key, state, data)

        def judge(params: Params) -> tuple[Losses, Float[Array, ""]]:
            losses = {name: component_losses(r) for name, r in residuals.by_term(params).items()}
            misfit = losses.pop(OBSERVATIONS, jnp.zeros(0))
            prior = losses.pop(PRIOR, jnp.zeros(0)).sum()
            physics = jnp.hstack([*losses.values()]).sum()
            return Losses(physics, misfit, params.unknowns * state.scales.units), prior

        pair = jax.tree.map(lambda *both: jnp.stack(both), state.best, state.params)
        logged, prior = jax.lax.map(judge, pair)
        old, new = jnp.nan_to_num(
            logged.physics + logged.misfit.sum(axis=1) + prior, nan=jnp.inf, posinf=jnp.inf
        )
        usable = jnp.isfinite(optax.tree.norm(state.params))
        winner = (usable & (new <= old)).astype(int)
        best, entry = jax.tree.map(lambda both: both[winner], (pair, logged))
        lost = jnp.where(usable, (state.lost + 1) * ~jnp.isfinite(new), STRIDES_PER_REVIEW)
        return state._replace(best=best, lost=lost), entry

    def _summarize(
        self, state: TrainingState, data: Measurements, batch: int
    ) -> linearization.DataSummary:
        ansatz = self.sampling.ansatz
        total = len(data.x)
        terms = {OBSERVATIONS: self.sampling.terms[OBSERVATIONS]}
        gradient = jax.tree.map(jnp.zeros_like, state.best)
        if total > batch:

            def add_chunk(index: Int[Array, ""], gradient: Params) -> Params:
                rows = index * _DATA_CHUNK + jnp.arange(_DATA_CHUNK)
                chunk = Measurements(data.x[rows % total], data.values.at[rows].get(mode="fill"))
                misfit = Residuals(ansatz, terms, state.scales, {OBSERVATIONS: chunk.points()})
                part = jax.grad(lambda params: jnp.sum(misfit(params) ** 2) / 2)(state.best)
                return optax.tree.add_scale(gradient, _DATA_CHUNK / total, part)

            gradient = jax.lax.fori_loop(0, -(-total // _DATA_CHUNK), add_chunk, gradient)
        variance = (stated_noise(ansatz.problem) * state.scales.weights[OBSERVATIONS]) ** 2 / batch
        return linearization.DataSummary(gradient, jnp.asarray(batch / total), variance)
