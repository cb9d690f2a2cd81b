"""What depends on what in a traced function. Unlike a numerical test, it misses no small effect."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
from jax.extend import core, source_info_util
from jax.interpreters import partial_eval


class Program(NamedTuple):
    """A jaxpr with the values of its constants. JAX's own classes for that differ by release."""

    constvars: Sequence[core.Var]
    consts: Sequence[Any]
    invars: Sequence[core.Var]
    eqns: Sequence[core.JaxprEqn]
    outvars: Sequence[Any]


def is_jaxpr(value: Any) -> bool:
    """Whether it is one, with or without its constants."""
    return isinstance(_opened(value), core.Jaxpr)


def program_of(traced: Any, pruned: bool = False) -> Program:
    """Of a jaxpr. If `pruned`, what no output needs is left out, also within calls."""
    jaxpr = _opened(traced)
    consts = getattr(traced, "consts", ())
    if pruned:
        jaxpr, _ = partial_eval.dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars), instantiate=True)
    inputs = [*jaxpr.constvars, *jaxpr.invars]
    return Program(inputs[: len(consts)], consts, inputs[len(consts) :], jaxpr.eqns, jaxpr.outvars)


def trace(function: Callable[..., Any], *examples: Any) -> Program:
    """Traces it anew. JAX would remember a function, and miss a change in what it closes over."""
    return program_of(jax.make_jaxpr(lambda *arguments: function(*arguments))(*examples))


def _opened(traced: Any) -> Any:
    return traced if isinstance(traced, core.Jaxpr) else getattr(traced, "jaxpr", None)


def called_by(equation: core.JaxprEqn) -> list[Program]:
    """The functions, branches or loop bodies within it."""
    return list(map(program_of, core.jaxprs_in_params(equation.params)))


def ancestors(equations: Sequence[core.JaxprEqn], variables: Iterable[Any]) -> set[int]:
    """The ids of these variables, and of all that can reach them."""
    found = set(map(id, variables))
    for equation in reversed(equations):
        if not found.isdisjoint(map(id, equation.outvars)):
            found.update(map(id, equation.invars))
    return found


def descendants(equations: Sequence[core.JaxprEqn], variables: Iterable[Any]) -> set[int]:
    """The ids of these variables, and of all that they can reach."""
    found = set(map(id, variables))
    for equation in equations:
        if not found.isdisjoint(map(id, equation.invars)):
            found.update(map(id, equation.outvars))
    return found


def used_inputs(jaxpr: Program) -> list[bool]:
    """Which inputs can reach an output."""
    live = ancestors(jaxpr.eqns, jaxpr.outvars)
    return [id(variable) in live for variable in jaxpr.invars]


def derivative_depth(equation: core.JaxprEqn) -> int:
    """How many derivatives were being taken of the function that this equation is a step of."""
    names = [entry.name for entry in equation.source_info.name_stack.stack]
    return names.count("jvp") - names.count("transpose")


def run(
    traced: Program,
    arguments: Sequence[Any],
    step: Callable[[core.JaxprEqn, list[Any]], Sequence[Any]],
) -> Callable[[Any], Any]:
    """Runs a trace with `step(equation, inputs)`, and returns a reader of its variables."""
    inputs = map(id, [*traced.constvars, *traced.invars])
    values = dict(zip(inputs, [*traced.consts, *arguments], strict=True))

    def read(variable: Any) -> Any:
        return variable.val if isinstance(variable, core.Literal) else values[id(variable)]

    for equation in traced.eqns:
        origin = equation.source_info
        stack = source_info_util.current_name_stack() + origin.name_stack
        with source_info_util.user_context(origin.traceback, name_stack=stack):
            results = step(equation, list(map(read, equation.invars)))
        values.update(zip(map(id, equation.outvars), results, strict=True))
    return read


def apply(equation: core.JaxprEqn, inputs: list[Any]) -> Sequence[Any]:
    """The ordinary step."""
    primitive = equation.primitive
    results = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
    return results if primitive.multiple_results else [results]


def flattened(traced: Program) -> Program:
    """The same function with its calls opened, and every branch of a `cond` computed."""

    def call(inner: Program, inputs: Sequence[Any]) -> list[Any]:
        return list(map(run(inner, inputs, step), inner.outvars))

    def step(equation: core.JaxprEqn, inputs: list[Any]) -> Sequence[Any]:
        name = equation.primitive.name
        parameters = equation.params
        if name == "cond":
            branches = (call(program_of(branch), inputs[1:]) for branch in parameters["branches"])
            return [jax.lax.select_n(inputs[0], *cases) for cases in zip(*branches, strict=True)]
        if name in ("custom_jvp_call", "custom_vjp_call"):
            return call(program_of(parameters["call_jaxpr"]), inputs)
        if name in ("jit", "remat2", "checkpoint"):
            return call(program_of(parameters["jaxpr"]), inputs)
        return apply(equation, inputs)

    examples = (variable.aval for variable in traced.invars)
    return trace(lambda *inputs: call(traced, inputs), *examples)
