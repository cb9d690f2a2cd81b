"""What all seeds of a run share, and how one seed's state is made, rescaled and grown."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from glt_jax._src.common import compiling, kernels
from glt_jax._src.forms.formulation import Formulation, as_floats
from glt_jax._src.forms.jets import Index
from glt_jax._src.forms.scales import Frame, Scales
from glt_jax._src.forms.scaling import Scaler
from glt_jax._src.forms.terms import PRIOR, Role
from glt_jax._src.network.loss.discriminator import Discriminator
from glt_jax._src.network.loss.residuals import Params
from glt_jax._src.network.loss.sampling import Sampling
from glt_jax._src.network.models.ansatz import Ansatz, Piece, pad
from glt_jax._src.network.models.base import Weights
from glt_jax._src.network.optimizers import transformation
from glt_jax._src.network.optimizers.registry import BUILDERS
from glt_jax._src.network.training import policy, sizes, stage
from glt_jax._src.network.training.actions import Means
from glt_jax._src.network.training.devices import Batched
from glt_jax._src.network.training.estimator import Estimator
from glt_jax._src.network.training.imitation import Imitator
from glt_jax._src.network.training.stage import Losses, Stage, TrainingState
from glt_jax._src.points import samplers, warp
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run import windows
from glt_jax._src.run.options import SamplerOptions
from glt_jax._src.run.settings import Plugins, Settings
from glt_jax._src.run.windows import Window

_NONE = Plugins()


class NetworkSetup:
    """A problem made ready for training. States go in and out as NumPy arrays."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        seeds: int = 1,
        plugins: Plugins = _NONE,
        levels: np.ndarray | None = None,
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.plugins = plugins
        self.policy = policy.DEFAULT
        formulation = Formulation(problem, settings.model).starting_from(plugins.guess, levels)
        self.formulation = formulation
        self.ansatz = ansatz = Ansatz(problem, settings.model, plugins.model)
        self.terms = terms = formulation.terms
        if plugins.optimizer is None:
            self.optimizer = BUILDERS[settings.optimizer.name](settings.optimizer, settings.steps)
        else:
            self.optimizer = transformation.from_user(plugins.optimizer)
        if PRIOR in terms and not (self.optimizer.second_order and settings.estimate):
            raise ValueError(
                "The smoothness of an UnknownFunction is chosen with Gauss–Newton's factor: call "
                "solve, and leave out `optimizer` and `estimate`."
            )
        self.data = formulation.data
        measured = 0 if self.data is None else len(self.data.x)
        own = None
        options = self._settle(settings.sampler)
        if plugins.sampler is not None:
            own = samplers.from_user(plugins.sampler, len(problem.domain.axes))
            options = dataclasses.replace(options, name=own.name, n=own.n)
            options = dataclasses.replace(options, name="lattice", fold=options.folds)
        shape = settings.optimizer.discriminator_width, settings.optimizer.discriminator_depth
        self._discriminator = rival = Discriminator(ansatz, terms, *shape)
        schedule = sizes.Schedule(ansatz, terms, options, measured, self.optimizer, rival)
        self.sizes = sizes.that_fit(schedule.sizes(self.policy.schedule), seeds, settings.shard)
        sampling = functools.partial(Sampling, ansatz, terms, time_axis=self.time_axis)
        self.stages = [
            Stage(sampling(options, size.training, interior=own), self.optimizer, size, rival)
            for size in self.sizes
        ]
        light = compiling.light() if self.optimizer.second_order else None
        self._advance = [
            Batched(s.advance, seeds, s.size.memory, settings.shard, light) for s in self.stages
        ]
        self.estimators = [Estimator(s, self.data, settings.precision) for s in self.stages]
        self._imitate = Imitator(ansatz)
        quick = functools.partial(jax.jit, compiler_options=compiling.quick())
        self._fresh = quick(
            lambda key, step, width: ansatz.init(stage.stream(key, stage.WEIGHTS, step), width),
            static_argnums=2,
        )
        self._at_rest = quick(self._optimizer_at_rest)

    @functools.cached_property
    def time_axis(self) -> int | None:
        """The axis along which the network can solve the problem, one window after another."""
        pointwise = all(term.indices is not None for term in self.terms.values())
        may_march = self.settings.windows and self.settings.estimate and self.optimizer.second_order
        return self.formulation.marching_axis if pointwise and may_march else None

    @functools.cached_property
    def means(self) -> Means:
        """What the controller may do."""
        return Means(
            tolerance=self.settings.tolerance,
            rounding=float(np.finfo(self.settings.precision).eps),
            estimates=self.settings.estimate,
            second_order=self.optimizer.second_order,
            rescales=self.optimizer.second_order and self.settings.model.rescale,
            grows=len(self.sizes) > 1,
            marches=self.time_axis is not None,
            separable=self.ansatz.separable,
            has_unknowns=bool(self.problem.unknowns),
            has_boundary=any(term.role is Role.BOUNDARY for term in self.terms.values()),
        )

    def capacity(self, level: int) -> int:
        """How many seeds of one size the devices take at a time."""
        return self._advance[level].capacity

    def advance(
        self, level: int, states: Sequence[TrainingState], steps: Sequence[int]
    ) -> list[tuple[TrainingState, Losses]]:
        """Trains states of one size and structure together, each for its own steps."""
        arguments = list(zip(states, np.array(steps, np.int32), strict=True))
        return self._advance[level](arguments, self.data, idle=(states[0], np.int32(0)))

    def first_state(self, seed: int) -> TrainingState:
        """A seed before its first step."""
        key = np.array([seed >> 32, seed & 0xFFFFFFFF], np.uint32)
        return self._begin(key, np.int32(0), *self.formulation.whole_domain, None)

    def on_window(
        self, state: TrainingState, window: Window, previous: Piece | None
    ) -> TrainingState:
        """A new, smallest network on a window that starts where `previous` ends."""
        box = windows.box(self.ansatz.geometry, self.time_axis, window)
        if window == windows.WHOLE:
            scales, unknowns = self.formulation.whole_domain
        else:
            scaler = self._scaler_on(box, previous)
            unknowns = scaler.first_guess()
            scales = scaler.scales(scaler.frame(unknowns), unknowns)
        return self._begin(state.key, state.step, scales, unknowns, previous)

    def scales_for(self, state: TrainingState) -> Scales:
        """The loss weights and the units for the unknowns as they are now."""
        scales = self.scales_on(state.scales.frame, state.previous, state.unknowns)
        return scales._replace(weights=state.scales.weights | scales.weights)

    def scales_on(self, frame: Frame, previous: Piece | None, unknowns: np.ndarray) -> Scales:
        """The loss weights and the units for a network in this frame."""
        box = np.asarray(frame.lower, float), np.asarray(frame.upper, float)
        return as_floats(self._scaler_on(box, previous).scales(frame, unknowns))

    def rescaled(self, state: TrainingState, scales: Scales) -> TrainingState:
        """The best solution so far, with other loss weights and units."""
        params = state.best._replace(unknowns=state.unknowns / scales.units)
        return self.with_params(state._replace(scales=scales), params)

    def restarted(self, state: TrainingState, scales: Scales) -> TrainingState:
        """A new, smallest network in other scales."""
        return self._begin(state.key, state.step, scales, state.unknowns, state.previous)

    def grown(self, state: TrainingState, level: int) -> TrainingState:
        """The present solution in the wider network of `level`."""
        fresh = jax.device_get(self._fresh(state.key, state.step, self.sizes[level].width))
        network = self.ansatz.widen(state.params.network, fresh)
        return self.with_params(state, state.params._replace(network=network))

    def widest(self, weights: Weights) -> Weights:
        """The same function padded to the largest size, so that one compilation serves for all."""
        shapes = jax.eval_shape(lambda: self.ansatz.init(jax.random.key(0), self.sizes[-1].width))
        return pad(weights, shapes)

    def with_params(self, state: TrainingState, params: Params) -> TrainingState:
        """The state at these parameters, with its optimizer at rest."""
        params = as_floats(params)
        optimizer = jax.device_get(self._at_rest(params, state.key))
        return state._replace(params=params, best=params, optimizer=optimizer, lost=np.int32(0))

    def _scaler_on(self, box: tuple[np.ndarray, np.ndarray], previous: Piece | None) -> Scaler:
        geometry = self.ansatz.geometry
        # Float32 rounds the box, so only the ends of a window are taken from it.
        in_time = np.arange(len(geometry.lower)) == self.time_axis
        box = np.where(in_time, box[0], geometry.lower), np.where(in_time, box[1], geometry.upper)

        def earlier(x: np.ndarray, index: Index) -> np.ndarray:
            def at_point(piece: Piece, y: jax.Array) -> jax.Array:
                return self.ansatz.jet(piece, y, [index])[index]

            return kernels.jit(jax.vmap(at_point, (None, 0)))(previous, x)

        return Scaler(self.formulation.sample_on(box, None if previous is None else earlier))

    def _begin(
        self, key: Any, step: Any, scales: Scales, unknowns: Any, previous: Any
    ) -> TrainingState:
        params = Params(self._fresh(key, step, self.sizes[0].width), unknowns / scales.units)
        edges, scales = as_floats((warp.uniform(len(self.problem.domain.axes)), scales))
        if self.plugins.guess and previous is None:
            x = as_floats(self.formulation.sample.inside)
            network = self._imitate(Piece(scales.frame, params.network), x, self.plugins.guess(x))
            params = params._replace(network=network)
        state = TrainingState(key, step, params, None, params, scales, edges, previous, np.int32(0))
        return self.with_params(state, params)

    def _optimizer_at_rest(self, params: Params, key: Any) -> Any:
        if not self.optimizer.competitive:
            return self.optimizer.init(params)
        rival = self._discriminator.init(stage.stream(key, stage.DISCRIMINATOR, 0))
        return self.optimizer.init(params, rival)

    def _settle(self, options: SamplerOptions) -> SamplerOptions:
        """Fills in the options that were left to the solver."""
        fixed = self.optimizer.fixed_points
        if fixed and (options.resample or options.warp):
            raise ValueError(
                "An optimizer with a line search needs the same points at every step: leave out "
                "sampler.resample and sampler.warp, or set them to False."
            )
        resample = not fixed if options.resample is None else options.resample
        adapts = resample and self.optimizer.second_order if options.warp is None else options.warp
        return dataclasses.replace(options, resample=resample, warp=adapts)
