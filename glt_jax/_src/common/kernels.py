"""Compiles a function once for its structure, whatever the numbers in it.

`jax.jit` knows a function by its identity. So it compiles each new closure, and it misses a change
in what an old one closes over. Here a function is always traced anew. The numbers and arrays in its
trace become arguments, and what is left is the key to a bounded cache of executables.
"""

import collections
import functools
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from glt_jax._src.common import caps, compiling, jaxprs

MOST_KEPT = 256
_CUSTOM_RULES = ("custom_jvp_call", "custom_vjp_call")

Function: TypeAlias = Callable[..., Any]
Options: TypeAlias = Callable[[], dict[str, Any]]

_executables: collections.OrderedDict[Hashable, Function] = collections.OrderedDict()
_lock = threading.Lock()


class Trace:
    """A function on arguments like these examples, in the precision that is in force.

    Attributes:
        structure: Equal for two traces that differ in their `constants` alone.
        constants: Its real scalars as one vector, and its arrays.
        has_custom_rules: Whether its derivative depends on more than the trace shows.
    """

    def __init__(self, function: Function, *examples: Any) -> None:
        fresh = jax.make_jaxpr(lambda *arguments: function(*arguments), return_shape=True)
        traced, shapes = fresh(*examples)
        self.program = jaxprs.program_of(traced)
        self.is_double = jnp.result_type(float) == jnp.float64
        self.has_custom_rules = False
        self._outputs = jax.tree.structure(shapes)
        numbers: list[float] = []
        self.structure = self._outputs, self._structure_of(self.program, numbers)
        arrays = list(map(_snapshot, self.program.constvars, self.program.consts))
        self.constants = np.array(numbers, jnp.result_type(float)), arrays

    def __call__(self, constants: Any, *arguments: Any) -> Any:
        """The function with any constants."""
        numbers = iter(jnp.unstack(constants[0]) if len(constants[0]) else ())

        def step(equation: core.JaxprEqn, inputs: list[Any]) -> Sequence[Any]:
            for place, variable in enumerate(equation.invars):
                if _is_number(variable):
                    inputs[place] = next(numbers).astype(variable.aval.dtype)  # type: ignore[attr-defined]
            return jaxprs.apply(equation, inputs)

        program = self.program._replace(consts=constants[1])
        read = jaxprs.run(program, jax.tree.leaves(arguments), step)
        return jax.tree.unflatten(self._outputs, map(read, program.outvars))

    def _structure_of(self, program: jaxprs.Program, numbers: list[float] | None) -> Hashable:
        """Moves the scalars to `numbers`. With no such list, their values are a part of it."""
        inputs = [*program.constvars, *program.invars]
        places = {id(variable): place for place, variable in enumerate(inputs)}

        def source(variable: Any) -> Hashable:
            if isinstance(variable, core.Literal):
                return variable.aval, self._frozen(np.asarray(variable.val))
            return places[id(variable)]

        steps = []
        for equation in program.eqns:
            sources: list[Any] = []
            for variable in equation.invars:
                if numbers is not None and _is_number(variable):
                    numbers.append(float(variable.val))  # type: ignore[union-attr]
                    sources.append(variable.aval)
                else:
                    sources.append(source(variable))
            steps.append((equation.primitive, tuple(sources), self._parameters_of(equation)))
            for result, variable in enumerate(equation.outvars):
                places[id(variable)] = len(steps), result  # type: ignore[assignment]
        types = tuple(variable.aval for variable in inputs)
        return types, tuple(steps), tuple(map(source, program.outvars))

    def _parameters_of(self, equation: core.JaxprEqn) -> Hashable:
        parameters = equation.params
        if equation.primitive.name in _CUSTOM_RULES:
            self.has_custom_rules = True
            parameters = {"call_jaxpr": parameters["call_jaxpr"]}
        self.has_custom_rules |= "_prim" in parameters  # Newer releases wrap such rules so.
        return tuple((name, self._frozen(value)) for name, value in parameters.items())

    def _frozen(self, value: Any) -> Any:
        if jaxprs.is_jaxpr(value):
            inner = jaxprs.program_of(value)
            return self._structure_of(inner, None), self._frozen(list(inner.consts))
        if isinstance(value, tuple | list):
            return tuple(map(self._frozen, value))
        if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
            return value.dtype, self._frozen(jax.random.key_data(value))
        if hasattr(value, "__array__") and not isinstance(value, type):
            array = np.asarray(value)
            return array.dtype, array.shape, array.tobytes()
        try:
            hash(value)
        except TypeError:
            return object()  # It equals nothing, so that the function is compiled anew.
        return type(value), value


def jit(function: Function, options: Options = compiling.quick) -> Function:
    """As `jax.jit`, for arguments and results on the host. It is traced once for each shape."""
    kernels: dict[Hashable, Function] = {}

    def call(*arguments: Any) -> Any:
        signature = _signature(arguments)
        if signature not in kernels:
            trace = Trace(function, *arguments)
            kernels[signature] = _kernel(trace, _unchanged, (), options)
        return kernels[signature](*arguments)

    return call


def derived(trace: Trace, transform: Function, *static: Hashable) -> Function:
    """`jit(transform(function, *static))`, which is not even traced if its structure is known.

    `transform` must depend on nothing but its arguments.
    """
    if not trace.has_custom_rules:
        return _kernel(trace, transform, static, compiling.light)
    compiled = jit(transform(functools.partial(trace, trace.constants), *static), compiling.light)

    def call(*arguments: Any) -> Any:
        with jax.enable_x64(trace.is_double):
            return compiled(*arguments)

    return call


def in_chunks(kernel: Function, size: int, rows: Any, *shared: Any) -> Any:
    """`kernel(rows, *shared)` on so many rows at a time, so that it is compiled for one shape."""
    columns, tree = jax.tree.flatten(rows)
    count = len(columns[0])
    parts = []
    for first in range(0, max(count, 1), size):
        caps.check()
        chunk = [_padded(np.asarray(column[first : first + size]), size) for column in columns]
        parts.append(kernel(jax.tree.unflatten(tree, chunk), *shared))
    if len(parts) == 1:
        return jax.tree.map(lambda leaf: np.array(leaf[:count]), parts[0])
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)


def _kernel(
    trace: Trace, transform: Function, static: tuple[Hashable, ...], options: Options
) -> Function:
    executables: dict[Hashable, Function] = {}

    def function(constants: Any, *arguments: Any) -> Any:
        return transform(functools.partial(trace, constants), *static)(*arguments)

    def call(*arguments: Any) -> Any:
        with jax.enable_x64(trace.is_double):
            signature = _signature(arguments)
            if signature not in executables:
                key = trace.structure, transform, static, options, signature
                executables[signature] = _cached(
                    key, function, options, trace.constants, *arguments
                )
            return jax.tree.map(np.asarray, executables[signature](trace.constants, *arguments))

    return call


def _cached(key: Hashable, function: Function, options: Options, *arguments: Any) -> Function:
    with _lock:
        if key in _executables:
            _executables.move_to_end(key)
            return _executables[key]
    executable = jax.jit(function).lower(*arguments).compile(options())
    with _lock:
        _executables[key] = executable
        while len(_executables) > MOST_KEPT:
            _executables.popitem(last=False)
    return executable


def _signature(arguments: Any) -> Any:
    leaves, tree = jax.tree.flatten(arguments)
    types = tuple((np.shape(leaf), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)
    settings = jax.config.jax_enable_x64, jax.config.jax_default_device  # type: ignore[attr-defined]
    return tree, types, settings


def _unchanged(function: Function) -> Function:
    return function


def _is_number(variable: Any) -> bool:
    if not isinstance(variable, core.Literal):
        return False
    return not variable.aval.shape and variable.aval.dtype.kind == "f"  # type: ignore[attr-defined]


def _snapshot(variable: Any, value: Any) -> Any:
    """A NumPy array is copied, as its owner may change it."""
    if isinstance(value, jax.Array):
        return value
    return jax.device_put(np.array(value, variable.aval.dtype))


def _padded(rows: np.ndarray, size: int) -> np.ndarray:
    if len(rows) == size:
        return rows
    padded = np.zeros((size, *rows.shape[1:]), rows.dtype)
    padded[: len(rows)] = rows
    padded[len(rows) :] = rows[:1] if len(rows) else 0
    return padded
