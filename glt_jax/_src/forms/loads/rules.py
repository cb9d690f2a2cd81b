"""The interval rule of each operation that has one, for its parameters and constant arguments."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from glt_jax._src.forms.loads import intervals, tables
from glt_jax._src.forms.loads.intervals import Interval

Rule = Callable[..., Interval]

_SAME_ORDER = ("reshape", "squeeze", "expand_dims", "broadcast_in_dim")
_REARRANGING = (*_SAME_ORDER, "concatenate", "stack", "slice", "transpose", "rev", "tile", "pad")
_SPLITTING = ("split", "unstack")
_LOOK_UPS = ("gather", "dynamic_slice")
_UNCHANGED = ("copy", "copy_p", "stop_gradient", "reduce_precision")
_REDUCTIONS = {
    "reduce_sum": "add",
    "reduce_prod": "mul",
    "reduce_max": "max",
    "reduce_min": "min",
    "reduce_and": "and",
    "reduce_or": "or",
}
_EXPONENTS = {"sqrt": 0.5, "rsqrt": -0.5, "reciprocal": -1.0}
_SMOOTH = {
    *("add", "add_any", "sub", "neg", "mul", "square", "sin", "cos", "atan2", "eq", "ne"),
    *("reduce_sum", "reduce_prod", "dot_general", "select_n", "not", "and", "or"),
    *_REARRANGING,
    *_SPLITTING,
    *_UNCHANGED,
}


class Operand(NamedTuple):
    """An argument of an operation. `value()` gives a constant, and is None for what varies."""

    shape: tuple[int, ...]
    kind: str
    value: Callable[[], np.ndarray] | None


class Operation(NamedTuple):
    """One result of a primitive. `apply` computes it, and `kind` is NumPy's letter for its type."""

    name: str
    parameters: dict[str, Any]
    operands: Sequence[Operand]
    shape: tuple[int, ...]
    kind: str
    apply: Callable[..., np.ndarray]


def has_rule(operation: Operation) -> bool:
    """Whether `rule_of` takes it. This computes no constant."""
    name = operation.name
    constants = [operand.value is not None for operand in operation.operands]
    if operation.kind not in "fiub" or any(o.kind not in "fiub" for o in operation.operands):
        return False
    if name in ("and", "or", "not", "xor"):
        return operation.kind == "b"
    if name in _LOOK_UPS:
        return all(constants[1:]) or (constants[0] and _indexed_axes(operation) is not None)
    if name == "interp":
        return all(constants[1:])
    if name == "searchsorted":
        return constants[0]
    if name == "dot_general":
        return not operation.parameters["dimension_numbers"][1][0]
    others = "convert_element_type", "integer_pow", "pow", "div", "log", "argmax"
    groups = intervals.ELEMENTWISE, _SMOOTH, _REDUCTIONS, _EXPONENTS, others
    return any(name in group for group in groups)


def is_identity(operation: Operation) -> bool:
    """Whether its result is its argument, but for the precision."""
    same = operation.operands[0][:2] == (operation.shape, operation.kind)
    return same and operation.name in (*_UNCHANGED, *_SAME_ORDER, "convert_element_type")


def is_sharp(operation: Operation) -> bool:
    """Whether it can turn gentle arguments into a jump, a kink or a narrow peak."""
    name = operation.name
    if name == "convert_element_type":
        return operation.kind != "f" and operation.operands[0].kind == "f"
    if name == "integer_pow":
        return not 0 <= operation.parameters["y"] <= 8
    if name == "div":
        return operation.operands[1].value is None or operation.kind != "f"
    return name not in _SMOOTH and name not in _LOOK_UPS


def rule_of(operation: Operation) -> Rule:
    """The function from the operands' intervals to the result's.

    It must first be called on the whole domain, where it learns which bases never vanish.
    """
    name, parameters, operands = operation[:3]
    values = [operand.value for operand in operands]
    if name in intervals.ELEMENTWISE:
        return intervals.ELEMENTWISE[name]
    if name == "convert_element_type":
        return _conversion(operands[0].kind, operation.kind)
    if name in _EXPONENTS or name == "integer_pow":
        return _power(parameters["y"] if name == "integer_pow" else _EXPONENTS[name])
    if name == "log":
        return _with_regularity(intervals.logarithm)
    if name == "pow":
        return _general_power(values[1])
    if name == "div":
        return _quotient(operation.kind)
    if name in _REDUCTIONS:
        return functools.partial(_reduced, _REDUCTIONS[name], parameters["axes"])
    if name == "argmax":
        return functools.partial(_argmax, parameters["axes"][0])
    if name == "dot_general":
        return functools.partial(_contracted, parameters["dimension_numbers"][0])
    if name == "interp":
        interpolant = tables.Interpolant(*(value() for value in values[1:] if value))
        return lambda a, *table: interpolant(a)
    if name == "searchsorted" and values[0]:
        knots = values[0]()
        return lambda _, a: tables.position(knots, a)
    if name in _LOOK_UPS and values[0]:
        return _look_up(operation, values[0]())
    return _rearrangement(operation)


def _conversion(source: str, target: str) -> Rule:
    if target == "b" and source != "b":
        return lambda a: intervals.ELEMENTWISE["ne"](a, a.map(np.zeros_like))
    return intervals.truncated if source == "f" and target != "f" else lambda a: a


def _with_regularity(function: Callable[..., Interval]) -> Rule:
    """A singular point shows from afar, and no box would resolve it. So it is not looked for."""
    on_domain: list[np.ndarray] = []

    def rule(a: Interval) -> Interval:
        if not on_domain:
            on_domain.append(a.least > 0)
        return function(a, regular=on_domain[0])

    return rule


def _power(exponent: float) -> Rule:
    return _with_regularity(functools.partial(intervals.power, exponent=float(exponent)))


def _general_power(exponent: Callable[[], np.ndarray] | None) -> Rule:
    if exponent is not None and np.ptp(exponent()) == 0:
        rule = _power(np.ravel(exponent())[0])
        return lambda a, _: rule(a)
    logarithm = _with_regularity(intervals.logarithm)
    return lambda a, b: intervals.exponential(intervals.multiply(logarithm(a), b))


def _quotient(kind: str) -> Rule:
    reciprocal = _power(-1)

    def rule(a: Interval, b: Interval) -> Interval:
        if b.width.any() or not b.least.all():
            quotient = intervals.multiply(a, reciprocal(b))
        else:  # Rounded as the user's own division is, which matters before `floor`.
            ends = a.low / b.low, a.high / b.low
            quotient = intervals.bounded(
                np.minimum(*ends), np.maximum(*ends), a.amplitudes / b.least
            )
        return quotient if kind == "f" else intervals.truncated(quotient)

    return rule


def _reduced(name: str, axes: Sequence[int], a: Interval) -> Interval:
    if name == "add":
        return a.map(lambda part: part.sum(axis=tuple(axes)))

    def in_a_row(part: np.ndarray) -> np.ndarray:
        moved = np.moveaxis(part, axes, range(len(axes)))
        return moved.reshape(-1, *moved.shape[len(axes) :])

    entries = (Interval(*parts) for parts in zip(*a.map(in_a_row), strict=True))
    return functools.reduce(intervals.ELEMENTWISE[name], entries)


def _argmax(axis: int, a: Interval) -> Interval:
    """Of equal entries the first wins, as `jnp.select` relies on."""
    a = a.map(lambda part: np.moveaxis(part, axis, 0))
    possible = a.high >= a.low.max(axis=0)
    possible[1:] &= a.high[1:] > np.maximum.accumulate(a.low)[:-1]
    first = possible.argmax(axis=0)
    last = len(possible) - 1 - possible[::-1].argmax(axis=0)
    moved = _reduced("add", [0], a)
    return intervals.switching(intervals.image(moved, 1.0 * first, 1.0 * last), moved, first < last)


def _contracted(axes: tuple[Sequence[int], Sequence[int]], a: Interval, b: Interval) -> Interval:
    count = len(axes[0])
    if a is b and a.low.ndim - 3 == count and axes[0] == axes[1]:
        return _reduced("add", range(count), intervals.power(a, 2))
    a = a.map(lambda part: np.moveaxis(part, axes[0], range(count)))
    b = b.map(lambda part: np.moveaxis(part, axes[1], range(count)))
    of_a = tuple(range(count, a.low.ndim - 3))
    of_b = tuple(range(a.low.ndim - 3, a.low.ndim + b.low.ndim - 6 - count))
    a = a.map(lambda part: np.expand_dims(part, of_b))
    b = b.map(lambda part: np.expand_dims(part, of_a))
    return _reduced("add", range(count), intervals.multiply(a, b))


def _rearrangement(operation: Operation) -> Rule:
    """Applied once to the numbers of its entries, it shows where each one goes."""
    operands = operation.operands
    moved = 1 if operation.name in _LOOK_UPS else len(operands)
    sizes = [math.prod(operand.shape) for operand in operands[:moved]]
    if operation.name in _SAME_ORDER and sizes == [math.prod(operation.shape)]:
        sources = np.arange(sizes[0]).reshape(operation.shape)
    else:
        numbers = np.split(np.arange(sum(sizes), dtype=np.float32), np.cumsum(sizes)[:-1])
        arguments = [own.reshape(o.shape) for own, o in zip(numbers, operands, strict=False)]
        indices = [operand.value() for operand in operands[moved:] if operand.value]
        sources = np.nan_to_num(operation.apply(*arguments, *indices)).astype(int)

    def rule(*arguments: Interval) -> Interval:
        def gathered(*parts: np.ndarray) -> np.ndarray:
            trailing = np.broadcast_shapes(*(part.shape[-3:] for part in parts))
            flat = (part.reshape(-1, *part.shape[-3:]) for part in parts)
            rows = [np.broadcast_to(part, (len(part), *trailing)) for part in flat]
            return np.concatenate(rows)[sources]

        return Interval(*map(gathered, *arguments[:moved]))

    return rule


def _indexed_axes(operation: Operation) -> list[int] | None:
    """The table's axes that a look-up indexes, if it takes one entry of each and all of others."""
    shape = operation.operands[0].shape
    sizes = operation.parameters["slice_sizes"]
    if operation.name == "gather":
        numbers = operation.parameters["dimension_numbers"]
        axes = list(numbers.start_index_map)
        trailing = range(len(operation.shape) - len(numbers.offset_dims), len(operation.shape))
        if numbers.operand_batching_dims or list(numbers.offset_dims) != list(trailing):
            return None
    else:
        axes = [axis for axis, size in enumerate(sizes) if size < shape[axis]]
    whole = all(size == (1 if axis in axes else shape[axis]) for axis, size in enumerate(sizes))
    return axes if whole and axes else None


def _look_up(operation: Operation, entries: np.ndarray) -> Rule:
    axes = _indexed_axes(operation)
    assert axes is not None
    table = tables.Tabulated(np.moveaxis(entries, axes, range(len(axes))))

    def rule(_: Interval, *starts: Interval) -> Interval:
        if operation.name == "gather":
            columns = starts[0].map(lambda part: np.moveaxis(part, -4, 0))
            indices = [Interval(*parts) for parts in zip(*columns, strict=True)]
        else:
            indices = [starts[axis] for axis in axes]
        found = table.look_up(indices)
        return found.map(lambda part: part.reshape(*operation.shape, *part.shape[-3:]))

    return rule
