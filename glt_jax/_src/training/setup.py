"""What all seeds of a run share, and how one seed's state is made, rescaled and grown."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from glt_jax._src.common import compiling
from glt_jax._src.loads.quadrature import NarrowLoads
from glt_jax._src.loads.survey import Surveyor
from glt_jax._src.models.ansatz import Ansatz, Frame, Piece, pad
from glt_jax._src.models.base import Weights
from glt_jax._src.objective import assembly, data_terms, reach
from glt_jax._src.objective.discriminator import Discriminator
from glt_jax._src.objective.prior import Prior
from glt_jax._src.objective.residuals import Params, Scales
from glt_jax._src.objective.sampling import Counts, SamplerOptions, Sampling, start_axis
from glt_jax._src.objective.scaling import Scaler
from glt_jax._src.objective.terms import EQUATION, PRIOR, Role
from glt_jax._src.optimizers import transformation
from glt_jax._src.optimizers.registry import BUILDERS
from glt_jax._src.points import samplers, warp
from glt_jax._src.problems.problem import Problem
from glt_jax._src.training import policy, sizes, stage
from glt_jax._src.training.actions import Means
from glt_jax._src.training.devices import Batched
from glt_jax._src.training.estimator import Estimator
from glt_jax._src.training.imitation import Imitator
from glt_jax._src.training.run_state import WHOLE, Window
from glt_jax._src.training.settings import Plugins, Settings
from glt_jax._src.training.stage import Scores, Stage, State

_SCALING_COUNTS = Counts(610, 89, 4000)
_NONE = Plugins()


class Setup:
    """A problem made ready for training. States go in and out as NumPy arrays."""

    def __init__(
        self, problem: Problem, settings: Settings, seeds: int = 1, plugins: Plugins = _NONE
    ) -> None:
        self.problem, self.settings, self.plugins = problem, settings, plugins
        self.policy = policy.DEFAULT
        self._narrow = NarrowLoads()
        self._levels = np.full(len(problem.field_names), np.nan)
        self.ansatz = ansatz = Ansatz(problem, settings.model, plugins.model)
        self.terms = terms = assembly.terms_of(ansatz)
        if plugins.optimizer is None:
            self.optimizer = BUILDERS[settings.optimizer.name](settings.optimizer, settings.steps)
        else:
            self.optimizer = transformation.from_user(plugins.optimizer)
        if PRIOR in terms and not (self.optimizer.second_order and settings.estimate):
            raise ValueError(
                "The smoothness of an UnknownFunction is chosen with Gauss–Newton's factor: call "
                "solve, and leave out `optimizer` and `estimate`."
            )
        self.data = _as_floats(data_terms.measurements(problem))
        measured = 0 if self.data is None else len(self.data.x)
        own, options = None, self._settle(settings.sampler)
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
        self._scaler, self._imitate = Scaler(ansatz, terms), Imitator(ansatz)
        counts = _SCALING_COUNTS._replace(data_n=min(measured, _SCALING_COUNTS.data_n))
        draw = sampling(SamplerOptions(fold=False), counts).draw
        quick = functools.partial(jax.jit, compiler_options=compiling.quick())
        self._sample = quick(
            lambda frame, *rest: draw(jax.random.key(0), frame, None, *rest).points
        )
        self._fresh = quick(
            lambda key, step, width: ansatz.init(stage.stream(key, stage.WEIGHTS, step), width),
            static_argnums=2,
        )
        self._at_rest = quick(self._optimizer_at_rest)

    @functools.cached_property
    def time_axis(self) -> int | None:
        """The axis along which the network can solve the problem, one window after another."""
        pointwise = all(term.indices is not None for term in self.terms.values())
        return self.marching_axis if pointwise else None

    @functools.cached_property
    def marching_axis(self) -> int | None:
        """The same, if no residual were to look at another time."""
        return None if self.problem.unknowns or self.data is not None else self.evolving_axis

    @functools.cached_property
    def evolving_axis(self) -> int | None:
        """The same, if also the unknowns were known and there were no data."""
        problem, axis = self.problem, start_axis(self.problem)
        marches = (
            self.settings.windows
            and self.settings.estimate
            and self.optimizer.second_order
            and axis in self.ansatz.geometry.straight
            and self.ansatz.start is None
            # These may hold at some times only, or look outside the window.
            and not any(getattr(condition, "where", None) for condition in problem.conditions)
            and all(term.role is not Role.CONSTRAINT for term in self.terms.values())
        )
        return axis if marches else None

    @functools.cached_property
    def strays(self) -> list[str]:
        """The terms that read u outside the domain. Asking warns of them, or refuses them."""
        return reach.strays(self.problem, self.terms)

    @functools.cached_property
    def survey(self) -> Surveyor:
        """Called with the unknowns, it says where the data jump or are steep."""
        return Surveyor(self.problem, self.terms)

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
        self, level: int, states: Sequence[State], steps: Sequence[int]
    ) -> list[tuple[State, Scores]]:
        """Trains states of one size and structure together, each for its own steps."""
        arguments = list(zip(states, np.array(steps, np.int32), strict=True))
        return self._advance[level](arguments, self.data, idle=(states[0], np.int32(0)))

    def first_state(self, seed: int) -> State:
        """A seed before its first step."""
        key = np.array([seed >> 32, seed & 0xFFFFFFFF], np.uint32)
        return self._begin(key, np.int32(0), *self.whole_domain, None)

    def on_window(self, state: State, window: Window, previous: Piece | None) -> State:
        """A new, smallest network on a window that starts where `previous` ends."""
        return self._begin(state.key, state.step, *self._first_scales(window, previous), previous)

    def scales_for(self, state: State) -> Scales:
        """The loss weights and the units for the unknowns as they are now."""
        scales = self.scales_on(state.scales.frame, state.previous, state.unknowns)
        return scales._replace(weights=state.scales.weights | scales.weights)

    def scales_on(self, frame: Frame, previous: Piece | None, unknowns: np.ndarray) -> Scales:
        """The loss weights and the units for a network in this frame."""
        points = self._sample(frame._replace(gain=None), previous, self.data)
        return _as_floats(self._scaler.scales(frame, points, unknowns))

    def scales_at(self, unknowns: np.ndarray) -> Scales:
        """Those that the problem would suggest on the whole domain, with these unknowns."""
        return self._first_scales(WHOLE, None, unknowns)[0]

    def gain_at(self, frame: Frame, unknowns: np.ndarray) -> np.ndarray | None:
        """The frame's gain, but also for contrasts that a network needs no help with."""
        if frame.gain is None:
            return None
        points = self._sample(frame._replace(gain=None), None, self.data)
        return self._scaler.gain(frame, points, unknowns)

    def rescaled(self, state: State, scales: Scales) -> State:
        """The best solution so far, with other loss weights and units."""
        params = state.best._replace(unknowns=state.unknowns / scales.units)
        return self.with_params(state._replace(scales=scales), params)

    def restarted(self, state: State, scales: Scales) -> State:
        """A new, smallest network in other scales."""
        return self._begin(state.key, state.step, scales, state.unknowns, state.previous)

    def grown(self, state: State, level: int) -> State:
        """The present solution in the wider network of `level`."""
        fresh = jax.device_get(self._fresh(state.key, state.step, self.sizes[level].width))
        network = self.ansatz.widen(state.params.network, fresh)
        return self.with_params(state, state.params._replace(network=network))

    def widest(self, weights: Weights) -> Weights:
        """The same function padded to the largest size, so that one compilation serves for all."""
        shapes = jax.eval_shape(lambda: self.ansatz.init(jax.random.key(0), self.sizes[-1].width))
        return pad(weights, shapes)

    def with_params(self, state: State, params: Params) -> State:
        """The state at these parameters, with its optimizer at rest."""
        params = _as_floats(params)
        optimizer = jax.device_get(self._at_rest(params, state.key))
        return state._replace(params=params, best=params, optimizer=optimizer, lost=np.int32(0))

    @functools.cached_property
    def whole_domain(self) -> tuple[Scales, Float[np.ndarray, " unknowns"]]:
        """The scales that the problem suggests, and the first guess at its unknowns."""
        return self._first_scales(WHOLE, None)

    def start_from(self, levels: Float[np.ndarray, " fields"]) -> None:
        """Takes these as the fields' offsets, where they are not NaN."""
        self._levels = levels
        vars(self).pop("whole_domain", None)

    def _first_scales(
        self, window: Window, previous: Piece | None, unknowns: Any = None
    ) -> tuple[Scales, np.ndarray]:
        lower, upper = self.ansatz.geometry.lower.copy(), self.ansatz.geometry.upper.copy()
        if window != WHOLE:
            axis, ends = self.time_axis, np.array(window)
            lower[axis], upper[axis] = (1 - ends) * lower[axis] + ends * upper[axis]
        fields = len(self.problem.field_names)
        region = _as_floats(Frame(lower, upper, np.zeros(fields), np.ones(fields)))
        points = self._sample(region, previous, self.data)
        unknowns = self._scaler.first_guess(region, points) if unknowns is None else unknowns
        loads = self.survey(unknowns).loads if window == WHOLE else []
        narrow = functools.partial(self._narrow, loads, unknowns=unknowns)
        frame = self._scaler.frame(region, points, unknowns, self._levels, narrow)
        if self.plugins.guess and window == WHOLE and self.settings.model.rescale:
            # Conditions do not show the size of a branch that they do not drive.
            gaps = self.plugins.guess(np.asarray(points[EQUATION].x)) - frame.offset
            frame = frame._replace(scale=np.maximum(frame.scale, np.sqrt(np.mean(gaps**2, 0))))
        scales = self._scaler.scales(frame, points, unknowns)
        if PRIOR in self.terms:  # Until the data have been heard, as if they were all noise.
            prior = Prior(self.problem, np.asarray(scales.units))
            scales.weights[PRIOR] = len(self.data.x) ** -0.5 / prior.deviations(prior.centre)
        return scales, unknowns

    def _begin(self, key: Any, step: Any, scales: Scales, unknowns: Any, previous: Any) -> State:
        params = Params(self._fresh(key, step, self.sizes[0].width), unknowns / scales.units)
        edges, scales = _as_floats((warp.uniform(len(self.problem.domain.axes)), scales))
        if self.plugins.guess and previous is None:
            x = np.asarray(
                self._sample(scales.frame._replace(gain=None), None, self.data)[EQUATION].x
            )
            network = self._imitate(Piece(scales.frame, params.network), x, self.plugins.guess(x))
            params = params._replace(network=network)
        state = State(key, step, params, None, params, scales, edges, previous, np.int32(0))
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


def _as_floats(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: np.asarray(leaf, jnp.result_type(float)), tree)
