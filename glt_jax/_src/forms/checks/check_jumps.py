"""Refuses a quantity that jumps under a derivative, which would drop the jump without a word.

From many points, Newton's method on each switch's level and then bisection find where it flips,
however thin the layer. The quantity is then compared across that place at two distances: a jump is
the same at both, while a continuous change, however steep, shrinks.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import source_info_util
from jaxtyping import Array, Bool, Float

from glt_jax._src.common import kernels
from glt_jax._src.forms import trial_functions
from glt_jax._src.forms.checks import roots
from glt_jax._src.forms.checks.differentiated import Marked, watched
from glt_jax._src.forms.flux import divergence_form
from glt_jax._src.forms.trial_functions import TrialFunction
from glt_jax._src.geometry.domain import Mapped
from glt_jax._src.geometry.regions import Collocation, Region
from glt_jax._src.problems import probes
from glt_jax._src.problems.conditions import At, Condition, Periodic, with_normal
from glt_jax._src.problems.problem import Problem, coefficient_values, geometry, regions

_ROWS = 2048
# As shares of the domain's extent. Anything thinner than the reach is a guard for a singular point.
_REACH, _NEAR, _FAR = 2e-6, 1e-11, 0.1
_SMALLEST_JUMP = 5e-7  # Of the quantity's size nearby: above the rounding of a float32 constant.


def check_jumps(
    problem: Problem, condition: Condition | At | None, what: str, trials: TrialFunction
) -> None:
    """Checks the equation's residual, or a condition's."""
    domain = problem.domain
    residual = with_normal((condition or problem).residual)

    def evaluate(trial: TrialFunction, unknowns: Any, at: Collocation) -> Array:
        u = watched(trial_functions.as_u(problem, trial.at))
        c = coefficient_values(problem, unknowns, at.material)
        return jnp.ravel(jnp.asarray(residual(u, domain.point(at.x), c, domain.point(at.normals))))

    places = regions(problem, condition) if condition else (geometry(problem).interior(),)
    drawn = _lively(problem, trials), trial_functions.draw_unknowns(problem)
    example = jax.tree.map(lambda rows: rows[0], (*drawn, probes.points(places[0])))
    marked = Marked(domain.axes, evaluate, *example)
    if not marked.suspects:
        return
    compiled = kernels.jit(jax.vmap(marked.evaluate))
    for region in places:
        with np.errstate(all="ignore"):  # Trial functions may be out of the residual's range.
            search = _JumpSearch(problem, condition, region, marked, compiled, drawn)
            rows = np.flatnonzero(search.jumps())
            if rows.size:
                raise ValueError(search.message(what, rows[0]))


def _lively(problem: Problem, trials: TrialFunction) -> TrialFunction:
    """Trial functions that vary far above rounding, and that are periodic where the solution is."""
    wave = trials.wave.copy()
    layout = geometry(problem)
    for condition in problem.conditions:
        if isinstance(condition, Periodic) and condition.axis in problem.domain.axes:
            axis = problem.domain.axes.index(condition.axis)
            wave[..., axis] = 2 * np.pi / (layout.upper - layout.lower)[axis]
    return trials._replace(amplitude=0.3 * np.abs(trials.level), wave=wave)


class _JumpSearch:
    """Each row follows one suspect, by moving its point and changing its trial function.

    A row's state is its unit coordinates, then the changes in the fields' levels and amplitudes.
    """

    def __init__(
        self,
        problem: Problem,
        condition: Condition | At | None,
        region: Region,
        marked: Marked,
        compiled: Callable[..., Any],
        drawn: tuple[TrialFunction, Any],
    ) -> None:
        self._problem = problem
        self._condition = condition
        self._region = region
        self._marked = marked
        self._compiled = compiled
        self._layout = geometry(problem)
        self._rng = rng = np.random.default_rng(0)
        picks = rng.integers(len(drawn[0].level), size=_ROWS)
        self._trial, self._unknowns = jax.tree.map(lambda batch: batch[picks], drawn)
        self._chosen, self._entry = np.divmod(np.arange(_ROWS), len(marked.suspects))[::-1]
        axes, calls = np.array([(s.axis, s.call) for s in marked.suspects])[self._chosen].T
        self._extent = self._layout.upper - self._layout.lower
        self._along = np.diag(self._extent)[axes]
        self._by_jax = calls < 0
        # The image of the unit cube may be torn, so a shape's interior is searched in its box.
        self._in_box = condition is None and not isinstance(problem.domain, Mapped)
        self._start = probes.points(region, _ROWS)
        self._free = len(self._extent) if self._in_box else len(region.axes)
        unit = probes.unit_points(self._free, _ROWS, margin=1e-3)
        if self._in_box:
            unit = (self._start.x - self._layout.lower) / self._extent
        self._state = np.hstack([unit, np.zeros((_ROWS, 2 * len(problem.field_names)))])

    def jumps(self) -> Bool[np.ndarray, " rows"]:
        """Moves the rows onto their switches, and tells which of them show a jump there."""
        at_once = self._flips()
        self._state, crossed = roots.sign_change(lambda z: self._at(z)[0], self._state, self._free)
        x = self._points(self._state).x
        # On the boundary itself, as x = 0 is for `x > 0`, a switch does no harm.
        within = crossed & ~at_once & (not self._in_box)
        if not isinstance(self._problem.domain, Mapped) and not isinstance(
            self._condition, Condition
        ):
            steps = 10 * _REACH * np.vstack([np.diag(self._extent), -np.diag(self._extent)])
            within |= ~np.any([self._layout.outside(x + step) for step in steps], axis=0)
        jitter = self._rng.uniform(-0.2, 0.2, (_ROWS, self._free))
        self._state[:, : self._free] += _REACH * jitter  # A single point is no interface.
        reach = np.full((_ROWS, 1), _REACH)
        shift = roots.bisect(lambda s: self._at(self._state, s[:, 0])[0], -reach, reach)[:, 0]
        near = np.maximum(_NEAR, 1e-15 * (np.abs(x) / self._extent).max(axis=1))

        def sides(distance: Any) -> Float[np.ndarray, "2 rows width"]:
            return np.stack([self._at(self._state, shift + s * distance)[1] for s in (-1, 1)])

        close = sides(near)
        wider = sides(100 * near)
        far = sides(_FAR)
        jump = close[1] - close[0]
        size = np.fmax.reduce(np.abs(np.vstack([close, far])))
        jumping = np.abs(wider[1] - wider[0] - jump) < 0.1 * np.abs(jump)
        jumping &= np.abs(jump) > _SMALLEST_JUMP * size
        # An entry of a vector may be dropped after the derivative, and so may a whole branch.
        plain, spoilt = (self._at(self._state, 0.0, s)[2] for s in (False, jumping))
        matters = ((spoilt != plain) & np.isfinite(plain)).any(axis=1)
        matters |= np.array([s.call < 0 and not s.marks for s in self._marked.suspects])[
            self._chosen
        ]
        return within & self._flips() & jumping.any(axis=1) & matters

    def message(self, what: str, row: int) -> str:
        """What was found in a row, and how to state the problem instead."""
        suspect = self._marked.suspects[self._chosen[row]]
        axes = self._problem.domain.axes
        x = self._points(self._state).x[row]
        digits = 10 ** np.floor(np.log10(10 * _REACH * self._extent))
        x = np.round(x / digits) * digits + 0.0
        line = source_info_util.summarize(suspect.switch.source_info)
        return (
            f"{what} differentiates along {axes[suspect.axis]!r} a quantity that jumps, at "
            f"{probes.describe(axes, x)}{self._of_fields(row)}. The switch is in {line}. A "
            "derivative cannot see a jump, so the answer would be wrong. For several materials, "
            "give coefficients={'k': Piecewise(1.0, {shape: 20.0})} and write the divergence form, "
            f"{divergence_form(axes[suspect.axis])}. Otherwise smooth the step, as with jnp.tanh. "
            "A kink, as of abs or maximum, is a jump under a second derivative."
        )

    def _of_fields(self, row: int) -> str:
        """The fields' values, if they have a say in where the switch is."""
        changed = self._state + (np.arange(self._state.shape[1]) >= self._free)
        if self._at(changed)[0][row] == self._at(self._state)[0][row]:
            return ""
        trial = jax.tree.map(lambda rows: rows[row], self._trial_at(self._state))
        p = self._problem.domain.point(self._points(self._state).x[row])
        fields = np.atleast_1d(trial.at(p))
        return f" for a trial solution with {probes.describe(self._problem.field_names, fields)}"

    def _flips(self) -> Bool[np.ndarray, " rows"]:
        before, after = (self._at(self._state, shift)[0] for shift in (-_REACH, _REACH))
        return (before > 0) != (after > 0)

    def _points(self, state: Float[np.ndarray, "rows size"]) -> Collocation:
        if self._in_box:
            return self._start._replace(
                x=self._layout.lower + state[:, : self._free] * self._extent
            )
        return probes.place(self._region, state[:, : self._free])

    def _trial_at(self, state: Float[np.ndarray, "rows size"]) -> TrialFunction:
        (rise, growth) = np.split(state[:, self._free :], 2, axis=1)
        trial = self._trial
        level = trial.level + trial.amplitude * rise
        return trial._replace(level=level, amplitude=trial.amplitude * (1 + growth))

    def _at(self, state: np.ndarray, shift: Any = 0.0, spoilt: Any = False) -> list[np.ndarray]:
        """Level, quantity and residual, with the derivative's point shifted along its axis."""
        at = self._points(state)
        step = self._along * np.reshape(shift, (-1, 1))
        at = at._replace(x=at.x + step * self._by_jax[:, None])
        spoilt = np.broadcast_to(spoilt, (_ROWS, self._marked.width))
        rows = self._chosen, self._entry, step.sum(axis=1), spoilt
        return self._compiled(*rows, self._trial_at(state), self._unknowns, at)
