"""What identification adds to a problem: coefficients to learn, and measurements."""

import dataclasses
import math
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.common.calls import require_signature
from glt_jax._src.common.constants import finite_number, numbers, real_array
from glt_jax._src.common.names import unknown_name


@dataclasses.dataclass(frozen=True, eq=False)
class Unknown:
    """A coefficient to be learned, starting from `initial`.

    Args:
        initial: A first guess, best of the right order of magnitude.
        bounds: `(low, high)`; either may be `None`.

    Example:
        >>> glt.Unknown(1, bounds=(0, None))
        Unknown(initial=1.0, bounds=(0.0, None))
    """

    initial: float
    bounds: tuple[float | None, float | None] | None = None

    def __post_init__(self) -> None:
        initial = finite_number("The initial value of an Unknown", self.initial)
        object.__setattr__(self, "initial", initial)
        object.__setattr__(self, "bounds", settled_bounds("Unknown", initial, self.bounds))


def settled_bounds(kind: str, initial: float, bounds: Any) -> Any:
    """`(low, high)` as floats or None, if they are in order and hold the initial value."""
    if bounds is None:
        return None
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise ValueError(
            f"The bounds of an {kind} are (low, high), with None for no bound, but got "
            f"{bounds!r:.80}."
        ) from None
    low = _bound(kind, low, -math.inf)
    high = _bound(kind, high, math.inf)
    if low is not None and high is not None and low >= high:
        raise ValueError(
            f"The bounds ({low}, {high}) of an {kind} are empty or reversed: put the lower "
            "first, or give a plain number for a known coefficient."
        )
    if (low is not None and initial < low) or (high is not None and initial > high):
        raise ValueError(
            f"An {kind} starts at {initial}, outside its bounds ({low}, {high}): start it "
            "within them."
        )
    return low, high


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """Measurements: two dicts of equally long arrays, by axis name and by field name.

    Some fields may be absent, and NaN marks a missing value. The arrays are copied. `noise` is the
    standard deviation of a measurement, one for all fields or a dict by field; what it leaves out
    is estimated from the fit. Of complex values it is that of each part.

    `quantities` maps a name in `values` that is no field to its formula `f(u, p, c)`, which is
    written as a residual is: a flux, a strain, a ratio.

    Example:
        >>> glt.Observations({"x": [0.2, 0.7]}, {"u": [1.3, 2.1]}, noise=0.05)
        <Observations: 2 rows of u at x>
        >>> flux = {"q": lambda u, p, c: -c.k * d(u, "x")(p)}
        >>> glt.Observations({"x": [0.0]}, {"q": [40.2]}, quantities=flux)
        <Observations: 1 rows of q at x>
    """

    points: Mapping[str, Float[np.ndarray, " n"]]
    values: Mapping[str, Float[np.ndarray, " n"]]
    noise: float | Mapping[str, float] | None = None
    quantities: Mapping[str, Callable[..., Any]] | None = None

    def __post_init__(self) -> None:
        points, values = _columns("points", self.points), _columns("values", self.values)
        lengths = [(name, len(column)) for name, column in (*points.items(), *values.items())]
        if len({length for _, length in lengths}) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths)
            raise ValueError(f"The observations' arrays must be equally long, but {listed}.")
        for name, column in points.items():
            rows = np.flatnonzero(~np.isfinite(column))
            if rows.size:
                raise ValueError(
                    f"The observations' coordinate {name!r} is NaN or infinite in {rows.size} "
                    f"rows, first at index {rows[0]}: drop those rows."
                )
        for name, column in values.items():
            rows = np.flatnonzero(np.isinf(column))
            if rows.size:
                raise ValueError(
                    f"The observed {name!r} is infinite in {rows.size} rows, first at index "
                    f"{rows[0]}: mark a missing value with NaN."
                )
        if all(np.isnan(column).all() for column in values.values()):
            raise ValueError("The observations are empty or all NaN: give at least one value.")
        object.__setattr__(self, "points", types.MappingProxyType(points))
        object.__setattr__(self, "values", types.MappingProxyType(values))
        object.__setattr__(self, "noise", types.MappingProxyType(_noise(self.noise, values)))
        quantities = settled_quantities(self.quantities)
        for name in quantities:
            if name not in values:
                raise ValueError(f"A quantity has no data: {unknown_name('value', name, values)}")
        object.__setattr__(self, "quantities", types.MappingProxyType(quantities))

    def __repr__(self) -> str:
        rows = len(next(iter(self.points.values())))
        return (
            f"<Observations: {rows} rows of {', '.join(self.values)} at {', '.join(self.points)}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Proxies cannot be copied.
        noise = _noise(self.noise, self.values)
        quantities = dict(self.quantities or {})
        return Observations, (dict(self.points), dict(self.values), noise, quantities)


class Column(NamedTuple):
    """One field or quantity of one set of observations. `label` names it in messages."""

    set: int
    name: str
    label: str
    noise: float
    quantity: Any


def sets_of(observations: Any) -> tuple[Observations, ...]:
    """A problem's observations, whether it has none, one set or several."""
    return (observations,) if isinstance(observations, Observations) else tuple(observations or ())


def columns_of(observations: Any, fields: Sequence[str]) -> list[Column]:
    """Those with at least one measured value: the fields of each set, and then the quantities."""
    sets = sets_of(observations)
    found = []
    for number, own in enumerate(sets):
        quantities = own.quantities or {}
        where = f" in observations[{number}]" * (len(sets) > 1)
        found += [
            Column(number, name, f"{name!r}{where}", noise_of(own, name), quantities.get(name))
            for name in (*fields, *quantities)
            if name in own.values and not np.isnan(own.values[name]).all()
        ]
    return sorted(found, key=lambda column: column.quantity is not None)


def settled_quantities(quantities: Any) -> dict[str, Callable[..., Any]]:
    """A copy, if it holds functions of `(u, p, c)` by name."""
    if not isinstance(quantities, Mapping | None):
        raise ValueError(
            "quantities must be a dict of functions by name, as in {'q': lambda u, p, c: ...}, "
            f"but is {quantities!r:.80}."
        )
    for name, quantity in (quantities or {}).items():
        require_signature(f"The quantity {name!r}", quantity, "u", "p", "c")
    return dict(quantities or {})


def noise_of(observations: Observations, field: str) -> float:
    """The noise that was given for a field, or NaN."""
    assert isinstance(observations.noise, Mapping)
    return observations.noise.get(field, math.nan)


def _noise(noise: Any, fields: Mapping[str, Any]) -> dict[str, float]:
    if noise is None:
        return {}
    levels = dict(noise) if isinstance(noise, Mapping) else dict.fromkeys(fields, noise)
    for name, level in levels.items():
        if name not in fields:
            raise unknown_name("observed field", name, fields)
        levels[name] = finite_number(f"The noise of {name!r}", level)
        if levels[name] <= 0:
            raise ValueError(
                f"The noise of {name!r} is {level}: give a positive standard deviation, or leave "
                "it out to have it estimated."
            )
    return levels


def _bound(kind: str, value: Any, unbounded: float) -> float | None:
    if value is None or (np.ndim(value) == 0 and value == unbounded):
        return None
    return finite_number(f"A bound of an {kind}", value)


def _columns(what: str, table: Any) -> dict[str, Float[np.ndarray, " n"]]:
    if not hasattr(table, "keys") or not len(table.keys()):
        raise ValueError(
            f"The observations' {what} must be a dict of arrays by name, as in "
            "Observations({'x': x, 't': t}, {'u': u})."
        )
    columns = {}
    for name, given in table.items():
        column = (numbers if what == "values" else real_array)(f"The observations' {name!r}", given)
        if column.squeeze().ndim > 1:
            raise ValueError(
                f"The observations' {name!r} has shape {column.shape}: give one entry per "
                "measurement, flattening a grid with np.meshgrid and .ravel()."
            )
        columns[name] = column.reshape(-1)
    return columns
