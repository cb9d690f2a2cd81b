"""The branch: a linear path and a layer of multiquadric units, from coefficients to outputs."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.operators import policy
from glt_jax._src.operators.arrays import dot, like
from glt_jax._src.operators.distributions import Coefficients
from glt_jax._src.operators.trunk import Outputs

_MOST_DIRECTIONS = 64


class Branch(NamedTuple):
    """outputs = weights · (1, z, √(1 + ‖metric z − centre‖²) for each centre).

    The linear path alone is exact for an operator that is linear in its inputs.
    """

    metric: Float[np.ndarray, "directions modes"]
    centres: Float[np.ndarray, "units directions"]
    weights: Float[np.ndarray, "features fields columns"]

    def features(self, z: Coefficients) -> Float[np.ndarray, "inputs features"]:
        """What the weights multiply."""
        return np.hstack([np.ones((len(z), 1)), z, self._units(z)])

    def __call__(self, z: Float[Any, "inputs modes"]) -> Outputs:
        """In NumPy or JAX, as `z` is."""
        weights = self.weights.reshape(len(self.weights), -1)
        flat = self.features(z) @ weights if isinstance(z, np.ndarray) else self._traced(z, weights)
        return flat.reshape(len(z), *self.weights.shape[1:])

    def sensitivity(
        self, z: Coefficients, probe: Float[np.ndarray, "features values"]
    ) -> Float[np.ndarray, "modes modes"]:
        """The mean of GᵀG, where G is the Jacobian of `features(z) @ probe` with respect to z."""
        linear, of_units = np.split(probe[1:], [z.shape[1]])
        total = np.zeros((z.shape[1],) * 2)
        for y, units in zip(z @ self.metric.T, self._units(z), strict=True):
            slope = linear + self.metric.T @ (((y - self.centres).T / units) @ of_units)
            total += slope @ slope.T
        return total / len(z)

    def _units(self, z: Coefficients) -> Float[np.ndarray, "inputs units"]:
        y = z @ self.metric.T
        squares = (y**2).sum(axis=1, keepdims=True) + (self.centres**2).sum(axis=1)
        return (1 + squares - 2 * (y @ self.centres.T)) ** 0.5

    def _traced(self, z: Float[Array, "inputs modes"], weights: np.ndarray) -> Array:
        """The units' weights cancel, mostly in their quadratic part, which is summed in float64.

        A unit is √(r² + q) = r + (q − e²) / 2r, where e is its excess over r, its value at z = 0.
        """
        constant, linear, of_units = np.split(weights, [1, 1 + z.shape[1]])
        r = np.sqrt(1 + (self.centres**2).sum(axis=1))
        y = dot(z, self.metric.T)
        squares = (y**2).sum(axis=1, keepdims=True)
        q = squares - 2 * dot(y, self.centres.T)
        excess = q / (jnp.sqrt(r**2 + q) + r)
        sums = np.vstack([r, 0.5 / r, self.centres.T / r]) @ of_units
        smooth = like(z, constant + sums[0]) + dot(z, linear - self.metric.T @ sums[2:])
        return smooth + dot(squares, sums[1:2]) - dot(excess**2 / (2 * r), of_units)


class Basis(NamedTuple):
    """features = vectors @ upper. Times a batch's emphasis, the vectors are all but orthonormal."""

    vectors: Float[np.ndarray, "inputs features"]
    upper: Float[np.ndarray, "features features"]

    def weights(self, coordinates: Float[np.ndarray, "features outputs"]) -> np.ndarray:
        """The weights whose outputs are `vectors @ coordinates`."""
        from scipy.linalg import solve_triangular

        return solve_triangular(self.upper, coordinates, check_finite=False)


def basis(branch: Branch, z: Coefficients, emphasis: Float[np.ndarray, " inputs"]) -> Basis:
    """By QR, since the units are too nearly dependent for their Gram matrix."""
    from scipy.linalg import qr, solve_triangular

    features = branch.features(z)
    ridge = policy.RIDGE * math.sqrt(len(z)) * np.eye(features.shape[1])
    stacked = np.vstack([emphasis[:, None] * features, ridge])
    upper = qr(stacked, mode="raw", overwrite_a=True, check_finite=False)[1]
    return Basis(solve_triangular(upper, features.T, trans="T", check_finite=False).T, upper)


def constant(modes: int, outputs: Outputs) -> Branch:
    """The branch with no units that gives these outputs for every input."""
    weights = np.zeros((1 + modes, *outputs.shape))
    weights[0] = outputs
    return Branch(np.zeros((0, modes)), np.zeros((0, 0)), weights)


def with_units(old: Branch, sensitivity: np.ndarray, prior: np.ndarray, z: Coefficients) -> Branch:
    """A unit about each of these inputs, and no weights yet.

    Distances count as far as they move the solution, so units go where the operator varies.
    """
    learned = sensitivity / (np.trace(sensitivity) or 1)
    variances, directions = np.linalg.eigh(learned + policy.PRIOR * np.diag(prior / prior.sum()))
    kept = np.flatnonzero(variances > 1e-10 * variances[-1])[-_MOST_DIRECTIONS:]
    shares = variances[kept] / variances.sum()
    # Crowded units are sharper, or their weights would cancel beyond what float32 holds.
    crowding = (len(z) / policy.FIRST_UNITS) ** (shares @ shares)  # Along one effective direction.
    metric = policy.SHARPNESS * math.sqrt(crowding) * (directions[:, kept] * np.sqrt(shares)).T
    weights = np.zeros((1 + z.shape[1] + len(z), *old.weights.shape[1:]))
    return Branch(metric, policy.SPREAD * z @ metric.T, weights)
