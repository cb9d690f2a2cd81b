"""The errors of modes and eigenvalues, from their change with higher degrees."""

import numpy as np

from glt_jax._src.adapt import policy
from glt_jax._src.eigen import adjoint
from glt_jax._src.eigen.pencil import Modes, Pencil
from glt_jax._src.eigen.run_state import Spectrum

_REPEATED = 30.0  # Eigenvalues that are nearer than so many errors count as one.
_ROUNDING = 1e-11  # Of an eigenvalue: high derivatives lose that much.


def of(pencil: Pencil, modes: Modes, before: Modes, left: adjoint.Left) -> Spectrum:
    """`before` had the lower degrees. A mode's change is its distance from their span.

    That span is of the modes of its eigenvalue, among which it may turn.
    """
    residuals = np.linalg.norm(modes.residuals, axis=1)
    remaining = residuals / np.linalg.norm(before.residuals, axis=1).clip(1e-300)
    share = np.clip(policy.LEAST_GAIN * remaining, policy.MOST_GAIN, 1)
    values = modes.values.real
    distances = np.abs(modes.values - pencil.shift)
    algebraic = (_ROUNDING + modes.pending) * distances
    algebraic[: left.shape[1]] += adjoint.value_errors(pencil, modes, left)
    moves = np.abs(modes.values - before.values) + np.abs(modes.values.imag) + algebraic
    reach = np.minimum(_REPEATED * (moves[1:] + moves[:-1]), 1e-3 * distances[1:])
    clusters = np.r_[0, np.cumsum(np.abs(np.diff(values)) > reach)]
    new = pencil.samples(modes.vectors)
    old = pencil.samples(pencil.carried_over(before))
    new /= np.linalg.norm(new, axis=(0, 1))
    changes = np.empty((len(new), len(values)))
    for own in clusters == np.unique(clusters)[:, None]:
        span, flat = (np.concatenate(samples[..., own]) for samples in (old, new))
        gaps = flat - span @ np.linalg.lstsq(span, flat)[0]
        changes[:, own] = np.linalg.norm(gaps.reshape(*new.shape[:2], -1), axis=1)
    local = policy.LOCAL_SHARE * np.sqrt(modes.residuals**2 @ pencil.system.layout.shares)
    errors = np.hypot(share * changes, np.hypot(local, algebraic / distances))
    variations = np.linalg.norm(new - pencil.levels(new), axis=1).clip(0.01)
    sizes = np.maximum(np.abs(modes.values), distances / 100)
    worst = (errors / variations).max(axis=0)
    return Spectrum(modes, worst, moves, algebraic, sizes, clusters, pencil.null_constants)
