"""A solution's residuals on many more points than it was fitted on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.adapt import policy
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.spaces import blocks, weighting
from glt_jax._src.spaces.norms import PerField
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.system import Rows, by_form

_PARTIALS_IN_POINT = 256  # A point of a system with more partial derivatives counts as several.


class Missed(NamedTuple):
    """What the collocation points did not see. It is zero on patches where they saw enough.

    Attributes:
        residuals: The mean magnitude on each patch.
        rows: The same, spread over the weighted rows of the fit.
    """

    residuals: Float[np.ndarray, " patches"]
    rows: Rows


def of(patch_problem: PatchProblem, fit: Fit, scale: PerField, share: float) -> Missed:
    """The mean of |r| on random points, where it is far above the fit's, for this share of time."""
    system = fit.system
    layout = system.layout
    missed = Missed(np.zeros(len(layout.patches)), np.zeros(len(fit.point.rows)))
    count = len(layout.unit_points[0].z) * (1 + policy.COST_OF_READ * layout.forms[0].reads)
    count *= max(fit.point.values[0].partials[0].size / _PARTIALS_IN_POINT, 1)
    times = min(share * policy.AUDIT_POINTS / count, policy.MOST_AUDIT)
    times = max(times, min(policy.LEAST_AUDIT, policy.MOST_AUDIT_POINTS / count))
    if times < 0.5:
        return missed
    dense = layout.denser(2.0 ** round(np.log2(times)))
    audited = replace(system, layout=dense, viscosity=None)
    with np.errstate(all="ignore"):
        point = audited.at(fit.point.weights, fit.point.unknowns)
        partials = [blocks.finite(part.partials) for part in point.values]
        far = {number: blocks.finite(point.values[number].far) for number in audited.reads}
        partials = weighting.with_remote(dense, system.extent, partials, far)
        weights = weighting.of_rows(
            dense, system.extent, partials, scale, patch_problem.frame.gain, patch_problem.fallback
        )
    own_rows = by_form(layout, missed.rows)
    least = policy.MISSED * np.maximum(fit.residuals, policy.FINEST_GOAL)[:, None]
    every = by_form(dense, np.abs(blocks.finite(weights * point.rows)))
    for form, unit_points, rows in zip(dense.forms, dense.unit_points, every, strict=False):
        owners = unit_points.owners[:, 0]
        measure = dense.volumes if form is dense.forms[0] else unit_points.share
        rows = rows.reshape(-1, form.size) * (measure / np.sqrt(unit_points.share))[:, None]
        totals = weighting.sums(measure, owners, len(least)).clip(1e-300)
        means = weighting.sums(rows, owners, len(least)) / totals[:, None]
        means *= means > least
        np.maximum(missed.residuals, means.max(axis=1), out=missed.residuals)
        number = layout.forms.index(form)
        fitted = layout.unit_points[number]
        own_rows[number][:] = (means[fitted.owners[:, 0]] * np.sqrt(fitted.share)[:, None]).ravel()
    return missed


def overlooked(fit: Fit, wider: Fit, missed: Missed) -> Float[np.ndarray, " patches"]:
    """The residuals that a fit did not see, but its check's points or the audit's did."""
    hit = wider.residuals > policy.MISSED * np.maximum(fit.residuals, policy.FINEST_GOAL)
    return np.maximum(missed.residuals, hit * wider.residuals)
