"""The sizes that a model may take next, and what each would cost."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glt_jax._src.operators import collocation, policy, trunk
from glt_jax._src.operators.estimate import ErrorEstimate
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.trunk import Trunk
from glt_jax._src.run.budget import memory_limit

_POINTWISE = 150  # What NumPy's work on one partial derivative costs, in a product's operations.
_PRODUCTS = 12  # Typical of an iteration, when comparing sizes.
_LEAST_POINTS_PER_MODE = 1.5


class ModelSize(NamedTuple):
    """A trunk, the branch's units, and the inputs that are trained on."""

    trunk: Trunk
    units: int
    inputs: int


def first(operator_problem: OperatorProblem) -> ModelSize:
    """A small trunk and no units. Raises if even that is too large."""
    dim = len(operator_problem.problem.domain.axes)
    settings = operator_problem.settings
    inputs = max(_power_of_two(2 * (operator_problem.modes + 1)), policy.FIRST_INPUTS)
    for degree in range(policy.FIRST_DEGREE, 0, -2):
        if (degree + 5) ** dim > 1e8 or (degree > 4 and degree**dim > 10 * policy.FIRST_MODES):
            continue
        size = ModelSize(trunk.of(operator_problem.constraints, [degree] * dim), 0, inputs)
        small = len(size.trunk.modes) <= policy.FIRST_MODES or degree <= 4
        if small and _has_points(operator_problem, size.trunk) and fits(operator_problem, size):
            return size
    if settings.sampler.n is not None:
        raise ValueError(f"sampler.n = {settings.sampler.n} suits no trunk: leave it out.")
    raise ValueError(
        f"An operator with {dim} axes and {operator_problem.fields} fields needs more than "
        f"{memory_limit(policy.MEMORY) / 1e9:.1f} GB even at its smallest: use fewer axes, or "
        "`solve` for each input."
    )


def following(
    operator_problem: OperatorProblem, size: ModelSize, found: ErrorEstimate
) -> Iterator[ModelSize]:
    """Larger sizes, the most promising first. A part grows if its error matters."""
    least = max(operator_problem.settings.tolerance, operator_problem.truncation) / 3
    gains = found.gains
    of_trunk = found.of_trunk
    of_branch = found.of_branch
    trunks = []
    branches = []
    if of_trunk > max(policy.WORTH * of_branch, least):
        for share in (policy.WORTH**2, 1):
            richer = size.trunk.richer(np.flatnonzero(gains >= share * gains.max()).tolist())
            trunks += [richer] if _has_points(operator_problem, richer) else []
    if of_branch > max(policy.WORTH * of_trunk, least):
        linear = operator_problem.modes + 1
        wanted = policy.INPUTS_PER_FEATURE * (linear + policy.FIRST_UNITS)
        inputs = max(2 * size.inputs, _power_of_two(wanted))
        units = inputs // policy.INPUTS_PER_FEATURE - linear
        units = min(units, operator_problem.settings.model.width or units)
        branches = [(units, inputs)] if units > size.units and inputs <= policy.MOST_INPUTS else []
    both = [ModelSize(each, *branch) for each in trunks[:1] for branch in branches]
    alone = (
        [size._replace(trunk=each) for each in trunks],
        [ModelSize(size.trunk, *b) for b in branches],
    )
    yield from itertools.chain(both, *(alone if of_trunk > of_branch else alone[::-1]))


def fits(operator_problem: OperatorProblem, size: ModelSize) -> bool:
    """Whether the model is quick to evaluate, and training and the estimate have the memory."""
    rich = size.trunk.richer()
    fields = operator_problem.fields
    tables, partials = _entries(operator_problem, size.trunk, operator_problem.settings.sampler.n)
    features = size.units + operator_problem.modes + 1
    if size.units * fields * size.trunk.columns > policy.MOST_WEIGHTS:
        return False
    held = tables + size.inputs * (2 * features + 4 * fields * size.trunk.columns)
    training = size.inputs * partials + 3 * (fields * size.trunk.columns) ** 2
    checking = 1.5 * _entries(operator_problem, rich, None)[0] * max(fields / 2, 1)
    return 8 * (held + max(training, checking + 3 * (fields * rich.columns) ** 2)) <= memory_limit(
        policy.MEMORY
    )


def product_work(operator_problem: OperatorProblem, size: ModelSize) -> float:
    """The operations of one iteration of conjugate gradients."""
    tables, partials = _entries(operator_problem, size.trunk, operator_problem.settings.sampler.n)
    outputs = operator_problem.fields * size.trunk.columns
    features = size.units + operator_problem.modes + 1
    per_input = (
        4 * operator_problem.fields * tables + _POINTWISE * partials + 4 * features * outputs
    )
    return size.inputs * per_input + 2 * features * outputs**2


def factor_work(operator_problem: OperatorProblem, of: Trunk) -> float:
    """The operations of a preconditioner."""
    outputs = operator_problem.fields * of.columns
    return (
        operator_problem.fields * _entries(operator_problem, of, None)[0] + outputs**2
    ) * outputs


def estimate_work(operator_problem: OperatorProblem, size: ModelSize) -> float:
    """The operations of an estimate."""
    rich = ModelSize(size.trunk.richer(), 0, policy.CHECKED)
    return 2 * (
        factor_work(operator_problem, rich.trunk) + _PRODUCTS * product_work(operator_problem, rich)
    )


def iteration_work(operator_problem: OperatorProblem, size: ModelSize) -> float:
    """A guess at those of an iteration, good for comparing sizes."""
    steps = _PRODUCTS * product_work(operator_problem, size) + 2 * factor_work(
        operator_problem, size.trunk
    )
    return steps + estimate_work(operator_problem, size) + 4 * size.inputs * size.units**2


def _entries(operator_problem: OperatorProblem, of: Trunk, n: int | None) -> tuple[int, int]:
    """Of all tables, and of one input's partials and weights."""
    tables = partials = 0
    for form in operator_problem.forms:
        points = sum(
            collocation.count(operator_problem, of, form.term, r, n) for r in form.term.regions
        )
        tables += points * len(form.slots) * of.columns
        partials += points * form.term.size * (len(form.slots) * operator_problem.fields + 1)
    return tables, partials


def _has_points(operator_problem: OperatorProblem, of: Trunk) -> bool:
    return (operator_problem.settings.sampler.n or math.inf) >= _LEAST_POINTS_PER_MODE * of.columns


def _power_of_two(least: int) -> int:
    return 2 ** math.ceil(math.log2(least))
