"""The error of patches: how far the solution moves when every degree is raised, on new points.

A small residual is no proof, and neither is agreement. So the error also counts what earlier slabs
hand down, what residuals of this size could do, and any change that no row would notice.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.adapt import policy
from glt_jax._src.run import thresholds
from glt_jax._src.run.windows import Window
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces import transfer, weighting
from glt_jax._src.spaces.jacobian import Linearized
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.norms import Norm, PerField, spread
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.system import Rows, Weights, by_form

_PROBES = 2
_MOST_CORRECTIONS = 3
_NEGLIGIBLE = 1e-2
_ROUNDING = 2e-16  # Two solves can share it, and later slabs may amplify it.
_CONTINUITY = "the continuity between patches"

Samples = Float[np.ndarray, "samples fields modes"]


class SolvedSlab(NamedTuple):
    """A slab that is solved. Sizes are root mean squares, in the user's units.

    Attributes:
        volume: Its share of the box around the domain.
        own, error: What it adds to the error, and that with what it inherits.
        null_share: The share of a smooth change of the solution that no row notices.
        defect: See the function of that name.
        null_constants: The fields whose level is in the null space.
        poles: Which have one that the error leaves out.
        residual: Over the volume, with every row in the units of its own patch.
        worst, peak: The term with the largest residual, and where that is.
        unmet: A mean residual that is not the mesh's fault, in the units of the whole domain.
    """

    patchwork: Patchwork
    mesh: Mesh
    window: Window
    volume: float
    mean: PerField
    variation: PerField
    own: PerField
    error: PerField
    null_share: float
    defect: float
    null_constants: Bool[np.ndarray, " fields"]
    poles: Bool[np.ndarray, " fields"]
    residual: float
    worst: str
    peak: Float[np.ndarray, " dim"]
    unmet: float = 0.0


def assess(
    patch_problem: PatchProblem,
    fit: Fit,
    linear: Linearized,
    before: Weights,
    residuals: np.ndarray,
    scale: PerField,
    window: Window,
    inherited: Patchwork | None,
    missed: Rows,
) -> tuple[SolvedSlab, Patchwork]:
    """For the fit that began at `before`, which had these residuals by patch.

    The error is the root of |g (w − before)|² + |J⁺ (± r)|² + |r|², each with its factor from the
    policy. The gain g is the fall of the residuals, and the signs are random.
    `missed` are the residuals that only its audit saw. Also returns two samples of the error as
    functions, one set of fields after the other, for the next slab.
    """
    system = fit.system
    null_constants = linear.null_constants
    mean, varies = spread(system, fit.point.fields)
    size = Norm(system, null_constants, fit.point.fields)
    residual = float(np.sqrt(system.layout.shares @ fit.residuals**2))
    unseen = np.hypot(policy.LOCAL_SHARE * residual, fit.pending) * scale
    scatters = _scatters(fit, linear)
    scatter = np.sqrt(np.mean([size(each) ** 2 for each in scatters], axis=0))
    unseen = np.hypot(unseen, policy.SCATTER_SHARE * scatter)
    # The change is the error before it. What is left depends on the patches that gained least.
    ratios = (fit.residuals / residuals.clip(1e-300)).clip(max=1)
    left = max(np.average(ratios, weights=w**2 + 1e-300) for w in (fit.indicators, fit.residuals))
    change = np.clip(policy.LEAST_GAIN * left, policy.MOST_GAIN, 1) * (fit.point.weights - before)
    if missed.any():
        overlooked = linear.solve(missed)
        unseen = np.hypot(unseen, size(overlooked))
        change += overlooked
    own = error = np.hypot(size(change), unseen)
    poles = Norm(system, null_constants)(change) > 2 * own
    # Either may happen to vanish at the slab's end, or to cancel what came before.
    carried = [change + _ROUNDING * fit.point.weights, policy.CARRIED_SCATTER * scatters[0]]
    if inherited is None:
        null_share = _unnoticed(linear, size, scale, (own / np.maximum(varies, scale)).max())
    else:
        null_share = 0.0
        handed_down = np.moveaxis(linear.solve(linear.through_past(inherited)), 2, 0)
        for own_change, sample in zip(carried, handed_down, strict=False):
            own_change += sample
        error = np.hypot(np.maximum(*map(size, carried)), unseen)
    found = SolvedSlab(
        system.patchwork(fit.point.weights),
        system.layout.mesh,
        window,
        (window[1] - window[0]) * system.layout.volumes.sum(),
        mean,
        varies,
        own,
        error,
        null_share,
        defect(patch_problem, fit),
        null_constants,
        poles,
        residual,
        *_peak(fit, linear),
    )
    return found, system.patchwork(np.vstack(carried))


def remembered(
    patch_problem: PatchProblem, earlier: Patchwork | None, new: Patchwork
) -> Patchwork | None:
    """What the next slab needs of the errors so far. Older runs kept only the first sample."""
    if earlier is None:
        return new
    lacking = len(new.weights) - len(earlier.weights)
    padded = earlier._replace(weights=np.pad(earlier.weights, ((0, lacking), (0, 0))))
    return patch_problem.memory([padded, new])


def overall(patch_problem: PatchProblem, slabs: Sequence[SolvedSlab]) -> float:
    """The error estimate of a solution that is made of these slabs."""
    error = np.sqrt(_mean(slabs, [slab.error**2 for slab in slabs]))
    # Finer patches could hide a contradiction in ever less of the domain, but not from its mean.
    unsatisfied = float(_mean(slabs, [slab.defect for slab in slabs]))
    unsatisfied *= unsatisfied > thresholds.UNSATISFIED
    null_share = max(slab.null_share for slab in slabs)
    return max(relative(patch_problem, slabs, error), unsatisfied, unmet(slabs), null_share)


def amplified(slabs: Sequence[SolvedSlab]) -> Bool[np.ndarray, " fields"]:
    """Whose error, at some time, is far more than all that the slabs have added until then."""
    added = np.cumsum([slab.own for slab in slabs], axis=0)
    errors = np.array([slab.error for slab in slabs])
    matters = errors >= errors.max(axis=0) / policy.AMPLIFIED
    return (matters & (errors > policy.AMPLIFIED * added)).any(axis=0)


def rounding(patch_problem: PatchProblem, slabs: Sequence[SolvedSlab]) -> float:
    """No estimate is lower, as two solves can share their rounding. It grows with an offset."""
    sizes = np.hypot(variation(slabs), _mean(slabs, [slab.mean for slab in slabs]))
    return max(relative(patch_problem, slabs, policy.ROUNDING * sizes), policy.ROUNDING)


def unmet(slabs: Sequence[SolvedSlab]) -> float:
    """The mean residual that no mesh would lower."""
    return float(_mean(slabs, [slab.unmet for slab in slabs]))


def relative(
    patch_problem: PatchProblem,
    slabs: Sequence[SolvedSlab],
    error: PerField,
    least: PerField | float = 0.0,
) -> float:
    """The worst field's error, relative to its variation over these slabs, or to `least`."""
    varies = np.maximum(variation(slabs), least)
    scale = patch_problem.frame.scale
    sizes = np.hypot(varies, np.abs([slab.mean for slab in slabs]).max(axis=0))
    if (sizes >= thresholds.VANISHING * scale).any():
        constant = varies < thresholds.RESOLVED * np.maximum(error, 1e-13 * sizes)
        varies = np.maximum(varies, constant * thresholds.FLAT * scale)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.nan_to_num(np.max(error / varies), nan=np.inf, posinf=np.inf))


def variation(slabs: Sequence[SolvedSlab]) -> PerField:
    """Of each field about its mean, over all these slabs."""
    mean = _mean(slabs, [slab.mean for slab in slabs])
    return np.sqrt(_mean(slabs, [(slab.mean - mean) ** 2 + slab.variation**2 for slab in slabs]))


def _mean(slabs: Sequence[SolvedSlab], values: list) -> np.ndarray:
    return np.average(values, 0, [slab.volume for slab in slabs])


def defect(patch_problem: PatchProblem, fit: Fit) -> float:
    """The largest Σ |∫ R| over the patches of any term, in the units of the whole domain.

    What oscillates within a patch is the mesh's error, and has next to no effect beyond it.
    """
    means = [np.abs(own).sum(axis=0).max() for own in integrals(patch_problem, fit).values()]
    return float(max(means, default=0.0)) if not fit.system.layout.missed else np.inf


def integrals(
    patch_problem: PatchProblem, fit: Fit
) -> dict[str, Float[np.ndarray, "patches size"]]:
    """What each patch adds to the mean of each term's residual."""
    layout = fit.system.layout
    integrals = {}
    for form, at, values in zip(layout.forms, layout.unit_points, fit.point.values, strict=True):
        if form.name in patch_problem.fallback:
            patch = at.owners[:, 0]
            measure = at.share * layout.size.prod(axis=1)[patch]
            if at.normal.any():
                measure *= np.hypot(1, np.linalg.norm(at.normal / layout.size[patch], axis=1))
            sums = weighting.sums(measure[:, None] * values.residuals, patch) / measure.sum()
            integrals[form.name] = sums * patch_problem.fallback[form.name]
    return integrals


def _scatters(fit: Fit, linear: Linearized) -> Samples:
    """How the solution would move if its residuals had other signs."""
    rows = linear.row_weights * fit.point.rows
    signs = np.random.default_rng(0).choice([-1, 1], (_PROBES, len(rows)))
    return np.moveaxis(linear.solve((signs * rows).T), 2, 0)


def _unnoticed(linear: Linearized, size: Norm, scale: PerField, error: float) -> float:
    """The share of a smooth change δ that is left by δ ← δ − J⁺ J δ: its part in the null space.

    Corrections stop once it is negligible beside the relative `error`.
    """
    random = np.random.default_rng(0)
    rates = random.uniform(1, 2, (len(linear.system.extent), len(scale)))
    change = scale[:, None] * transfer.wave(linear.system, rates, random.uniform(0, 1, len(scale)))
    for _ in range(_MOST_CORRECTIONS):
        change += linear.solve(linear.apply(change))
        left = float((size(change) / scale).max())
        if left < _NEGLIGIBLE * min(error, thresholds.TRUSTED):
            break
    return left


def _peak(fit: Fit, linear: Linearized) -> tuple[str, Float[np.ndarray, " dim"]]:
    system = fit.system
    layout = system.layout
    patch = fit.residuals.argmax()
    own = (layout.owners == patch).any(axis=1)
    parts = by_form(layout, own * (linear.row_weights * fit.point.rows) ** 2)
    names = [*(form.name for form in layout.forms), _CONTINUITY]
    centre = system.lower + (layout.lower + layout.upper)[patch] / 2 * system.extent
    return names[np.argmax([part.sum() for part in parts])], centre
