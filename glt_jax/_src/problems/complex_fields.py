"""A problem with complex numbers, as one with a real and an imaginary field for each of its own."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from glt_jax._src.problems.conditions import (
    AnyCondition,
    At,
    Condition,
    Periodic,
    Value,
    require_value_shape,
    takes_coefficients,
    with_normal,
)
from glt_jax._src.problems.data import Observations, Unknown, noise_of, sets_of
from glt_jax._src.problems.derivative import KnownDerivatives
from glt_jax._src.problems.materials import Piecewise, entries
from glt_jax._src.problems.problem import Coefficients, Problem, coefficient_values

_PARTS = {"_re": np.real, "_im": np.imag}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Split(Problem):
    stated: Any = None


def as_real(problem: Any) -> Any:
    """The problem that the solver works on. Anything but a complex problem is left as it is."""
    if not isinstance(problem, Problem) or is_split(problem) or not _is_complex(problem):
        return problem
    if problem.bounds:
        raise ValueError("A complex field has no order, so it takes no bounds: give a `guess`.")
    coefficients = {
        name + suffix: _part(value, part)
        for name, value in problem.coefficients.items()
        for suffix, part in (_PARTS if _holds_complex(value) else {"": _same}).items()
    }
    names = tuple(name + suffix for name in problem.field_names for suffix in _PARTS)
    conditions = [part for each in problem.conditions for part in _conditions(problem, each)]
    observations = [_observations(problem, own) for own in sets_of(problem.observations)]
    residual = _residual(problem, problem.residual)
    return _Split(
        problem.domain,
        lambda u, p, c: residual(u, p, c, None),
        conditions,
        coefficients,
        names,
        observations,
        problem.breakpoints,
        stated=problem,
    )


def is_split(problem: Problem) -> bool:
    """Whether its fields are the parts of complex ones."""
    return isinstance(problem, _Split)


def stated(problem: Problem) -> Problem:
    """The problem as the user wrote it."""
    return problem.stated if isinstance(problem, _Split) else problem


def parts(value: Any) -> Any:
    """Each entry's real part, followed by its imaginary part."""
    return jnp.stack([jnp.real(value), jnp.imag(value)], axis=-1).ravel().astype(float)


def joined(problem: Problem, values: Any) -> Any:
    """Values with a last axis over the fields, as the user who stated `problem` expects them."""
    if is_split(problem):
        values = values[..., 0::2] + 1j * values[..., 1::2]
    return values[..., 0] if isinstance(stated(problem).fields, str) else values


def joined_columns(problem: Problem, columns: Mapping[str, np.ndarray]) -> Mapping[str, np.ndarray]:
    """The same for the columns of a table, which may lack whole fields."""
    if not is_split(problem):
        return columns
    whole: dict[str, np.ndarray] = {}
    for name in stated(problem).field_names:
        found = [columns[name + suffix] for suffix in _PARTS if name + suffix in columns]
        if len(found) == 1:
            raise ValueError(f"{name!r} is complex: give both {name}_re and {name}_im a column.")
        whole |= {name: found[0] + 1j * found[1]} if found else {}
    return whole


def _is_complex(problem: Problem) -> bool:
    given = [
        *problem.coefficients.values(),
        *(column for own in sets_of(problem.observations) for column in own.values.values()),
    ]
    count = len(problem.field_names)

    @KnownDerivatives
    def u(axes: Any, p: Any) -> Any:
        return jnp.full(() if isinstance(problem.fields, str) else count, p[0], float)

    def results(x: Any) -> list[Any]:
        p = problem.domain.point(x)
        found = []
        c = coefficient_values(problem, dict.fromkeys(problem.unknowns, x[0]))
        for part in (problem, *problem.conditions):
            if residual := getattr(part, "residual", None):
                found.append(with_normal(residual)(u, p, c, p))
            found += [_value(getattr(part, name, None), p, c) for name in ("value", "velocity")]
        return found

    with contextlib.suppress(Exception), jax.enable_x64(True):  # The checks will say what is wrong.
        given += jax.tree.leaves(jax.eval_shape(results, np.zeros(len(problem.domain.axes))))
    return any(map(_holds_complex, given))


def _holds_complex(value: Any) -> bool:
    return any(np.iscomplexobj(entry) for entry in entries("", value).values())


def _same(value: Any) -> Any:
    return value


def _part(value: Any, part: Callable[[Any], Any]) -> Any:
    if isinstance(value, Piecewise) and part is not _same:
        values = {shape: _part(each, part) for shape, each in value.values.items()}
        return Piecewise(_part(value.default, part), values)
    if isinstance(value, Unknown) and part is not _same:
        raise ValueError(
            "A Piecewise holds both an Unknown and a complex number: state its real and its "
            "imaginary part as two coefficients, and write c.real + 1j * c.imag."
        )
    return part(value)


def _coefficients(problem: Problem, c: Coefficients) -> Coefficients:
    own = vars(c)
    return Coefficients(
        {
            name: own[name] if name in own else own[f"{name}_re"] + 1j * own[f"{name}_im"]
            for name in problem.coefficients
        }
    )


def _value(value: Any, p: Any, c: Any) -> Any:
    if not callable(value):
        return value
    return value(p, c) if takes_coefficients(value) else value(p)


def _residual(problem: Problem, residual: Callable[..., Any]) -> Callable[..., Any]:
    def real(u: Any, p: Any, c: Coefficients, n: Any) -> Any:
        def whole(q: Any) -> Any:
            values = jax.lax.complex(*u(q).reshape(-1, 2).T)
            return values[0] if isinstance(problem.fields, str) else values

        value = with_normal(residual)(whole, p, _coefficients(problem, c), n)
        # What is no array of numbers is left for the checks to name.
        if value is None or callable(value) or jnp.asarray(value).ndim > 1:
            return value
        return parts(jnp.asarray(value))

    return real


def _conditions(problem: Problem, condition: AnyCondition) -> Iterator[AnyCondition]:
    if isinstance(condition, Periodic):
        yield condition
    elif isinstance(condition, At):
        residual = _residual(problem, condition.residual)
        yield At(lambda u, p, c: residual(u, p, c, None), **condition.coordinates)
    elif isinstance(condition, Condition):
        yield dataclasses.replace(condition, residual=_residual(problem, condition.residual))
    else:
        names = [
            name for name in ("value", "velocity") if getattr(condition, name, None) is not None
        ]
        field = condition.field
        count = 1 if condition.field else len(problem.field_names)
        halves = enumerate(field + suffix for suffix in _PARTS) if field else [(slice(None), None)]
        for half, own in halves:
            values = {n: _real_value(problem, getattr(condition, n), count, half) for n in names}
            yield dataclasses.replace(condition, field=own, **values)  # type: ignore[arg-type]


def _real_value(problem: Problem, value: Value, count: int, half: int | slice) -> Value:
    def real(p: Any, c: Any) -> Any:
        found = _value(value, p, c and _coefficients(problem, c))
        if found is None:
            return None
        require_value_shape("The value", (found := jnp.asarray(found)).shape, count)
        return parts(jnp.broadcast_to(found, count))[half]

    if not callable(value):
        return np.broadcast_to(value, count).astype(complex).view(float)[half]
    return real if takes_coefficients(value) else lambda p: real(p, None)


def _observations(problem: Problem, data: Observations) -> Observations:
    """A quantity that is measured as a real number stays one."""
    values = {}
    noise = {}
    quantities = {}
    for name, column in data.values.items():
        quantity = (data.quantities or {}).get(name)
        real = quantity is not None and not np.iscomplexobj(column)
        for half, (suffix, part) in enumerate(({"": np.real} if real else _PARTS).items()):
            values[name + suffix] = np.where(np.isnan(column), np.nan, part(column))
            level = noise_of(data, name)
            if not np.isnan(level):
                noise[name + suffix] = level
            if quantity is not None:
                quantities[name + suffix] = _quantity(problem, quantity, half, real)
    return Observations(data.points, values, noise, quantities)


def _quantity(problem: Problem, quantity: Callable, half: int, real: bool) -> Callable[..., Any]:
    def checked(u: Any, p: Any, c: Any) -> Any:
        value = quantity(u, p, c)
        if real and np.iscomplexobj(value):
            raise ValueError(
                "it is complex, and its data are real. Take jnp.abs or jnp.real of it."
            )
        return value

    both = _residual(problem, checked)
    return lambda u, p, c: both(u, p, c, None)[half::2]
