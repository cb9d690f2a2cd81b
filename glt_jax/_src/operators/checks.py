"""The checks before an operator is trained."""

import dataclasses
import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.forms.checks import checks
from glt_jax._src.problems import complex_fields, inputs
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.settings import Settings

_TAKEN = ("steps", "seconds", "tolerance", "sampler.name", "sampler.n", "model.width")


def check_settings(settings: Settings) -> None:
    """Refuses what only `solve` has a use for."""
    defaults = _flat(Settings())
    for key, value in _flat(settings).items():
        if key not in _TAKEN and value != defaults[key]:
            raise ValueError(
                f"An operator has no setting {key}: leave it out. It takes {', '.join(_TAKEN)}."
            )
    if settings.sampler.name == "grid":
        raise ValueError("No grid covers an operator's inputs: use lattice, sobol, lhs or uniform.")


def check(problem: Problem) -> None:
    """The checks of `solve`, on one example of the inputs, and those of the inputs' use."""
    if not isinstance(problem, Problem):
        raise ValueError(f"Expected a Problem(domain, residual, ...), but got {problem!r:.80}.")
    functions = inputs.of(problem)
    if not functions:
        raise ValueError(
            "The problem has no RandomFunction among its coefficients, so there is no input to "
            "learn a map from: add one, or use solve(problem)."
        )
    if problem.unknowns or problem.observations is not None:
        raise ValueError(
            "learn_operator trains from the equation alone: give numbers for any Unknown, and "
            "leave out the observations. To fit data afterwards, differentiate the operator."
        )
    if complex_fields.is_split(complex_fields.as_real(inputs.with_examples(problem))):
        raise ValueError("An operator's fields are real: state a real and an imaginary one.")
    used: set[str] = set()

    def failure(strict: list[str]) -> ValueError | None:
        """Beyond their ranges, the inputs in `strict` are NaN."""

        def example(name: str, local: Float[Array, " axes"], _: Any) -> Float[Array, ""]:
            used.add(name)
            within = np.array(functions[name]._periodic) | (jnp.abs(local) <= 1 + 1e-6)
            defined = jnp.where(within.all() | (name not in strict), 1, jnp.nan)
            return defined * inputs.example(problem, name, local)

        try:
            checks.check(inputs.bind(problem, example))
        except ValueError as error:
            return error
        return None

    if failure(list(functions)):
        with warnings.catch_warnings(action="ignore"):
            if error := failure([]):
                raise error
            name = next(name for name in functions if failure([name]))
        raise ValueError(
            f"The problem calls c.{name} beyond the ranges of {functions[name]}: widen them to "
            "cover its arguments."
        )
    if unused := [name for name in functions if name not in used]:
        axis = functions[unused[0]]._box.axes[0]
        raise ValueError(
            f"Nothing uses the input {unused[0]!r}: call c.{unused[0]}({axis}=...) in the equation "
            "or in a condition's value(p, c), or remove it."
        )


def _flat(settings: Settings) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in dataclasses.asdict(settings).items():
        flat |= (
            {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
    return flat
