"""A solution's residuals on many more points than it was fitted on."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.models.patchwork import Patchwork
from glt_jax._src.patches import blocks, policy, weighting
from glt_jax._src.patches.newton import Fit
from glt_jax._src.patches.norms import PerField
from glt_jax._src.patches.setting import Setting
from glt_jax._src.patches.system import Rows, System, by_law


class Missed(NamedTuple):
    """What the collocation points did not see. It is zero on patches where they saw enough.

    Attributes:
        residuals: The mean magnitude on each patch.
        rows: The same, spread over the weighted rows of the fit.
    """

    residuals: Float[np.ndarray, " patches"]
    rows: Rows


def of(
    setting: Setting, fit: Fit, scale: PerField, share: float, previous: Patchwork | None
) -> Missed:
    """For a fit on this share of the domain."""
    system = fit.system
    layout = system.layout
    missed = Missed(np.zeros(len(layout.patches)), np.zeros(len(fit.point.rows)))
    count = len(layout.sites[0].z) * (1 + policy.COST_OF_READ * layout.laws[0].reads)
    times = min(share * policy.AUDIT_POINTS / count, policy.MOST_AUDIT)
    times = max(times, min(policy.LEAST_AUDIT, policy.MOST_AUDIT_POINTS / count))
    if times < 0.5:
        return missed
    dense = layout.denser(2.0 ** round(np.log2(times)))
    audited = System(dense, system.lower, system.lower + system.extent, previous)
    audited.held = system.held
    with np.errstate(all="ignore"):
        point = audited.at(fit.point.weights, fit.point.unknowns)
        slopes = [blocks.finite(part.slopes) for part in point.values]
        far = {number: blocks.finite(point.values[number].far) for number in audited.reads}
        slopes = weighting.with_remote(dense, system.extent, slopes, far)
        weights = weighting.of_rows(
            dense, system.extent, slopes, scale, setting.frame.gain, setting.fallback
        )
    fitted = dict(zip(layout.laws, zip(layout.sites, by_law(layout, missed.rows)), strict=True))  # noqa: B905
    every = by_law(dense, np.abs(blocks.finite(weights * point.rows)))
    for law, sites, rows in zip(dense.laws, dense.sites, every, strict=False):
        owners = sites.owners[:, 0]
        measure = dense.volumes if law is dense.laws[0] else sites.share
        totals = np.bincount(owners, measure, len(layout.patches)).clip(1e-300)
        own_sites, own_rows = fitted[law]
        for component, column in enumerate(rows.reshape(-1, law.size).T):
            means = np.bincount(owners, measure * column / sites.share**0.5, len(totals)) / totals
            means *= means > policy.MISSED * np.maximum(fit.residuals, policy.FINEST_GOAL)
            np.maximum(missed.residuals, means, out=missed.residuals)
            own_rows[component :: law.size] = means[own_sites.owners[:, 0]] * own_sites.share**0.5
    return missed


def overlooked(fit: Fit, wider: Fit, missed: Missed) -> Float[np.ndarray, " patches"]:
    """The residuals that a fit did not see, but its check's points or the audit's did."""
    hit = wider.residuals > policy.MISSED * np.maximum(fit.residuals, policy.FINEST_GOAL)
    return np.maximum(missed.residuals, hit * wider.residuals)
