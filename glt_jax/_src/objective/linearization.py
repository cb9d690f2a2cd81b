"""What the equation, linearized about a trained network, says of that network's error.

A small residual is no proof: the error is the residual put through the inverse of the equation,
which may amplify it without bound. So we take one more, nearly undamped, Gauss–Newton correction
on fresh points, by QR because the normal equations would lose the modes that matter. The same
factor gives the uncertainty of the fields and of the unknown coefficients.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from glt_jax._src.objective.residuals import Params, Residuals, component_losses, flatten_columns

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
        size: The field itself.
        spread: The field less its mean.
        correction: The change that the residuals call for.
        inherited: The same, with the change to the start that earlier windows call for.
        unresolved: The error that the residuals imply locally, at the network's finest scale.
        scatter: How far the field is free to move without raising the residuals or the misfit.
        floating: Whether a constant can be added to it.
        step: The change of the parameters behind `inherited`.
        covariance: Of the unknowns, each in its unit.
        guessed: The share of an unknown's variance that only the damping keeps finite.
        losses: By block.
    """

    size: PerField
    spread: PerField
    correction: PerField
    inherited: PerField
    unresolved: PerField
    scatter: PerField
    floating: Bool[Array, " fields"]
    step: Params
    covariance: Float[Array, "unknowns unknowns"]
    guessed: Float[Array, " unknowns"]
    losses: Float[Array, " blocks"]


def linearize(
    residuals: Residuals,
    params: Params,
    free: Bool[Array, " unknowns"],
    volumes: Float[Array, " n"],
    start_shift: Float[Array, " rows"],
    data: DataSummary | None,
    stride: int,
    key: PRNGKeyArray,
) -> Linearization:
    """Linearizes about `params`, in every `stride`-th weight of the large kernels.

    Unknowns that are not `free` stay on their bounds. `volumes` weigh the interior points.
    `start_shift` is how the residuals would change if the previous window were corrected.
    """
    flat, unravel = ravel_pytree(params)
    numbers = unravel(jnp.arange(len(flat), dtype=flat.dtype))
    kept = flatten_columns(jax.tree.map(lambda a: a[None], numbers), stride)[:, 0].astype(int)
    rows, jacobian = residuals(params), residuals.jacobian(params, stride)
    losses = jnp.stack([component_losses(block).sum() for block in residuals.split(rows)])
    defined = jnp.isfinite(rows + start_shift + jacobian.sum(axis=0))
    rows, start_shift, jacobian = (jnp.where(defined, a, 0) for a in (rows, start_shift, jacobian))
    varied = jnp.concatenate([jnp.ones(len(kept) - len(free), bool), free])
    jacobian *= varied[:, None]
    blocks = residuals.split(rows)
    physics_rows = len(rows) - (0 if data is None else blocks[-1].size)
    physics_loss = rows[:physics_rows] @ rows[:physics_rows]
    damping = _DAMPING * jnp.maximum(jnp.sqrt(physics_loss), 100 * jnp.finfo(flat.dtype).eps)

    count = len(kept)
    system = jnp.vstack([jacobian, rows, rows + start_shift])
    augmented = jnp.hstack([system, damping * jnp.eye(count + 2, count, dtype=flat.dtype)])
    triangle = jnp.linalg.qr(augmented.T, mode="r")
    factor, projected = triangle[:count, :count], triangle[:count, count:]

    variances = jnp.full(len(rows), physics_loss / physics_rows)
    if data is not None:
        observed = jacobian[:, physics_rows:]
        unseen = ravel_pytree(data.gradient)[0][kept] - observed @ rows[physics_rows:]
        unseen = jnp.where(varied & (data.share < 1), unseen, 0)
        projected += solve_triangular(factor, unseen, trans="T")[:, None]
        noise = _noise(blocks[-1], solve_triangular(factor, observed, trans="T"), data)
        variances = jnp.full(len(rows), jnp.maximum(variances[0], noise.max()))
        variances = variances.at[physics_rows:].set(jnp.repeat(noise, len(blocks[-1])))

    draws = jax.random.normal(key, (2, count, _PROBES)) * varied[:, None]
    solved = solve_triangular(factor, jnp.hstack([-projected, jnp.sqrt(variances[0]) * draws[0]]))
    moves = (
        jnp.zeros((2 + 2 * _PROBES, len(flat))).at[:, kept].set(jnp.hstack([solved, draws[1]]).T)
    )

    def fields(flat: Float[Array, " params"]) -> Float[Array, "n fields"]:
        return residuals.fields(unravel(flat))

    values, changes = jax.vmap(lambda move: jax.jvp(fields, (flat,), (move,)), 0, (None, 0))(moves)

    def mean(samples: Float[Array, "*batch n fields"]) -> Float[Array, "*batch 1 fields"]:
        return jnp.sum(volumes[:, None] * samples, axis=-2, keepdims=True) / volumes.sum()

    def size(samples: Float[Array, "*batch n fields"]) -> PerField:
        return jnp.sqrt(mean(samples**2).reshape(-1, samples.shape[-1]).mean(axis=0))

    biases = jnp.searchsorted(kept, numbers.network["output"]["bias"].astype(int))
    floating = ~jacobian[biases].any(axis=1)
    changes -= floating * mean(changes)
    scale = residuals.scales.frame.scale
    gain = jnp.sqrt(jnp.mean((size(changes[-_PROBES:]) / scale) ** 2))
    local = _local_error(residuals, rows, jacobian, volumes, data is not None)
    return Linearization(
        size(values),
        size(values - mean(values)),
        size(changes[0]),
        size(changes[1]),
        local * gain * scale,
        size(changes[2:-_PROBES]),
        floating,
        unravel(moves[1]),
        *_covariance(factor, jacobian, variances, damping, len(params.unknowns)),
        losses,
    )


def _local_error(
    residuals: Residuals,
    rows: Float[Array, " rows"],
    jacobian: Float[Array, "params rows"],
    volumes: Float[Array, " n"],
    has_data: bool,
) -> Float[Array, ""]:
    """How far the weights would have to move to cancel each residual by itself."""
    slopes = residuals.split(jnp.sum(jacobian**2, axis=0))
    distances = [
        jnp.mean(block**2 / (slope + jnp.median(slope, axis=0) / 4 + jnp.finfo(rows.dtype).tiny), 1)
        for block, slope in zip(residuals.split(rows), slopes, strict=True)
    ]
    on_faces = distances[1 : len(distances) - has_data]
    inside = volumes @ distances[0] / volumes.sum()
    return jnp.sqrt(inside + sum(map(jnp.mean, on_faces)) / max(len(on_faces), 1))


def _noise(
    misfit: Float[Array, "n observed"], whitened: Float[Array, "params rows"], data: DataSummary
) -> Float[Array, " observed"]:
    """The variance of a data row, allowing for the freedom that the fit has used up."""
    leverage = jnp.sum(whitened**2, axis=0).reshape(misfit.shape[::-1])
    freedom = jnp.sum(leverage > 0, axis=1) - data.share * leverage.sum(axis=1)
    estimated = jnp.sum(misfit**2, axis=0) / jnp.maximum(freedom, 0.5)
    return data.share * jnp.where(jnp.isnan(data.variance), estimated, data.variance)


def _covariance(
    factor: Float[Array, "params params"],
    jacobian: Float[Array, "params rows"],
    variances: Float[Array, " rows"],
    damping: Float[Array, ""],
    unknowns: int,
) -> tuple[Float[Array, "unknowns unknowns"], Float[Array, " unknowns"]]:
    """The unknowns' block of the inverse system, which marginalises the weights."""
    if not unknowns:
        return jnp.zeros((0, 0)), jnp.zeros(0)
    last = np.eye(len(factor), unknowns, unknowns - len(factor), dtype=factor.dtype)
    inverse = solve_triangular(factor, solve_triangular(factor, last, trans="T"))
    influence = inverse.T @ jacobian
    prior = variances[0] * damping**2 * inverse.T @ inverse
    covariance = (influence * variances) @ influence.T + prior
    return covariance, jnp.diag(prior) / jnp.diag(covariance)
