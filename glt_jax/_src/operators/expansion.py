"""An input as a few numbers: its coefficients in the Karhunen–Loève expansion of its kind."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.operators import policy, series
from glt_jax._src.operators.arrays import dot, like
from glt_jax._src.problems import probes


@dataclasses.dataclass(frozen=True, eq=False)
class Grid:
    """The nodes at which an input is read."""

    axes: Sequence[str]
    lower: Sequence[float]
    upper: Sequence[float]
    periodic: Sequence[bool]
    counts: Sequence[int]

    @functools.cached_property
    def points(self) -> Float[np.ndarray, "axes nodes"]:
        """A row for each axis."""
        local = np.meshgrid(*(points for points, _ in self._rules), indexing="ij")
        share = (np.reshape(local, (len(local), -1)).T + 1) / 2
        return ((1 - share) * self.lower + share * self.upper).T

    @functools.cached_property
    def weights(self) -> Float[np.ndarray, " nodes"]:
        """They give a mean."""
        return functools.reduce(np.multiply.outer, (w for _, w in self._rules)).ravel()

    def read(self, what: str, function: Any) -> Float[Any, " nodes"]:
        """A user's function at the nodes: in NumPy, unless it depends on a traced value."""
        usage = f"a function of arrays, as in lambda {', '.join(self.axes)}: np.sin({self.axes[0]})"
        if not callable(function):
            raise ValueError(f"{what} must be {usage}, but is {function!r:.60}.")
        try:
            with np.errstate(all="ignore"):
                found = self._call(function)
            values: Any = found if isinstance(found, jax.core.Tracer) else np.asarray(found)
        except jax.errors.JAXTypeError as error:
            raise ValueError(f"{what} gives a traced value to NumPy: use jax.numpy.") from error
        except Exception as error:
            raise ValueError(
                f"{what} raised {type(error).__name__}: {error!s:.200}. It must be {usage}."
            ) from error
        if not any(jnp.issubdtype(values.dtype, k) for k in (jnp.floating, jnp.integer, bool)):
            raise ValueError(f"{what} must return real numbers, but returns {found!r:.60}.")
        if values.shape not in ((), self.weights.shape):
            raise ValueError(
                f"{what} returns shape {values.shape} for arguments of shape "
                f"{self.weights.shape}: return one number for each point."
            )
        values = values + np.zeros(self.weights.shape)
        if isinstance(values, np.ndarray):
            self.require_finite(what, values)
        return values

    def require_finite(self, what: str, values: Float[np.ndarray, "*draws nodes"]) -> None:
        """Refuses a NaN, saying where it is."""
        finite = np.isfinite(values)
        if not finite.all():
            place = probes.describe(self.axes, self.points[:, finite.argmin() % len(self.weights)])
            raise ValueError(f"{what} is NaN or infinite at {place}: define it on its whole range.")

    def _call(self, function: Callable[..., Any]) -> Any:
        points = self.points.copy()  # The function may write to its arguments.
        named = dict(zip(self.axes, points, strict=True))
        try:
            inspect.signature(function).bind(**named)
        except (TypeError, ValueError):
            if len(named) == 1:  # Such as np.sin, whose argument has no name.
                return function(*points)
        return function(**named)

    @property
    def _rules(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return list(map(series.nodes, self.counts, self.periodic))


class Projection(NamedTuple):
    """A function's coefficients, and in one unit the mean squares of what they miss and of all."""

    coefficients: Float[Any, " modes"]
    missed: Float[Any, ""]
    whole: Float[Any, ""]


@dataclasses.dataclass(frozen=True, eq=False)
class Expansion:
    """f = mean + Σ z amplitude mode, where each z has mean zero and variance one.

    Attributes:
        modes: Orthonormal, at the grid's nodes.
        reach: For each k, a norm that the first k coefficients all but never exceed.
        truncation: The share of a typical draw that the modes leave out.
    """

    grid: Grid
    mean: Float[np.ndarray, " nodes"]
    modes: Float[np.ndarray, "modes nodes"]
    amplitudes: Float[np.ndarray, " modes"]
    reach: Float[np.ndarray, " modes"]
    truncation: float

    def project(self, values: Float[Any, " nodes"]) -> Projection:
        """In NumPy or JAX, as the values are.

        What lies outside the modes counts as noise, and modes fainter than it are damped. Or the
        kinks of an interpolated table would become huge coefficients of the faintest modes.
        """
        # In units of the first amplitude, squares stay within float32.
        unit = float(self.amplitudes[0])
        weights = self.grid.weights
        centred = (values - like(values, self.mean)) / unit
        sizes = self.amplitudes / unit
        parts = dot(centred * like(values, weights), self.modes.T)
        noise = dot((centred - dot(parts, self.modes)) ** 2, weights)
        z = parts * sizes / (sizes**2 + noise)
        missed = noise + ((parts - z * sizes) ** 2).sum()
        return Projection(z, missed, dot(centred**2, weights))

    def between_nodes(self, what: str, function: Any, z: Float[np.ndarray, " modes"]) -> Projection:
        """The projection `z`, judged on a far finer grid, where a narrow pulse shows."""
        grid, matrices = self._finer
        table = self._table @ np.r_[1, z]
        for axis, matrix in enumerate(matrices):
            table = series.along(matrix, table, axis)
        values = grid.read(what, function)
        unit = float(self.amplitudes[0])
        missed = np.mean(((values - table.ravel()) / unit) ** 2)
        return Projection(z, missed, missed + np.sum((z * self.amplitudes / unit) ** 2))

    def distance(self, coefficients: Float[np.ndarray, " modes"]) -> float:
        """Above one for a function that the distribution would hardly give."""
        return float((np.sqrt(np.cumsum(coefficients**2)) / self.reach).max())

    def at(
        self, z: Float[Array, " modes"], local: Float[Array, " axes"], alone: bool = False
    ) -> Float[Array, ""]:
        """The function at one point of [-1, 1]. Beyond, it is periodic or keeps its last value.

        For an input that is `alone` at many points, it is quicker to sum the modes first.
        """
        within = np.array(self.grid.periodic) | (jnp.abs(local) <= 1 + 1e-9)
        local = jnp.where(within, local, jnp.sign(local))
        weights = jnp.concatenate([jnp.ones(1, z.dtype), z])
        if alone:
            return series.at(like(z, self._table) @ weights, local, self.grid.periodic)
        terms = series.at(self._table, local, self.grid.periodic)
        return terms[0] + terms[1:] @ z

    @functools.cached_property
    def _finer(self) -> tuple[Grid, list[Float[np.ndarray, "points terms"]]]:
        """Evenly spaced points, as a period has them, and each axis's terms there."""
        grid = self.grid
        dim = len(self.grid.axes)
        count = policy.READINGS[dim - 1]
        local = series.nodes(count, periodic=True)[0]
        kinds = zip(grid.counts, grid.periodic, strict=True)
        matrices = [series.values(local, terms, wraps).T for terms, wraps in kinds]
        return Grid(grid.axes, grid.lower, grid.upper, [True] * dim, [count] * dim), matrices

    @functools.cached_property
    def _table(self) -> np.ndarray:
        columns = np.vstack([self.mean, self.amplitudes[:, None] * self.modes]).T
        return series.through(columns.reshape(*self.grid.counts, -1), self.grid.periodic)
