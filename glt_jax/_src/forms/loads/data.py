"""A term's data: the parts of its trace that depend on the point, and not on the solution."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.extend import core
from jaxtyping import Array, Float

from glt_jax._src.common import jaxprs
from glt_jax._src.forms import switches
from glt_jax._src.forms.form import CollocationPoints, Form, point_of
from glt_jax._src.forms.loads import intervals, rules
from glt_jax._src.forms.loads.intervals import Interval
from glt_jax._src.forms.loads.rules import Operand, Operation
from glt_jax._src.forms.terms import Term
from glt_jax._src.problems.parameters import initial
from glt_jax._src.problems.problem import Problem

_MOST_ENTRIES = 1024  # Of an array that varies. Larger ones are not followed.
_MOST_IN_INTEGRAL = 16  # The nodes of a quadrature are no features of the data.
_ENTRIES_IN_CHUNK = 2**17
_TRIALS = 128
_TINY, _SMALL = 1e-13, 2e-7  # Of each axis. No true switch is in any such box, or in most.
_CALLS = {"jit": "jaxpr", "remat2": "jaxpr", "checkpoint": "jaxpr", "closed_call": "call_jaxpr"}
_CALLS |= dict.fromkeys(("custom_jvp_call", "custom_vjp_call"), "call_jaxpr")

Boxes = Float[np.ndarray, "boxes dim"]


class _Node(NamedTuple):
    """A value that is constant, or that varies with the point alone."""

    operand: Operand
    operation: Operation | None = None
    inputs: tuple[int, ...] = ()
    sharp: bool = False
    of_unknowns: bool = False


Slot = int | None
"""The number of a node. None stands for what depends on the solution, or cannot be bounded."""


class TermTrace:
    """A term, traced once for any values of the unknowns. Its first inputs are those, and x."""

    def __init__(self, term: Term, form: Form | None, problem: Problem) -> None:
        def residual(unknowns: Array, at: CollocationPoints, levels: Array) -> Array:
            def fields(x: Array, material: Any) -> Array:
                return jnp.sin(levels * (levels[0] * x).sum())

            return term.on(fields, point_of(term, at), unknowns)

        self.most_entries = _MOST_ENTRIES if term.indices is not None else _MOST_IN_INTEGRAL
        if form is not None:
            self.program = form.trace.program
            return
        x = np.zeros(len(problem.domain.axes))
        number: Any = np.int32(0)
        at = CollocationPoints(x, x, number, number, None, x)
        levels = np.zeros(len(problem.field_names))
        self.program = jaxprs.trace(residual, initial(problem), at, levels)


class Data:
    """Those that may jump or be steep, as one vector of functions of the point.

    Attributes:
        size: How many there are.
        of_unknowns: Whether the unknowns have a say in where they do.
    """

    def __init__(self, trace: TermTrace, unknowns: np.ndarray | None, lower: Boxes, upper: Boxes):
        self._dim = len(lower)
        graph = _Graph(trace, self._dim, unknowns)
        self._nodes = graph.nodes
        self._outputs = [k for k in sorted(graph.outputs) if graph.nodes[k].sharp]
        needed = set(self._outputs)
        for number in reversed(range(len(graph.nodes))):
            if number in needed and graph.nodes[number].operand.value is None:
                needed.update(graph.nodes[number].inputs)
        self._order = sorted(needed - {0})
        self._steps = {number: self._step(self._nodes[number]) for number in self._order}
        varying = [self._nodes[k] for k in self._order if self._nodes[k].operand.value is None]
        self.size = sum(math.prod(self._nodes[k].operand.shape) for k in self._outputs)
        self.of_unknowns = any(n.of_unknowns and rules.is_sharp(n.operation) for n in varying)  # type: ignore[arg-type]
        widest = max((math.prod(node.operand.shape) for node in varying), default=1)
        self._chunk = max(_ENTRIES_IN_CHUNK // max(widest, len(varying) // 8, 8), 16)
        if self.size:
            self.over(lower[None], upper[None])
            self._drop_false_switches(lower, upper)

    def over(self, lower: Boxes, upper: Boxes) -> Interval:
        """Their bounds over physical boxes."""
        starts = range(0, len(lower), self._chunk)
        parts = [self._over(lower[k : k + self._chunk], upper[k : k + self._chunk]) for k in starts]
        return Interval(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def at(self, x: Boxes) -> Float[np.ndarray, "size n"]:
        """Their values at physical points."""
        return self.over(x, x).low[:, 0, 0]

    def _over(self, lower: Boxes, upper: Boxes) -> Interval:
        values = {0: intervals.coordinates(lower, upper)}
        with np.errstate(all="ignore"):
            for number in self._order:
                inputs = (values.get(k) for k in self._nodes[number].inputs)
                values[number] = self._steps[number](*inputs)

        def stacked(*parts: np.ndarray) -> np.ndarray:
            whole = (np.broadcast_to(part, (*part.shape[:-1], len(lower))) for part in parts)
            return np.concatenate([part.reshape(-1, *part.shape[-3:]) for part in whole])

        return Interval(*map(stacked, *(values[number] for number in self._outputs)))

    def _drop_false_switches(self, lower: Boxes, upper: Boxes) -> None:
        """Bounds never tell 2x from x + x. Such a switch is undecided in tiny boxes at random."""
        fractions = np.random.default_rng(0).uniform(size=(2 * _TRIALS, self._dim))
        first = lower + fractions * (upper - lower)
        sides = np.repeat([_TINY, _SMALL], _TRIALS)[:, None] * (upper - lower)
        last = np.maximum(first + sides, np.nextafter(first, np.inf))
        values = {0: intervals.coordinates(first, last)}
        with np.errstate(all="ignore"):
            for number in self._order:
                inputs = [values.get(k) for k in self._nodes[number].inputs]
                values[number] = self._steps[number](*inputs)
                marks = values[number].amplitudes[..., intervals.PLANE :, :, :]
                undecided = marks.reshape(-1, marks.shape[-1]).max(axis=0) > 0
                if undecided[:_TRIALS].any() or undecided[_TRIALS:].sum() > _TRIALS / 2:
                    self._steps[number] = functools.partial(_unmarked, self._steps[number])
                    values[number] = self._steps[number](*inputs)

    def _step(self, node: _Node) -> Callable[..., Interval]:
        if node.operand.value is not None:
            value = intervals.constant(node.operand.value(), self._dim)
            return lambda *_: value
        assert node.operation is not None
        return rules.rule_of(node.operation)


class _Graph:
    """A trace with its calls opened, and equal steps merged. Node 0 is the point.

    `outputs` are the values of the point alone that meet the solution or are returned.
    """

    def __init__(self, trace: TermTrace, dim: int, unknowns: np.ndarray | None) -> None:
        self.nodes = [_Node(Operand((dim,), "f", None))]
        self.outputs: set[int] = set()
        self._most_entries = trace.most_entries
        self._known: dict[Any, int] = {}
        known = None if unknowns is None else self._constant(unknowns, of_unknowns=True)
        others = [None] * (len(trace.program.invars) - 2)
        self._hand_over(self._call(trace.program, [known, 0, *others]))

    def _call(self, jaxpr: jaxprs.Program, inputs: Sequence[Slot]) -> list[Slot]:
        constants = map(self._constant, jaxpr.consts)
        variables = map(id, [*jaxpr.constvars, *jaxpr.invars])
        slots = dict(zip(variables, [*constants, *inputs], strict=True))

        def read(variable: Any) -> Slot:
            literal = isinstance(variable, core.Literal)
            return self._constant(variable.val) if literal else slots[id(variable)]

        for equation in jaxpr.eqns:
            results = self._equation(equation, list(map(read, equation.invars)))
            slots.update(zip(map(id, equation.outvars), results, strict=True))
        return list(map(read, jaxpr.outvars))

    def _equation(self, equation: core.JaxprEqn, inputs: list[Slot]) -> list[Slot]:
        name = switches.name_of(equation)
        parameters = equation.params
        types = [_type_of(variable.aval) for variable in equation.outvars]
        called = parameters.get("name") if name == "jit" else name
        ranks = tuple(len(_type_of(variable.aval)[0]) for variable in equation.invars)
        if len(types) != 1 or not _is_plain_call(called, ranks):
            called = None
        if called == "_interp":
            return [self._add("interp", inputs, *types[0])]
        if called in ("searchsorted", "SearchSorted", "softplus"):
            return [self._add(called.lower(), inputs, *types[0])]
        if called == "hypot":  # JAX's guard against overflow has kinks that the result has not.
            squares = [self._add("square", [each], *self._type(each)) for each in inputs]
            return [self._add("sqrt", [self._add("add", squares, *types[0])], *types[0])]
        if name in _CALLS:
            return self._call(jaxprs.program_of(parameters[_CALLS[name]]), inputs)
        if name == "cond":
            branches = [self._call(branch, inputs[1:]) for branch in jaxprs.called_by(equation)]
            each = zip(types, *branches, strict=True)
            return [self._add("select_n", [inputs[0], *cases], *own) for own, *cases in each]
        if name == "div" and inputs[0] is None and self._varies(inputs[1]):
            # In u / cosh², the peak is the reciprocal's.
            self._hand_over([self._add("reciprocal", inputs[1:], *self._type(inputs[1]))])
            return [None]
        if name in ("lt", "le") and (sides := self._arguments_of("max", inputs[0])):
            # As two planes, and not as one curve.
            tests = [self._add(name, [side, inputs[1]], *types[0]) for side in sides]
            if all(self._type(side)[0] == types[0][0] for side in sides):
                return [self._add("and", tests, *types[0])]

        def apply(result: int, *arguments: np.ndarray) -> np.ndarray:
            return np.asarray(jaxprs.apply(equation, list(arguments))[result])

        return [
            self._add(name, inputs, *own, parameters, functools.partial(apply, result), result)
            for result, own in enumerate(types)
        ]

    def _add(
        self,
        name: str,
        inputs: Sequence[Slot],
        shape: tuple[int, ...],
        kind: str,
        parameters: dict[str, Any] | None = None,
        apply: Callable[..., np.ndarray] | None = None,
        result: int = 0,
    ) -> Slot:
        numbers = tuple(slot for slot in inputs if slot is not None)
        if len(numbers) < len(inputs):
            return self._hand_over(inputs)
        sources = [self.nodes[number] for number in numbers]
        operands = [source.operand for source in sources]
        operation = Operation(name, parameters or {}, operands, shape, kind, apply)  # type: ignore[arg-type]
        of_unknowns = any(source.of_unknowns for source in sources)
        if apply is not None and all(operand.value for operand in operands):
            value = functools.cache(functools.partial(_computed, operation))
            self.nodes.append(_Node(Operand(shape, kind, value), of_unknowns=of_unknowns))
            return len(self.nodes) - 1
        if not 0 < math.prod(shape) <= self._most_entries or not rules.has_rule(operation):
            return self._hand_over(inputs)
        if rules.is_identity(operation) or (name in ("max", "min") and len(set(numbers)) == 1):
            return numbers[0]  # So that a value less itself is seen to be zero.
        key = name, numbers, kind, result, repr(parameters)
        if key not in self._known:
            sharp = rules.is_sharp(operation) or any(source.sharp for source in sources)
            node = _Node(Operand(shape, kind, None), operation, numbers, sharp, of_unknowns)
            self._known[key] = len(self.nodes)
            self.nodes.append(node)
        return self._known[key]

    def _constant(self, value: Any, of_unknowns: bool = False) -> Slot:
        if not isinstance(getattr(value, "dtype", np.dtype(float)), np.dtype):  # A random key.
            return None
        array = np.asarray(value)
        key = (array.dtype, array.tobytes()) if not array.shape else len(self.nodes)
        if key not in self._known:
            self._known[key] = len(self.nodes)
            operand = Operand(array.shape, array.dtype.kind, lambda: array)
            self.nodes.append(_Node(operand, of_unknowns=of_unknowns))
        return self._known[key]

    def _hand_over(self, slots: Sequence[Slot]) -> Slot:
        self.outputs.update(slot for slot in slots if slot is not None)
        return None

    def _varies(self, slot: Slot) -> bool:
        return slot is not None and self.nodes[slot].operand.value is None

    def _type(self, slot: Slot) -> tuple[tuple[int, ...], str]:
        return ((), "f") if slot is None else self.nodes[slot].operand[:2]

    def _arguments_of(self, name: str, slot: Slot) -> tuple[int, ...]:
        if slot is None or (operation := self.nodes[slot].operation) is None:
            return ()
        return self.nodes[slot].inputs if operation.name == name else ()


def _is_plain_call(name: Any, ranks: tuple[int, ...]) -> bool:
    """Whether it has its usual arguments. Its derivative keeps its name, and has others."""
    if name == "_interp":  # With one more, that may be a period.
        return ranks[1:] in ((1, 1), (1, 1, 0, 0))
    if name in ("searchsorted", "SearchSorted"):
        return ranks[:1] == (1,) and len(ranks) == 2
    return len(ranks) == {"softplus": 1, "hypot": 2}.get(name)


def _unmarked(rule: Callable[..., Interval], *inputs: Interval) -> Interval:
    result = rule(*inputs)
    spread = (np.arange(3) == intervals.SPREAD)[:, None, None]
    return result._replace(amplitudes=result.amplitudes * spread)


def _type_of(aval: Any) -> tuple[tuple[int, ...], str]:
    return getattr(aval, "shape", ()), getattr(getattr(aval, "dtype", None), "kind", "?")


def _computed(operation: Operation) -> np.ndarray:
    """JAX compiles each operation that it is given alone, so the commonest are done here."""
    values = [operand.value() for operand in operation.operands if operand.value]
    if operation.name == "convert_element_type":
        return values[0].astype(operation.parameters["new_dtype"])
    return operation.apply(*values)
