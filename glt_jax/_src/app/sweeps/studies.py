"""What a sweep measures in each cell."""

import numbers
from collections.abc import Callable, Sequence
from pathlib import Path

import jax
import numpy as np

from glt_jax._src.app import experiment
from glt_jax._src.app.experiment import Experiment
from glt_jax._src.app.sweeps import spread
from glt_jax._src.app.sweeps.folder import Row, SweepFolder
from glt_jax._src.app.sweeps.grid import VARIANT, SweepCell
from glt_jax._src.points import checks, samplers
from glt_jax._src.problems import inputs
from glt_jax._src.solution import plots, scoring
from glt_jax._src.solution.operator import Operator
from glt_jax._src.solution.solution import Solution
from glt_jax._src.store.folder import RunFolder
from glt_jax._src.store.tables import write_table

ERROR_MAP = "error_map.npz"
POINTS_FILE = "points.csv"
_MAX_DRAWS = 10**6
_MAX_DRAWN_POINTS = 10**5

Study = Callable[[SweepCell, Experiment, SweepFolder], list[Row]]


def check(study: str, cell: SweepCell, unpacked: Experiment) -> None:
    """Refuses a cell that the study could not measure, before any cell is trained."""
    dim = len(unpacked.problem.domain.axes)
    if study != "errors" and inputs.of(unpacked.problem):
        raise ValueError(f"An operator has no study of {study}: set `study` to errors.")
    if study in ("spread", "points") and unpacked.settings.sampler.n is None:
        raise ValueError(f"A study of {study} needs sampler.n: set it, or sweep it.")
    if study == "spread":
        checks.integer("draws", cell.config["draws"], 2, _MAX_DRAWS)
    if study == "points":
        checks.integer("sampler.n", unpacked.settings.sampler.n, 1, _MAX_DRAWN_POINTS)
    if study == "maps" and (unpacked.reference is None or dim < 2):
        raise ValueError("A study of maps needs a `reference`, and at least two axes.")


def _errors(cell: SweepCell, unpacked: Experiment, sweep: SweepFolder) -> list[Row]:
    return _train_and_score(cell, unpacked, sweep.cell(cell.labels))[1]


def _maps(cell: SweepCell, unpacked: Experiment, sweep: SweepFolder) -> list[Row]:
    """The map is the first seed's, so that it is not chosen for its looks."""
    path = sweep.cell(cell.labels)
    solution, rows = _train_and_score(cell, unpacked, path)
    assert unpacked.reference is not None
    errors = scoring.error_map(unpacked.reference(), unpacked.problem, solution.seeds[0])
    view = plots.View(unpacked.problem)
    (across, up), sizes = view.binned(*errors)
    with RunFolder(path).writing():
        np.savez(path / ERROR_MAP, across=across, up=up, sizes=sizes, names=view.names)
    return rows


def _spread(cell: SweepCell, unpacked: Experiment, sweep: SweepFolder) -> list[Row]:
    """Trains once for each variant, with none of the swept values. They only measure."""
    path = sweep.cell({VARIANT: cell.labels[VARIANT], "trained": "trained"})
    trained = experiment.unpack(cell.unswept)
    solved = trained.solve(path)
    assert isinstance(solved, Solution)
    rows = []
    for solution in solved.seeds:
        losses = spread.equation_losses(unpacked, solution, cell.config["draws"])
        figures = {"loss": float(losses.mean()), "loss_deviation": float(losses.std(ddof=1))}
        rows.append({"seed": solution.seed, **figures, "method": solution.method})
    with RunFolder(sweep.cell(cell.labels)).writing():  # It makes the cell's folder.
        return rows


def _points(cell: SweepCell, unpacked: Experiment, sweep: SweepFolder) -> list[Row]:
    """One draw in the unit cube, before any fold."""
    options = unpacked.settings.sampler
    axes = unpacked.problem.domain.axes
    assert options.n is not None
    sampler = samplers.make_sampler(options.name, options.n, len(axes), options.paper_vector)
    drawn = np.asarray(sampler.draw(jax.random.key(unpacked.seeds[0])))
    path = sweep.cell(cell.labels)
    with RunFolder(path).writing():
        write_table(path / POINTS_FILE, [dict(zip(axes, drawn.T, strict=True))])
    return [{"seed": unpacked.seeds[0]}]


def _train_and_score(
    cell: SweepCell, unpacked: Experiment, path: Path
) -> tuple[Solution | Operator, list[Row]]:
    solution = unpacked.solve(path)
    result = unpacked.score(solution, path)
    # The stated coefficients are the true ones only where the data were sampled from them.
    sampled = cell.config["synthetic"]["n"] and not cell.config["observations"]
    true = experiment.stated_problem(cell.config).coefficients if sampled else {}
    rows = []
    seeds: Sequence[Solution | Operator] = solution.seeds
    for seed, each in zip(result["seeds"], seeds, strict=True):
        row: Row = {name: seed[name] for name in ("seed", "steps", "stopped_by", "loss", "method")}
        scored = unpacked.reference or unpacked.cases
        row |= {"relative_error": seed["relative_error"]} if scored else {}
        for name, value in experiment.identified(each).items():
            row[f"value of {name}"] = value
            if isinstance(true.get(name), numbers.Real) and true[name]:
                row[f"error of {name}"] = abs(value / true[name] - 1)
        rows.append(row | {"cell_seconds": result["seconds"]})
    return solution, rows


STUDIES: dict[str, Study] = {"errors": _errors, "maps": _maps, "spread": _spread, "points": _points}
