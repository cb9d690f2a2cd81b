"""The sizes of fields, and of changes to them, over a system's domain."""

import numpy as np
from jaxtyping import Bool, Float

from glt_jax._src.spaces import policy
from glt_jax._src.spaces.system import System, Weights

PerField = Float[np.ndarray, " fields"]
Values = Float[np.ndarray, "n fields"]


def spread(system: System, values: Values) -> tuple[PerField, PerField]:
    """The mean of values at the interior points, and their variation about it."""
    shares = system.layout.volumes / system.layout.volumes.sum()
    mean = shares @ values
    return mean, np.sqrt(shares @ (values - mean) ** 2)


class Norm:
    """The root mean square of a change, less any level that is in the null space.

    Given the `fields`, a change counts relative to their own size where they have a pole. The
    pressure beside a moving lid has no finite mean square, so no mesh could lower its error.
    """

    def __init__(
        self,
        system: System,
        null_constants: Bool[np.ndarray, " fields"],
        fields: Values | None = None,
    ) -> None:
        self._system = system
        self._null_constants = null_constants
        self._excess = np.ones(1)
        tiny = system.layout.size.max(axis=1) < policy.POLE_CELL
        if fields is not None and tiny.any():
            mean, varies = spread(system, fields)
            excess = np.abs(fields - mean) / (policy.POLE_HEIGHT * varies + 1e-300)
            self._excess = np.where(tiny[system.layout.unit_points[0].owners], excess.clip(1), 1)

    def __call__(self, change: Weights) -> PerField:
        return self.of_values(self._system.fields(change))

    def of_values(self, values: Values) -> PerField:
        """For the change at the interior points."""
        if self._null_constants.any():
            values = values - self._null_constants * spread(self._system, values)[0]
        return np.hypot(*spread(self._system, values / self._excess))
