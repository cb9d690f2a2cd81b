"""The compiled part of training: steps, and the error estimate, for one seed at one size."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

from glt_jax._src.models.ansatz import Ansatz, Piece
from glt_jax._src.models.network import Weights
from glt_jax._src.objective import linearization
from glt_jax._src.objective.bets import Discriminator
from glt_jax._src.objective.blocks import Block, Site, observed_fields
from glt_jax._src.objective.residuals import Params, Residuals, Scales, component_losses
from glt_jax._src.objective.sampling import Batch, SamplerOptions, Sampling
from glt_jax._src.optimizers.base import LeastSquares, Optimizer
from glt_jax._src.points import warp
from glt_jax._src.problems.data import noise_of
from glt_jax._src.problems.problem import unknown_bounds
from glt_jax._src.training.sizes import Size

STRIDES_PER_ROUND = 20
_DATA_CHUNK = 8192
# Streams of a seed's random numbers.
WEIGHTS, _TRAINING, _VALIDATION, _ESTIMATE, DISCRIMINATOR = range(5)


class State(NamedTuple):
    """What one seed carries from step to step.

    Attributes:
        key: The seed's key, as plain integers. It never changes: steps fold their number in.
        step: Steps taken.
        params: Where the optimizer is.
        optimizer: The optimizer's own state.
        best: The parameters that did best on fresh points.
        scales: Of the fields, the unknowns and the residuals.
        edges: The warp of the points.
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
    def failed(self) -> Bool[Array, ""]:
        """Whether the optimizer is past recovery. `best` is then the last good state."""
        return self.lost >= STRIDES_PER_ROUND


class Report(NamedTuple):
    """How the best parameters did on fresh points, after each stride.

    Attributes:
        losses: For every component of every block.
        reach: The root mean square distance of each field from its offset, over its scale.
        unknowns: In the user's units.
    """

    losses: Float[Array, "*strides components"]
    reach: Float[Array, "*strides fields"]
    unknowns: Float[Array, "*strides unknowns"]


def stream(key: UInt32[Array, "2"], purpose: int, step: Any) -> PRNGKeyArray:
    """The key for one purpose at one step."""
    wrapped = jax.random.wrap_key_data(key, impl="threefry2x32")
    return jax.random.fold_in(jax.random.fold_in(wrapped, purpose), step)


@dataclasses.dataclass(frozen=True, eq=False)
class Stage:
    """Pure functions of one seed's state. `data` is every observation, or None."""

    ansatz: Ansatz
    blocks: tuple[Block, ...]
    sampler: SamplerOptions
    optimizer: Optimizer
    size: Size
    discriminator: Discriminator

    def advance(
        self, state: State, steps: Int[Array, ""], data: Site | None
    ) -> tuple[State, Report]:
        """Takes `steps`, at most one round's worth, and keeps the best state after each stride."""
        first, end, stride = state.step, state.step + steps, self.optimizer.stride

        def one_stride(carry: tuple[State, Report]) -> tuple[State, Report]:
            state, reports = carry
            index = (state.step - first) // stride
            count = jnp.minimum(stride, end - state.step)
            state = jax.lax.fori_loop(0, count, lambda _, state: self.step(state, data), state)
            state, report = self._keep_best(state, data)
            return state, jax.tree.map(lambda rows, row: rows.at[index].set(row), reports, report)

        components = sum(block.size for block in self.blocks)
        columns = components, len(state.scales.frame.scale), len(state.scales.units)
        blank = Report(*(jnp.zeros((STRIDES_PER_ROUND, count)) for count in columns))
        return jax.lax.while_loop(
            lambda carry: (carry[0].step < end) & ~carry[0].failed, one_stride, (state, blank)
        )

    def step(self, state: State, data: Site | None) -> State:
        """Draws points, takes one step of the optimizer, and moves the warp."""
        key = stream(state.key, _TRAINING, state.step if self.sampler.resample else 0)
        batch, residuals = self._draw(self._training, key, state, data)
        project = functools.partial(self._project, state.scales.units)
        bounded = np.isfinite(unknown_bounds(self.ansatz.problem)).any()
        place = state.scales.frame, batch.sites
        task = LeastSquares(
            residuals,
            residuals.jacobian,
            project if bounded else None,
            residuals.temper,
            functools.partial(self.discriminator.bets, *place),
            functools.partial(self.discriminator.jacobian, *place),
        )
        params, optimizer, rows = self.optimizer.step(state.params, state.optimizer, task)
        edges = state.edges
        if self.sampler.warp:
            sizes = jnp.linalg.norm(residuals.split(rows)[0], axis=1)
            edges = warp.update(edges, batch.unit, sizes)
        return state._replace(step=state.step + 1, params=params, optimizer=optimizer, edges=edges)

    def linearize(
        self, state: State, previous_step: Weights | None, data: Site | None
    ) -> linearization.Linearization:
        """The error of the best state, given the correction that the previous window calls for."""
        sampler = dataclasses.replace(self.sampler, name="lattice", fold=True, paper_vector=False)
        sampling = Sampling(self.ansatz, self.blocks, sampler, *self.size.checking)
        keys = jax.random.split(stream(state.key, _ESTIMATE, state.step))
        batch, residuals = self._draw(sampling, keys[0], state, data)

        def after(weights: Weights) -> Float[Array, " rows"]:
            assert state.previous is not None
            moved = state._replace(previous=state.previous._replace(weights=weights))
            return self._draw(sampling, keys[0], moved, data)[1](state.best)

        shift: Any = 0.0
        if state.previous is not None:
            _, shift = jax.jvp(after, (state.previous.weights,), (previous_step,))
        summary = None if data is None else self._summarize(state, data, sampling.data_n)
        volumes = warp.volumes(state.edges, batch.unit)
        low, high = unknown_bounds(self.ansatz.problem) / state.scales.units
        free = (low < state.best.unknowns) & (state.best.unknowns < high)
        return linearization.linearize(
            residuals, state.best, free, volumes, shift, summary, self.size.stride, keys[1]
        )

    @functools.cached_property
    def _training(self) -> Sampling:
        return Sampling(self.ansatz, self.blocks, self.sampler, *self.size.training)

    def _draw(
        self, sampling: Sampling, key: PRNGKeyArray, state: State, data: Site | None
    ) -> tuple[Batch, Residuals]:
        edges = state.edges if self.sampler.warp else None
        batch = sampling.draw(key, state.scales.frame, edges, state.previous, data)
        # Otherwise XLA fuses the drawing into every use of the points, and compiles it as often.
        batch = jax.lax.optimization_barrier(batch)
        return batch, Residuals(self.ansatz, self.blocks, state.scales, batch.sites)

    def _project(self, units: Float[Array | np.ndarray, " unknowns"], params: Params) -> Params:
        low, high = unknown_bounds(self.ansatz.problem)
        return params._replace(unknowns=jnp.clip(params.unknowns, low / units, high / units))

    def _keep_best(self, state: State, data: Site | None) -> tuple[State, Report]:
        """Judges the present and the best parameters on the same points, as the warp moves on."""
        key = stream(state.key, _VALIDATION, state.step)
        batch, residuals = self._draw(self._training, key, state, data)
        frame, volumes = state.scales.frame, warp.volumes(state.edges, batch.unit)

        def judge(params: Params) -> Report:
            losses = jnp.concatenate([component_losses(r) for r in residuals.by_block(params)])
            moved = (residuals.fields(params) - frame.offset) / frame.scale
            reach = jnp.sqrt(volumes @ moved**2 / volumes.sum())
            return Report(losses, reach, params.unknowns * state.scales.units)

        pair = jax.tree.map(lambda *both: jnp.stack(both), state.best, state.params)
        reports = jax.lax.map(judge, pair)
        old, new = jnp.nan_to_num(reports.losses.sum(axis=1), nan=jnp.inf, posinf=jnp.inf)
        usable = jnp.isfinite(optax.tree.norm(state.params))
        winner = (usable & (new <= old)).astype(int)
        best, report = jax.tree.map(lambda both: both[winner], (pair, reports))
        lost = jnp.where(usable, (state.lost + 1) * ~jnp.isfinite(new), STRIDES_PER_ROUND)
        return state._replace(best=best, lost=lost), report

    def _summarize(self, state: State, data: Site, batch: int) -> linearization.DataSummary:
        problem, total = self.ansatz.problem, len(data.x)
        assert problem.observations is not None
        gradient = jax.tree.map(jnp.zeros_like, state.best)
        if total > batch:

            def add_chunk(index: Int[Array, ""], gradient: Params) -> Params:
                rows = index * _DATA_CHUNK + jnp.arange(_DATA_CHUNK)
                site = Site(data.x[rows % total], data.given.at[rows].get(mode="fill"))
                scales = state.scales._replace(weights=state.scales.weights[-1:])
                misfit = Residuals(self.ansatz, self.blocks[-1:], scales, [site])
                part = jax.grad(lambda params: jnp.sum(misfit(params) ** 2) / 2)(state.best)
                return optax.tree.add_scale(gradient, _DATA_CHUNK / total, part)

            gradient = jax.lax.fori_loop(0, -(-total // _DATA_CHUNK), add_chunk, gradient)
        names = [problem.field_names[field] for field in observed_fields(problem)]
        noise = np.array([noise_of(problem.observations, name) for name in names])
        variance = (noise * state.scales.weights[-1]) ** 2 / batch
        return linearization.DataSummary(gradient, jnp.asarray(batch / total), variance)
