"""Interval arithmetic on many boxes at once, which also tracks what a box does not resolve.

Beside its bounds, a value carries three amplitudes for each axis. They pass through an operation
as small errors would, so a pulse that is multiplied by zero is gone, and a faint one is not.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

HUGE = 1e150  # Stands for infinity, and keeps products finite.
SPREAD, PLANE, STEEP = range(3)

_MOST_E_FOLDS = 8.0  # An exponential that changes by more within a box is not resolved by it.
_MOST_RATIO = 16.0  # The same for the base of a power, or a divisor.

Ends = Float[np.ndarray, "*shape 1 1 boxes"]
Amplitudes = Float[np.ndarray, "*shape 3 dim boxes"]


class Interval(NamedTuple):
    """Bounds of a value over each box.

    Attributes:
        amplitudes: For each axis, how much the value varies along it (`SPREAD`), how much of that
            is a jump or kink across that axis alone (`PLANE`), and how much is a curved jump or
            too steep for the box (`STEEP`).
    """

    low: Ends
    high: Ends
    amplitudes: Amplitudes

    @property
    def width(self) -> Ends:
        """From the lower bound to the upper."""
        return self.high - self.low

    @property
    def largest(self) -> Ends:
        """The largest magnitude."""
        return np.maximum(-self.low, self.high)

    @property
    def least(self) -> Ends:
        """The least magnitude."""
        return np.maximum(np.maximum(self.low, -self.high), 0)

    def in_boxes(self, boxes: np.ndarray) -> "Interval":
        """For some of the boxes."""
        return self.map(lambda part: part[..., boxes])

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Interval":
        """With the entries rearranged by a function of the leading axes."""
        return Interval(*map(function, self))


def constant(value: Any, dim: int) -> Interval:
    """The same in every box."""
    ends = np.nan_to_num(np.asarray(value, float)).clip(-HUGE, HUGE)[..., None, None, None]
    return Interval(ends, ends, np.zeros((*ends.shape[:-3], 3, dim, 1)))


def coordinates(
    lower: Float[np.ndarray, "boxes dim"], upper: Float[np.ndarray, "boxes dim"]
) -> Interval:
    """The point, as it ranges over each box."""
    count, dim = lower.shape
    amplitudes = np.zeros((dim, 3, dim, count))
    amplitudes[np.arange(dim), SPREAD, np.arange(dim)] = (upper - lower).T
    return Interval(lower.T[:, None, None], upper.T[:, None, None], amplitudes)


def bounded(low: Ends, high: Ends, amplitudes: Amplitudes) -> Interval:
    """With finite bounds, and no amplitude above the width. NaN could be anything."""
    low = np.fmax(low, -HUGE).clip(max=HUGE)
    high = np.fmin(high, HUGE).clip(min=-HUGE)
    return Interval(low, high, np.minimum(amplitudes, high - low))


def image(a: Interval, low: Ends, high: Ends) -> Interval:
    """A function of `a` with these bounds. The amplitudes scale as the width does."""
    ends = bounded(low, high, np.zeros(()))
    shares = np.minimum(a.amplitudes / np.maximum(a.width, 1e-300), 1)
    return ends._replace(amplitudes=shares * ends.width)


def steep(result: Interval, a: Interval, where: Bool[np.ndarray, "..."]) -> Interval:
    """Marks a function of `a` as unresolved in some boxes, along the axes that move `a`."""
    return _marked(result, STEEP, _directions(a) * where)


def switching(result: Interval, a: Interval, where: Bool[np.ndarray, "..."]) -> Interval:
    """Marks a function of `a` as having a jump or a kink in some boxes."""
    directions = _directions(a) * where
    one_axis = (directions > 0).sum(axis=-2, keepdims=True) == 1
    result = _marked(result, PLANE, directions * one_axis)
    return _marked(result, STEEP, directions * ~one_axis)


def _directions(a: Interval) -> Float[np.ndarray, "*shape 1 dim boxes"]:
    spread = a.amplitudes[..., SPREAD, None, :, :]
    return spread / np.maximum(spread.max(axis=-2, keepdims=True), 1e-300)


def _marked(result: Interval, kind: int, shares: np.ndarray) -> Interval:
    added = (np.arange(3) == kind)[:, None, None] * (shares * result.width)
    return result._replace(amplitudes=np.maximum(result.amplitudes, added))


def add(a: Interval, b: Interval) -> Interval:
    """a + b. Its amplitudes outlast the rounding of a small term beside a large one."""
    low = (a.low + b.low).clip(-HUGE, HUGE)
    high = (a.high + b.high).clip(-HUGE, HUGE)
    return Interval(low, high, a.amplitudes + b.amplitudes)


def negative(a: Interval) -> Interval:
    """−a."""
    return Interval(-a.high, -a.low, a.amplitudes)


def subtract(a: Interval, b: Interval) -> Interval:
    """a − b."""
    return a.map(np.zeros_like) if a is b else add(a, negative(b))


def multiply(a: Interval, b: Interval) -> Interval:
    """a b."""
    if a is b:
        return power(a, 2)
    corners = a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high
    low = functools.reduce(np.minimum, corners)
    high = functools.reduce(np.maximum, corners)
    return bounded(low, high, a.amplitudes * b.largest + b.amplitudes * a.largest)


def power(a: Interval, exponent: float, regular: Any = False) -> Interval:
    """aⁿ. Only a base that is `regular`, which never vanishes, can make a narrow peak."""
    if exponent % 2 == 0:
        ends = a.least**exponent, a.largest**exponent
    elif exponent % 1 == 0:
        ends = a.low**exponent, a.high**exponent
    else:
        ends = a.low.clip(0) ** exponent, a.high.clip(0) ** exponent
    low = np.minimum(*ends)
    high = np.maximum(*ends)
    if exponent < 0 and exponent % 2 == 1:
        pole = a.least == 0
        low = np.where(pole, -HUGE, low)
        high = np.where(pole, HUGE, high)
    result = image(a, low, high)
    ratio = min(_MOST_RATIO, np.exp(_MOST_E_FOLDS / max(abs(exponent), 1)))
    if exponent > _MOST_E_FOLDS:
        regular = True
    elif exponent >= 1:
        return result
    return steep(result, a, regular & (a.largest > ratio * a.least))


def logarithm(a: Interval, regular: Any = False) -> Interval:
    """ln a."""
    result = image(a, np.log(a.low.clip(1e-300)), np.log(a.high.clip(1e-300)))
    return steep(result, a, regular & (a.largest > _MOST_RATIO * a.least))


def _special(name: str) -> Callable[[np.ndarray], np.ndarray]:
    """One of SciPy's special functions, which are slow to import."""
    return lambda x: getattr(importlib.import_module("scipy.special"), name)(x)


def _monotone(function: Callable, scale: float = np.inf) -> Callable[[Interval], Interval]:
    """The rule of a function that a box resolves if its argument changes by less than `scale`."""

    def rule(a: Interval) -> Interval:
        ends = function(a.low), function(a.high)
        result = image(a, np.minimum(*ends), np.maximum(*ends))
        return result if np.isinf(scale) else steep(result, a, a.width > scale)

    return rule


exponential = _monotone(np.exp, _MOST_E_FOLDS)


def _arctangent(a: Interval) -> Interval:
    result = image(a, np.arctan(a.low), np.arctan(a.high))
    return steep(result, a, (a.largest < HUGE) & (a.width > _MOST_RATIO * (1 + a.least)))


def _softplus(a: Interval) -> Interval:
    result = image(a, np.logaddexp(0, a.low), np.logaddexp(0, a.high))
    return steep(result, a, a.width > _MOST_E_FOLDS + a.least)


def _magnitude(a: Interval) -> Interval:
    return image(a, a.least, a.largest)


def _cosine(a: Interval, shift: float = 0.0) -> Interval:
    first = (a.low - shift) / np.pi
    last = (a.high - shift) / np.pi
    ends = np.cos(a.low - shift), np.cos(a.high - shift)
    has_peak = np.floor(last / 2) >= np.ceil(first / 2)
    has_trough = np.floor((last - 1) / 2) >= np.ceil((first - 1) / 2)
    low = np.where(has_trough, -1, np.minimum(*ends))
    return image(a, low, np.where(has_peak, 1, np.maximum(*ends)))


def _angle(y: Interval, x: Interval) -> Interval:
    """atan2. Its cut is left unmarked, as it mostly lies outside the domain or cancels."""
    corners = [np.arctan2(a, b) for a in y[:2] for b in x[:2]]
    cut = (y.low < 0) & (y.high >= 0) & (x.low < 0)
    low = np.where(cut, -np.pi, functools.reduce(np.minimum, corners))
    high = np.where(cut, np.pi, functools.reduce(np.maximum, corners))
    return image(add(x, y), low, high)


def maximum(a: Interval, b: Interval) -> Interval:
    """The larger, with a kink where they may cross."""
    amplitudes = np.maximum(a.amplitudes * (a.high >= b.low), b.amplitudes * (b.high >= a.low))
    result = bounded(np.maximum(a.low, b.low), np.maximum(a.high, b.high), amplitudes)
    gap = subtract(a, b)
    return switching(result, gap, gap.least == 0)


def _minimum(a: Interval, b: Interval) -> Interval:
    return negative(maximum(negative(a), negative(b)))


def _stepping(function: Callable) -> Callable[[Interval], Interval]:
    """The rule of a function that rises in steps."""

    def rule(a: Interval) -> Interval:
        result = image(a, 1.0 * function(a.low), 1.0 * function(a.high))
        return switching(result, a, result.width > 0)

    return rule


truncated = _stepping(np.trunc)
_positive = _stepping(lambda gap: gap > 0)
_not_negative = _stepping(lambda gap: gap >= 0)


def _equal(a: Interval, b: Interval) -> Interval:
    """No switch in itself: smooth values are equal only on a set of no volume."""
    gap = subtract(a, b)
    return image(gap, 1.0 * (gap.largest == 0), 1.0 * (gap.least == 0))


def _not(a: Interval) -> Interval:
    return Interval(1 - a.high, 1 - a.low, a.amplitudes)


def _remainder(a: Interval, b: Interval) -> Interval:
    whole = truncated(multiply(a, power(b, -1)))
    rest = subtract(a, multiply(whole, b))
    wraps = whole.width > 0
    low = np.where(wraps, np.where(a.low < 0, -b.largest, 0), np.maximum(rest.low, -b.largest))
    high = np.where(wraps, np.where(a.high > 0, b.largest, 0), np.minimum(rest.high, b.largest))
    return bounded(low, high, rest.amplitudes)


def select(index: Interval, *cases: Interval) -> Interval:
    """The case that the index picks, or the hull of those that it may."""
    low: Any = HUGE
    high: Any = -HUGE
    amplitudes: Any = 0.0
    for number, case in enumerate(cases):
        possible = (index.low <= number) & (number <= index.high)
        low = np.minimum(low, np.where(possible, case.low, HUGE))
        high = np.maximum(high, np.where(possible, case.high, -HUGE))
        amplitudes = np.maximum(amplitudes, case.amplitudes * possible)
    by_index = image(index, low, high)
    return by_index._replace(amplitudes=np.maximum(by_index.amplitudes, amplitudes))


ELEMENTWISE: dict[str, Callable[..., Interval]] = {
    "add": add,
    "add_any": add,
    "sub": subtract,
    "neg": negative,
    "mul": multiply,
    "square": lambda a: power(a, 2),
    "exp": exponential,
    "exp2": _monotone(np.exp2, _MOST_E_FOLDS),
    "expm1": _monotone(np.expm1, _MOST_E_FOLDS),
    "sinh": _monotone(np.sinh, _MOST_E_FOLDS),
    "cosh": lambda a: _monotone(np.cosh, _MOST_E_FOLDS)(_magnitude(a)),
    "tanh": _monotone(np.tanh, _MOST_E_FOLDS / 2),
    "logistic": _monotone(_special("expit"), _MOST_E_FOLDS),
    "erf": _monotone(_special("erf"), _MOST_E_FOLDS / 2),
    "erfc": _monotone(_special("erfc"), _MOST_E_FOLDS / 2),
    "softplus": _softplus,
    "atan": _arctangent,
    "atan2": _angle,
    "asin": _monotone(lambda a: np.arcsin(a.clip(-1, 1))),
    "acos": _monotone(lambda a: np.arccos(a.clip(-1, 1))),
    "asinh": _monotone(np.arcsinh),
    "cbrt": _monotone(np.cbrt),
    "log1p": _monotone(lambda a: np.log1p(a.clip(-1))),
    "cos": _cosine,
    "sin": lambda a: _cosine(a, np.pi / 2),
    "abs": lambda a: switching(_magnitude(a), a, a.least == 0),
    "max": maximum,
    "min": _minimum,
    "clamp": lambda low, a, high: _minimum(maximum(a, low), high),
    "sign": _stepping(np.sign),
    "floor": _stepping(np.floor),
    "ceil": _stepping(np.ceil),
    "round": _stepping(np.round),
    "rem": _remainder,
    "gt": lambda a, b: _positive(subtract(a, b)),
    "lt": lambda a, b: _positive(subtract(b, a)),
    "ge": lambda a, b: _not_negative(subtract(a, b)),
    "le": lambda a, b: _not_negative(subtract(b, a)),
    "eq": _equal,
    "ne": lambda a, b: _not(_equal(a, b)),
    "not": _not,
    "and": multiply,
    "or": lambda a, b: _not(multiply(_not(a), _not(b))),
    "xor": lambda a, b: _not(_equal(a, b)),
    "select_n": select,
}
"""By the name of JAX's primitive. Booleans are zero and one."""
