"""`glt train`: from a config to a run folder."""

import warnings
from collections.abc import Sequence
from typing import Any

from glt_jax._src.api import hosts
from glt_jax._src.app import experiment
from glt_jax._src.app.config import Choice, load
from glt_jax._src.run.stops import Stop
from glt_jax._src.solution.operator import Operator
from glt_jax._src.solution.solution import Solution
from glt_jax._src.store import results
from glt_jax._src.store.folder import ReadOnlyError, RunFolder

EXAMPLE = "glt train --config=burgers --workdir=runs/burgers --config.seeds=2"
SUMMARY = "Solves the problem of a config, or learns its operator."
HELP = """\
It writes result.json, history.csv and solution.png to the folder, and the same command resumes.
--config.KEY=VALUE overrides a key, such as seeds, steps, seconds, tolerance, sampler.name,
sampler.n, observations or reference. --distributed shares the seeds among the processes of a SLURM
job or a TPU pod; elsewhere, give --coordinator=HOST:PORT --processes=N --process=I.
--columns=x=Points:0,... gives the names in the files of observations and reference. If each sensor
has a column, say where it is: --config.sensors.T1.x=0.1 --config.sensors.T2.x=0.3."""
REQUIRED = ("config", "workdir")
OPTIONAL = ("columns", "distributed", "coordinator", "processes", "process")
_FIGURES = {"loss": "loss", "error_estimate": "estimated error", "relative_error": "true error"}


def main(config: Choice, workdir: str) -> int:
    """Trains, scores and draws. Returns the exit status."""
    unpacked = experiment.unpack(load(*config))
    with warnings.catch_warnings(action=None if hosts.is_first() else "ignore"):
        solution = unpacked.solve(workdir)
    if hosts.is_first():
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        result = unpacked.score(solution, workdir)
        figure = solution.plot(*[unpacked.reference()] if unpacked.reference else [])
        figure.set_dpi(110)
        folder = RunFolder(workdir)
        where = f"The results and the picture are in {workdir}."
        try:
            with folder.writing():
                # `savefig` would draw it twice, the first time only for the layout.
                FigureCanvasAgg(figure).print_png(folder.path / "solution.png")
        except ReadOnlyError:
            where = f"The run was read from {workdir}, which is read-only."
        print(_summary(result["seeds"], solution.seeds))
        print(f"{result['seconds']:.0f} s. {where}")
    return int(all(each.stopped_by == Stop.FAILURE for each in solution.seeds))


def _summary(seeds: list[dict[str, Any]], solutions: Sequence[Solution | Operator]) -> str:
    """The table of `result.json`. Seeds of different methods have different counts."""
    tallies = dict.fromkeys(name for seed in seeds for name in results.tallies(seed))
    header = ["seed", "steps", *_FIGURES.values(), "converged", "method"]
    header += [name.replace("_", " ") for name in tallies]
    rows = [[*header, *experiment.identified(solutions[0])]]
    for seed, solution in zip(seeds, solutions, strict=True):
        row = [str(seed["seed"]), str(seed["steps"])]
        row += ["-" if seed[name] is None else f"{seed[name]:.1e}" for name in _FIGURES]
        row += ["yes" if seed["converged"] else "no", seed["method"]]
        row += [str(seed.get(name, "-")) for name in tallies]
        for name, value in experiment.identified(solution).items():
            error = seed["uncertainty"][name]
            row.append(f"{value:.8g} " + ("(unreliable)" if error is None else f"+- {error:.2g}"))
        rows.append(row)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)
