"""What the equation, linearized about a trained network, says of that network's error.

A small residual is no proof: the error is the residual put through the inverse of the equation,
which may amplify it without bound. So we take one more, nearly undamped, Gauss–Newton correction
on fresh points. The same factor gives the uncertainty of the fields and of the unknowns.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from glt_jax._src.forms.terms import EQUATION, OBSERVATIONS, PRIOR
from glt_jax._src.linalg.jacobian import Factor, Jacobian
from glt_jax._src.network.loss.residuals import Params, Residuals, component_losses, flatten_rows

_DAMPING = 0.1  # Times the residual: weights may move by a few units to explain all of it.
_PROBES = 4

PerField = Float[Array, " fields"]


class DataSummary(NamedTuple):
    """All measurements, where a batch holds only some. Weighted as the batch's residuals are.

    Attributes:
        gradient: Of half their loss.
        share: The share of the measurements that is in the batch.
        variance: Of one weighted residual if the user gave the noise, or else NaN.
    """

    gradient: Params
    share: Float[Array, ""]
    variance: Float[Array, " observed"]


class Linearization(NamedTuple):
    """Sizes for each field, as root mean squares in the user's units, and for the unknowns.

    Attributes:
        mean: The field's mean, with its sign.
        variation: The field less its mean.
        correction: The change that the residuals call for.
        inherited: The same, with the change to the start that earlier windows call for.
        unresolved: The error that the residuals imply locally, at the network's finest scale.
        scatter: How far the field is free to move without raising the residuals or the misfit.
        null_constants: Whether a constant can be added to it.
        step: The change of the parameters behind `inherited`.
        covariance: Of the unknowns, each in its unit.
        guessed: The share of an unknown's variance that only the damping keeps finite.
        losses: By term.
        peaks: By term, the point with the largest residual.
        reduced: With an unknown function: the triangle of all rows but the prior's, in the
            unknowns alone, once the network has followed them; and that of the rows with no u.
        deviation: The noise of such a row.
    """

    mean: PerField
    variation: PerField
    correction: PerField
    inherited: PerField
    unresolved: PerField
    scatter: PerField
    null_constants: Bool[Array, " fields"]
    step: Params
    covariance: Float[Array, "unknowns unknowns"]
    guessed: Float[Array, " unknowns"]
    losses: dict[str, Float[Array, ""]]
    peaks: dict[str, Float[Array, " dim"]]
    reduced: Any = None
    deviation: Any = None


def linearize(
    residuals: Residuals,
    params: Params,
    free: Bool[Array, " unknowns"],
    volumes: Float[Array, " n"],
    start_shift: Float[Array, " rows"],
    data: DataSummary | None,
    thinning: int,
    key: PRNGKeyArray,
) -> Linearization:
    """Linearizes about `params`: the correction is δ = −(JᵀJ + λ²)⁻¹ Jᵀr, with λ = 0.1 ‖r‖.

    It varies one in `thinning` of the large kernels' weights. Unknowns that are not `free` stay on
    their bounds. `volumes` weigh the interior points, and sum to one. `start_shift` is how the
    residuals would change if the previous window were corrected.
    """
    flat, unravel = ravel_pytree(params)
    numbers = unravel(jnp.arange(len(flat), dtype=flat.dtype))
    kept = flatten_rows(jax.tree.map(lambda a: a[None], numbers), thinning)[0].astype(int)
    varied = jnp.concatenate([jnp.ones(len(kept) - len(free), bool), free])
    raw = residuals(params)
    jacobian = residuals.jacobian(params, thinning)
    defined = jnp.isfinite(raw + start_shift + jacobian.squared_row_norms())
    rows, start_shift = jnp.where(defined, raw, 0), jnp.where(defined, start_shift, 0)
    jacobian = jacobian.scale_rows(defined.astype(rows.dtype)).keep_columns(varied)
    measured, assumed = (residuals.spans().get(name, slice(0)) for name in (OBSERVATIONS, PRIOR))
    physics = np.delete(np.arange(len(rows)), np.r_[measured, assumed].astype(int))
    physics_loss = jnp.sum(rows[physics] ** 2)
    damping = _DAMPING**2 * jnp.maximum(physics_loss, (100 * jnp.finfo(flat.dtype).eps) ** 2)
    factor, projected = jacobian.damped_factor(damping, jnp.stack([rows, rows + start_shift], 1))

    reduced: tuple = ()
    variance = physics_loss / len(physics)
    if PRIOR in residuals.terms:
        seen = jnp.sum(rows[measured] ** 2) / jnp.count_nonzero(rows[measured]).clip(1)
        told = jnp.nan_to_num(data.variance).max()  # type: ignore[union-attr]
        followed = _reduced(factor, jacobian, rows, projected[:, 0], residuals, damping, len(free))
        reduced = followed, jnp.sqrt(jnp.maximum(jnp.maximum(seen, told), variance))
    variances = jnp.full(len(rows), variance)
    if data is not None:
        observed = jacobian.gradients(measured)
        misfit = residuals.split(rows)[OBSERVATIONS]
        unseen = ravel_pytree(data.gradient)[0][kept] - observed @ rows[measured]
        projected += factor.whiten(jnp.where(varied & (data.share < 1), unseen, 0))[:, None]
        noise = _noise(misfit, factor.whiten(observed), data)
        variance = jnp.maximum(variance, noise.max())
        variances = jnp.full(len(rows), variance).at[measured].set(jnp.repeat(noise, len(misfit)))

    draws = jax.random.normal(key, (2, len(kept), _PROBES)) * varied[:, None]
    solved = factor.unwhiten(jnp.hstack([-projected, jnp.sqrt(variance) * draws[0]]))
    moves = jnp.zeros((2 + 2 * _PROBES, len(flat)))
    moves = moves.at[:, kept].set(jnp.hstack([solved, draws[1]]).T)

    def fields(flat: Float[Array, " params"]) -> Float[Array, "n fields"]:
        return residuals.fields(unravel(flat))

    def size(samples: Float[Array, "*batch n fields"]) -> PerField:
        return jnp.sqrt((volumes @ samples**2).reshape(-1, samples.shape[-1]).mean(axis=0))

    values, changes = jax.vmap(lambda move: jax.jvp(fields, (flat,), (move,)), 0, (None, 0))(moves)
    null_constants = _null_constants(residuals, params)
    changes -= null_constants * (volumes @ changes)[:, None]
    scale = residuals.scales.frame.scale
    by_term = residuals.split(rows).items()
    gain = jnp.sqrt(jnp.mean((size(changes[-_PROBES:]) / scale) ** 2))
    return Linearization(
        volumes @ values,
        size(values - volumes @ values),
        size(changes[0]),
        size(changes[1]),
        _local_error(residuals, rows, jacobian, volumes) * gain * scale,
        size(changes[2:-_PROBES]),
        null_constants,
        unravel(moves[1]),
        *_covariance(factor, jacobian, variances, variance * damping, len(params.unknowns)),
        {name: component_losses(part).sum() for name, part in residuals.split(raw).items()},
        {name: _peak(residuals.points[name].x, part) for name, part in by_term},
        *reduced,
    )


def _reduced(
    factor: Factor,
    jacobian: Jacobian,
    rows: Float[Array, " rows"],
    projected: Float[Array, " params"],
    residuals: Residuals,
    damping: Float[Array, ""],
    unknowns: int,
) -> Float[Array, "2 unknowns+1 unknowns+1"]:
    """The unknowns are the last columns, so the factor begins with that of the network alone."""
    weights = len(factor.upper) - unknowns
    couplings = jnp.c_[factor.upper[:weights, weights:], projected[:weights]]
    following = -Factor(factor.upper[:weights, :weights]).unwhiten(couplings)
    moves = jnp.vstack([following, jnp.eye(unknowns, unknowns + 1, dtype=rows.dtype)])
    spans = residuals.spans()
    apart = np.zeros((len(rows), 1), bool)
    for name, term in residuals.terms.items():
        apart[spans[name]] = not term.reads_fields
    left = jacobian.apply(moves).at[:, -1].add(rows).at[spans[PRIOR]].set(0)
    padding = jnp.sqrt(damping) * following
    both = jnp.stack([jnp.vstack([left, padding]), jnp.vstack([left * apart, 0 * padding])])
    return jnp.linalg.qr(both, mode="r")


def _peak(x: Float[Array, "n dim"], rows: Float[Array, "n size"]) -> Float[Array, " dim"]:
    return jnp.asarray(x)[jnp.abs(rows).max(axis=1).argmax()]


def _null_constants(residuals: Residuals, params: Params) -> Bool[Array, " fields"]:
    """Which fields no residual ties to a level."""
    scales, ansatz = residuals.scales, residuals.ansatz
    if ansatz.walls:
        return jnp.zeros(len(scales.frame.offset), bool)

    def at_level(offset: PerField) -> Float[Array, " rows"]:
        moved = scales._replace(frame=scales.frame._replace(offset=offset))
        return dataclasses.replace(residuals, scales=moved)(params)

    return ~(jnp.abs(jax.jacfwd(at_level)(scales.frame.offset)) > 0).any(axis=0)


def _local_error(
    residuals: Residuals,
    rows: Float[Array, " rows"],
    jacobian: Jacobian,
    volumes: Float[Array, " n"],
) -> Float[Array, ""]:
    """How far the weights would have to move to cancel each residual by itself."""
    row_norms = residuals.split(jacobian.squared_row_norms())
    tiny = jnp.finfo(rows.dtype).tiny
    distances = {
        name: jnp.mean(
            part**2 / (row_norms[name] + jnp.median(row_norms[name], axis=0) / 4 + tiny), 1
        )
        for name, part in residuals.split(rows).items()
        if residuals.terms[name].physical
    }
    inside = volumes @ distances.pop(EQUATION)
    return jnp.sqrt(inside + sum(map(jnp.mean, distances.values())) / max(len(distances), 1))


def _noise(
    misfit: Float[Array, "n observed"], whitened: Float[Array, "params rows"], data: DataSummary
) -> Float[Array, " observed"]:
    """The variance of a data row, allowing for the freedom that the fit has used up."""
    leverage = jnp.sum(whitened**2, axis=0).reshape(misfit.shape[::-1])
    freedom = jnp.sum(leverage > 0, axis=1) - data.share * leverage.sum(axis=1)
    estimated = jnp.sum(misfit**2, axis=0) / jnp.maximum(freedom, 0.5)
    return data.share * jnp.where(jnp.isnan(data.variance), estimated, data.variance)


def _covariance(
    factor: Factor,
    jacobian: Jacobian,
    variances: Float[Array, " rows"],
    prior_weight: Float[Array, ""],
    unknowns: int,
) -> tuple[Float[Array, "unknowns unknowns"], Float[Array, " unknowns"]]:
    """The unknowns' block of the inverse system, which marginalises the weights."""
    if not unknowns:
        return jnp.zeros((0, 0)), jnp.zeros(0)
    count = len(factor.upper)
    last = jnp.eye(count, unknowns, unknowns - count, dtype=variances.dtype)
    inverse = factor.unwhiten(factor.whiten(last))
    influence = jacobian.apply(inverse)
    prior = prior_weight * inverse.T @ inverse
    covariance = (influence.T * variances) @ influence + prior
    return covariance, jnp.diag(prior) / jnp.diag(covariance)
