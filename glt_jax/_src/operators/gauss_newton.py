"""A Gauss–Newton step for all inputs at once, by conjugate gradients.

The outputs are features @ weights, so JᵀJ = Σ φφᵀ ⊗ JₙᵀJₙ over the inputs n. With the mean of
JₙᵀJₙ in its place that is one Kronecker product, whose factors are small. It is the
preconditioner, and exact if the equation is linear and no input multiplies the solution.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.common import caps
from glt_jax._src.operators import policy
from glt_jax._src.operators.system import OperatorJacobian

_SHORTEST = 2**-8
_FORCING = 1e-4  # A step solves its linear problem to this share of the squared gradient,
_NEGLIGIBLE = 3e-4  # and none is needed once it could gain only this share of the loss
_BEGUN = 1e-2  # and this share of the gradient: the trunk's residual may hide the branch's.
_IDLE = 3  # Iterations in which the loss has to fall by as much.

Flat = Float[np.ndarray, "rows outputs"]


class GramFactor:
    """The Cholesky factor of a Gram matrix, with as little damping as rounding allows."""

    def __init__(self, gram: Float[np.ndarray, "outputs outputs"]) -> None:
        from scipy.linalg import LinAlgError, cho_factor

        diagonal = np.diag(gram)
        if not np.isfinite(diagonal).all() or not diagonal.any():
            raise FloatingPointError
        self.damping = policy.DAMPING * np.maximum(
            diagonal, 1e-3 * np.median(diagonal[diagonal > 0])
        )
        while True:
            caps.check()
            damped = gram.copy()
            damped.flat[:: len(gram) + 1] += self.damping
            try:
                self._factor = cho_factor(damped.T, overwrite_a=True, check_finite=False)
                return
            except LinAlgError:
                self.damping = 10 * self.damping

    def solve(self, rows: Flat) -> Flat:
        """Each row through the inverse."""
        from scipy.linalg import cho_solve

        return cho_solve(self._factor, rows.T, check_finite=False).T


class Step(NamedTuple):
    """`losses` are those after the change. It has `settled` if another would gain nothing."""

    change: Flat
    losses: Float[np.ndarray, " inputs"]
    settled: bool
    iterations: int


def step(
    linear: OperatorJacobian,
    factor: GramFactor,
    vectors: Float[np.ndarray, "inputs features"] | None,
    hurried: Callable[[], bool] = lambda: False,
    emphasis: Float[np.ndarray, " inputs"] | float = 1.0,
) -> Step:
    """Changes the outputs by `vectors @ change`. With no vectors, each input moves by itself.

    `emphasis` multiplies each input's residuals.
    """
    squares = np.reshape(emphasis, (-1, 1)) ** 2
    shape = linear.outputs.shape
    shared = vectors is not None

    def spread(change: Flat) -> np.ndarray:
        return (change if vectors is None else vectors @ change).reshape(shape)

    def gathered(outputs: np.ndarray) -> Flat:
        flat = outputs.reshape(len(outputs), -1)
        return flat if vectors is None else vectors.T @ (squares * flat)

    def total(values: np.ndarray) -> Float[np.ndarray, "groups 1"]:
        return values.reshape(1 if shared else len(values), -1).sum(axis=1, keepdims=True)

    residual = -gathered(linear.gradient)
    before = total(squares[:, 0] * linear.losses)
    change = np.zeros(residual.shape)
    direction = factor.solve(residual)
    predicted = before
    gain = first = total(residual * direction)
    iterations = 0
    solved = False
    falls = []
    while not solved and iterations < policy.ITERATIONS and not (iterations and hurried()):
        product = gathered(linear.normal(spread(direction)))
        length = _ratio(gain, total(direction * product))
        change = change + length * direction
        residual = residual - length * product
        falls.append(length * gain)
        predicted = predicted - falls[-1]
        whitened = factor.solve(residual)
        earlier = gain
        gain = total(residual * whitened)
        direction = whitened + _ratio(gain, earlier) * direction
        iterations = iterations + 1
        enough = np.minimum(_NEGLIGIBLE * predicted, _BEGUN * first)
        # Nearly dependent modes and units leave a gradient that is slow to go, and harmless.
        idle = sum(falls[-_IDLE:]) <= np.maximum(_FORCING * first, enough)
        solved = bool(((gain <= np.maximum(_FORCING * first, enough)) | idle).all())

    share = np.ones(before.shape)
    while True:
        losses = squares[:, 0] * linear.losses_at(linear.outputs + spread(share * change))
        worse = (total(losses) > before * (1 + 1e-9)) & (share > 0)
        if not worse.any():
            break
        share = np.where(worse, share / 4 * (share > _SHORTEST), share)
    after = total(losses)
    # The linear model held, and was solved; or there is nothing left to gain.
    held = (np.abs(after - predicted) < 10 * _NEGLIGIBLE * after) & (
        gain < 10 * _NEGLIGIBLE * after
    )
    settled = held | (after >= (1 - _NEGLIGIBLE) * before) | (after < 1e-24)
    return Step(share * change, losses, bool(settled.all()), iterations)


def _ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.divide(a, b, out=np.zeros(a.shape), where=b > 0)
