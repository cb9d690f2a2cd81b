"""Where a fit starts, and where it starts again while the model does not fit.

Start 0 is the user's guess. Start 1 is that again, off zero and with fewer data at first. Then come
the points of lattices round the guess. Once one of these fits, the last starts look for a fit that
is as good and nearer to the guess: an alias of a frequency, or another sign.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.inverse import policy
from glt_jax._src.inverse.comparison import Comparison
from glt_jax._src.inverse.run_state import FitRun
from glt_jax._src.points.good import good
from glt_jax._src.problems import parameters
from glt_jax._src.problems.parameters import Vector

_ON_LATTICE = 2
_NEARER = _ON_LATTICE + sum(policy.LATTICES)
_MIRRORED = _NEARER + len(policy.NEARER)


class Start(NamedTuple):
    """`horizon` is the share of the time axis whose data are fitted first."""

    number: int
    unknowns: Vector
    horizon: float


def first(comparison: Comparison) -> Start:
    """From the user's guess."""
    horizon = _horizon(comparison, policy.FIRST_VALUES, policy.FIRST_HORIZON)
    return Start(0, comparison.patch_problem.held, horizon)


def following(comparison: Comparison, run: FitRun) -> Start | None:
    """The start after the one that has just ended, if another is worth trying."""
    guess = comparison.patch_problem.held
    if not len(guess):
        return None
    if run.best is not None and run.best.fits:
        return _nearer(comparison, run.start, run.best.misfit.unknowns)
    nonzero = guess[parameters.leading(comparison.problem)].all()
    # A guess that cannot be solved for is tried again only if it is zero.
    if not len(run.history) and (run.start or nonzero):
        return None
    horizon = _horizon(comparison, policy.FEWEST_VALUES)
    if not run.start and (not nonzero or horizon < first(comparison).horizon):
        return Start(1, _off_zero(comparison), horizon)
    number = max(run.start + 1, _ON_LATTICE)
    trapped = run.best is not None and comparison.unexplained(run.best) > policy.MOSTLY_EXPLAINED
    trapped = trapped and run.returns < policy.MOST_RETURNS
    lattices = policy.LATTICES if trapped and run.work < policy.SEARCH_WORK else policy.LATTICES[:1]
    if number >= _ON_LATTICE + sum(lattices):
        return None
    unknowns = _on_lattice(comparison, run.number, number - _ON_LATTICE)
    return Start(number, unknowns, _horizon(comparison, policy.FEWER_VALUES))


def _nearer(comparison: Comparison, ended: int, found: Vector) -> Start | None:
    """Between the guess and a fit from the lattices, or at that fit with the guess's signs."""
    if not ended or ended == _MIRRORED:
        return None
    guess = comparison.patch_problem.held
    low, high = parameters.bounds(comparison.problem)
    flipped = (found * guess < 0) & (low <= -found) & (-found <= high)
    mirrored = np.where(flipped, -found, found)
    number = max(ended + 1, _NEARER)
    if ended >= _ON_LATTICE and number < _MIRRORED and _is_periodic(comparison.times):
        unknowns = guess + policy.NEARER[number - _NEARER] * (mirrored - guess)
        return Start(number, unknowns, _horizon(comparison, policy.FEWER_VALUES))
    return Start(_MIRRORED, mirrored, 1.0) if flipped.any() else None


def _is_periodic(times: Float[np.ndarray, " n"]) -> bool:
    """Whether most readings follow each other at one interval. Only then are there aliases."""
    gaps = np.diff(np.unique(times))
    return len(gaps) > 0 and np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.1) > 0.5


def _horizon(comparison: Comparison, values: tuple[int, int], shortest: float = 0.0) -> float:
    """The first that holds so many values after the start, and so many for each unknown."""
    if comparison.patch_problem.time is None or not len(comparison.patch_problem.held):
        return 1.0
    wanted = max(values[0], values[1] * len(comparison.problem.unknowns))
    counts = np.isfinite(comparison.data.values).sum(axis=1)
    if not shortest:  # Initial values say nothing of the dynamics, and would be all there is.
        counts = counts * (comparison.times > 0)
    for horizon in policy.HORIZONS:
        if horizon >= shortest and counts[comparison.times <= horizon].sum() >= wanted:
            return horizon
    return 1.0


def _off_zero(comparison: Comparison) -> Vector:
    problem = comparison.problem
    guess = comparison.patch_problem.held
    low, high = parameters.bounds(problem)
    moved = parameters.off_zero(
        problem, guess, policy.OFF_ZERO * comparison.patch_problem.held_units
    )
    return np.clip(moved, (low + guess) / 2, (high + guess) / 2)


def _on_lattice(comparison: Comparison, seed: int, number: int) -> Vector:
    """The guess, with each unknown scaled by a power of ten."""
    middle = _off_zero(comparison)
    leading = parameters.leading(comparison.problem)
    offsets = _lattice_points(seed, int(leading.sum()))[number][leading.cumsum() - 1]
    # A bound of the guess's sign shortens the stretch, so that no two starts end up on it.
    low, high = parameters.bounds(comparison.problem)
    bound = np.where(offsets * middle > 0, high, low)
    with np.errstate(divide="ignore", invalid="ignore"):
        room = np.abs(np.log10(bound / middle))
    return middle * 10 ** (offsets * np.fmin(room, policy.DECADES))


def _lattice_points(seed: int, dim: int) -> list[Float[np.ndarray, " dim"]]:
    """Points of (-1, 1): coarse lattices first, each from the middle out."""
    random = np.random.default_rng(seed)
    points = []
    for count in policy.LATTICES:
        strata = np.outer(np.arange(count), good(count, dim).z) + random.integers(count, size=dim)
        middles = (2 * (strata % count) + 1) / count - 1
        points += sorted(middles, key=_outwards)
    return points


def _outwards(point: Float[np.ndarray, " dim"]) -> tuple[float, float]:
    """Of two that are equally far the larger comes first: a slow model misses fast data."""
    return float(point @ point), -float(point.sum())
