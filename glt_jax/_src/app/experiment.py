"""Unpacks a config: the problem with its data, the reference, and the settings."""

import dataclasses
import functools
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from glt_jax import equations
from glt_jax._src.api import built_in
from glt_jax._src.api.learn_operator import learn_operator
from glt_jax._src.api.solve import solve
from glt_jax._src.app import operator_cases
from glt_jax._src.app.columns import parse_columns
from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.names import unknown_name
from glt_jax._src.operators.checks import check_settings
from glt_jax._src.problems import inputs
from glt_jax._src.problems.data import Observations, Unknown, sets_of
from glt_jax._src.problems.materials import entries
from glt_jax._src.problems.problem import Problem
from glt_jax._src.readers.observations import read_inside, read_observations
from glt_jax._src.readers.tables.table import NoColumn, Table
from glt_jax._src.references.reference import Reference, from_table
from glt_jax._src.run.settings import Settings, parse, seed_numbers
from glt_jax._src.solution import scoring
from glt_jax._src.solution.operator import Operator
from glt_jax._src.solution.solution import Solution
from glt_jax._src.store import results
from glt_jax._src.store.folder import RunFolder

PROBLEM_KEYS = (
    "problem",
    "coefficients",
    "reference",
    "observations",
    "noise",
    "unknowns",
    "synthetic",
)
READING_KEYS = ("columns", "sensors")
_OPERATOR_KEYS = ("steps", "seconds", "tolerance", "sampler", "model")


class Experiment(NamedTuple):
    """`reference` only scores the result: training never sees it. An operator has `cases`."""

    problem: Problem
    reference: Callable[[], Reference] | None
    settings: Settings
    seeds: list[int]
    cases: operator_cases.Cases | None = None

    def solve(self, workdir: str | os.PathLike[str]) -> Solution | Operator:
        """A config's settings are the arguments of `solve`, or of `learn_operator`."""
        arguments = dataclasses.asdict(self.settings)
        if inputs.of(self.problem):
            own = {key: arguments[key] for key in _OPERATOR_KEYS}
            return learn_operator(self.problem, seeds=self.seeds, workdir=workdir, **own)
        return solve(self.problem, seeds=self.seeds, workdir=workdir, **arguments)

    def score(
        self, solution: Solution | Operator, workdir: str | os.PathLike[str]
    ) -> dict[str, Any]:
        """The run's `result.json`, after adding each seed's error if there is a reference."""
        errors = []
        if isinstance(solution, Operator) and self.cases is not None:
            errors = operator_cases.mean_errors(self.cases, self.problem, solution.seeds)
        elif self.reference is not None:
            known = self.reference()
            errors = [scoring.relative_error(known, self.problem, each) for each in solution.seeds]
        return results.add_errors(RunFolder(workdir), errors)


def identified(solution: Solution | Operator) -> dict[str, float]:
    """The values of a solution's unknown numbers, by the names of their standard errors."""
    if isinstance(solution, Operator):
        return {}
    parts = (entries(*coefficient).items() for coefficient in solution.coefficients.items())
    found = {name: value for part in parts for name, value in part if not callable(value)}
    return {name: value for name, value in found.items() if name in solution.uncertainty}


def unpack(config: Mapping[str, Any]) -> Experiment:
    """Reads every file that the config names, so that a mistake in one shows before training."""
    problem = stated_problem(config)
    if inputs.of(problem):
        return _of_operator(problem, config)
    if callable(config["reference"]):
        raise ValueError(
            "`reference` must be the path of a file: only an operator's is a function."
        )
    name = built_in.name_of(problem)
    # The built-in solution holds neither for other coefficients nor for someone's own data.
    known = name and problem.coefficients == equations.problem(name).coefficients
    reference = (
        functools.partial(equations.reference, name)
        if name and known and not config["observations"]
        else None
    )
    observations = problem.observations
    columns = parse_columns(config["columns"], problem)
    sensors = config["sensors"]
    if sensors is not None and not config["observations"]:
        raise ValueError("`sensors` describes a file of measurements: give `observations` too.")
    if columns and not (config["observations"] or config["reference"]):
        raise ValueError("`columns` describes a file: give `observations` or `reference` too.")
    if config["observations"]:
        observations = read_observations(config["observations"], problem, columns, sensors=sensors)
    elif config["synthetic"]["n"] is not None:
        if reference is None:
            raise ValueError(
                "synthetic.n samples a built-in solution: give `observations` instead."
            )
        observations = _sample(reference(), **config["synthetic"])
    if config["noise"] is not None:
        if observations is None:
            raise ValueError("`noise` describes measurements: give `observations` too.")
        sets = [dataclasses.replace(own, noise=config["noise"]) for own in sets_of(observations)]
        observations = sets if sets[1:] else sets[0]
    if config["reference"]:
        table = _read_reference(config, problem, columns or {})
        modulus = name == "nls" and len(table.values) == 2
        own = from_table(table.points, table.values, modulus)
        if not any(np.nan_to_num(column).any() for column in table.values.values()):
            raise ValueError(
                f"{config['reference']} is zero everywhere: no error is relative to it."
            )
        reference = functools.partial(lambda: own)
    coefficients = _with_unknowns(problem, config["unknowns"])
    problem = dataclasses.replace(problem, coefficients=coefficients, observations=observations)
    return Experiment(problem, reference, settings_of(config), seed_numbers(config["seeds"]))


def with_settings(experiment: Experiment, config: Mapping[str, Any]) -> Experiment:
    """The experiment of a config that differs from this one's in its settings and seeds alone."""
    settings = settings_of(config)
    if inputs.of(experiment.problem):
        check_settings(settings)
    return experiment._replace(settings=settings, seeds=seed_numbers(config["seeds"]))


def stated_problem(config: Mapping[str, Any]) -> Problem:
    """The problem before any data or unknowns are added."""
    stated = config["problem"]
    changed = config["coefficients"] or {}
    if not isinstance(stated, str | Problem):
        raise ValueError(
            f"The config's `problem` must be a Problem or one of {', '.join(equations.NAMES)}, "
            f"but is {stated!r:.60}."
        )
    problem = equations.problem(stated) if isinstance(stated, str) else stated
    if not isinstance(changed, Mapping):
        raise ValueError("`coefficients` gives values by name, as in --config.coefficients.nu=0.1.")
    return dataclasses.replace(problem, coefficients=_changed(problem, changed))


def settings_of(config: Mapping[str, Any]) -> Settings:
    """The keys that are arguments of `solve`, checked."""
    return parse({field.name: config[field.name] for field in dataclasses.fields(Settings)})


def _of_operator(problem: Problem, config: Mapping[str, Any]) -> Experiment:
    data = {key: config[key] for key in ("observations", "noise", "unknowns", *READING_KEYS)}
    for key, value in (data | {"synthetic.n": config["synthetic"]["n"]}).items():
        if value:
            raise ValueError(f"An operator is trained from the equation alone: leave out `{key}`.")
    cases = operator_cases.checked(config["reference"])
    return with_settings(Experiment(problem, None, Settings(), [], cases), config)


def _read_reference(config: Mapping[str, Any], problem: Problem, columns: Any) -> Table:
    """Beside observations, a reference takes from `columns` only the names that it has."""
    try:
        return read_inside(config["reference"], problem, problem.field_names, columns)
    except NoColumn as error:
        rest = {name: label for name, label in columns.items() if label not in error.missing}
        if not config["observations"] or len(rest) == len(columns):
            raise
    return _read_reference(config, problem, rest)


def _with_unknowns(problem: Problem, names: Any) -> dict[str, Any]:
    if not isinstance(names, str | tuple | list):
        raise ValueError(f"unknowns must be names of coefficients, but is {names!r:.60}.")
    names = [name for name in names.split(",") if name] if isinstance(names, str) else names
    return _changed(problem, dict.fromkeys(names, Unknown(0.0)))


def _changed(problem: Problem, values: Mapping[str, Any]) -> dict[str, Any]:
    for name in values:
        if name not in problem.coefficients:
            raise unknown_name("coefficient", name, problem.coefficients)
    return {**problem.coefficients, **values}


def _sample(reference: Reference, n: Any, noise: Any) -> Observations:
    """Values of the true solution, the same for every seed, with noise in units of its spread."""
    most = min(reference.size, 10**6)
    if not isinstance(n, int) or not 1 <= n <= most:
        raise ValueError(f"synthetic.n must be a whole number from 1 to {most:,}, but is {n!r}.")
    noise = finite_number("synthetic.noise", noise)
    random = np.random.RandomState(0)  # Unlike the newer generators, its stream is frozen.
    rows = random.choice(reference.size, n, replace=False)
    values = {
        field: column[rows] + noise * column.std() * random.standard_normal(n)
        for field, column in reference.values.items()
    }
    return Observations({axis: column[rows] for axis, column in reference.points.items()}, values)
