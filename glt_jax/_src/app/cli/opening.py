"""Opens a finished run for the commands that evaluate it."""

import warnings
from pathlib import Path

from glt_jax import equations
from glt_jax._src.api.load import load, open_as
from glt_jax._src.app import config, experiment, operator_cases
from glt_jax._src.problems.problem import Problem
from glt_jax._src.solution.answer import Answer
from glt_jax._src.solution.operator import Operator
from glt_jax._src.solution.solution import Solution
from glt_jax._src.store import description
from glt_jax._src.store.folder import RunFolder

NEEDS_CONFIG = """\
A run of your own equation needs its --config again if its values depend on code or a file of yours:
a Mapped, Implicit or imported shape, or a blended initial value.
An operator takes a table for each input, with a column of its name: --inputs=f=f.csv."""


def finished_run(
    workdir: str, choice: config.Choice | None, output: str, inputs: str | None
) -> tuple[Problem, Solution | Answer]:
    """The run's problem, or as much of it as its values need, and its solution or its answer."""
    if Path(output).expanduser().exists():
        raise ValueError(f"{output} exists already: remove it, or choose another --output.")
    if choice is not None:
        problem = experiment.unpack(config.load(*choice)).problem
        solution = load(workdir, problem)
    else:
        manifest = RunFolder(workdir).read_manifest()
        described = description.stand_in(manifest["problem"], manifest["ansatz"])
        if described is not None:
            problem = described
        elif manifest["equation"] is not None:
            problem = equations.problem(manifest["equation"])
        else:
            raise ValueError(
                f"The solution in {workdir} depends on a function of yours (a shape or a blended "
                "start), and code is never read from a folder: add its --config."
            )
        solution = open_as(workdir, problem)
    if isinstance(solution, list):
        raise ValueError(
            f"{workdir} holds {len(solution)} eigenmodes: save the one that you want, as in "
            "glt.load(folder, problem)[0].save(path), and give that path."
        )
    if not solution.converged:
        warnings.warn(" ".join(solution.notes), stacklevel=1)
    if isinstance(solution, Operator):
        return problem, solution(**operator_cases.from_files(inputs, problem))
    if inputs is not None:
        raise ValueError(f"{workdir} holds a solution, not an operator: leave out --inputs.")
    return problem, solution
