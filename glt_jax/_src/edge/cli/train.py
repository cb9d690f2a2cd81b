"""`glt train`: from a config to a run folder."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from glt_jax._src.edge import experiment, plots, results
from glt_jax._src.edge.evaluation import Points
from glt_jax._src.edge.folder import RunFolder
from glt_jax._src.edge.solution import Run
from glt_jax._src.edge.solve import solve
from glt_jax._src.references.reference import Columns, Reference
from glt_jax._src.training.seed import Outcome

EXAMPLE = "glt train --config=burgers --workdir=runs/burgers --config.seeds=2"
HELP = """\
Solves the problem of a shipped config or a config file, and writes result.json, history.csv and
solution.png to the folder. The same command resumes. --config.KEY=VALUE overrides a key, such as
seeds, steps, seconds, tolerance, sampler.name, sampler.n, observations or reference."""
REQUIRED, OPTIONAL = ("config", "workdir"), ()

_DRAWN_POINTS = 150_000


def main(config: Mapping[str, Any], workdir: str) -> int:
    """Trains, scores and draws. Returns the exit status."""
    from matplotlib.figure import Figure

    problem, find_reference, arguments = experiment.unpack(config)
    solution = solve(problem, workdir=workdir, **arguments)
    run, outcomes, best = solution._run, solution._outcomes, solution._best
    errors = error_map = None
    if find_reference is not None:
        reference = find_reference()
        errors = [_score(reference, run, outcome) for outcome in outcomes]
        error_map = _error_map(reference, run, best)
    folder, figure = RunFolder(workdir), Figure()
    plots.draw(figure, problem, run.evaluator, best, outcomes, error_map)
    with folder.writing():
        results.write(folder, problem, outcomes, run.seconds, errors)
        figure.savefig(folder.path / "solution.png", dpi=110)
    print(_summary(outcomes, errors))
    print(f"{run.seconds:.0f} s. The results and the picture are in {workdir}.")
    return 0 if any(math.isfinite(outcome.loss) for outcome in outcomes) else 1


def _predict(
    reference: Reference, run: Run, outcome: Outcome, points: Columns
) -> Float[np.ndarray, "n fields"]:
    """The fields that the reference has."""
    x = np.stack([points[axis] for axis in run.problem.domain.axes], axis=1)
    columns = [run.problem.field_names.index(name) for name in reference.rows(slice(1))[1]]
    return run.evaluator.derivative(outcome.pieces, x, ())[:, columns]


def _score(reference: Reference, run: Run, outcome: Outcome) -> float:
    return reference.score(lambda points: _predict(reference, run, outcome, points))


def _error_map(
    reference: Reference, run: Run, outcome: Outcome
) -> tuple[Points, Float[np.ndarray, " n"]]:
    stride = math.ceil(reference.size / _DRAWN_POINTS)
    while math.gcd(stride, reference.size) > 1:  # Or it would follow the lines of a grid.
        stride += 1
    points, values = reference.rows(slice(None, None, stride))
    gaps = _predict(reference, run, outcome, points) - np.stack(list(values.values()), axis=1)
    x = np.stack([points[axis] for axis in run.problem.domain.axes], axis=1)
    return x, np.sqrt(np.nansum(gaps**2, axis=1))


def _summary(outcomes: Sequence[Outcome], errors: Sequence[float] | None) -> str:
    header = ["seed", "steps", "loss", "estimated error", "true error", "converged"]
    rows = [[*header, *outcomes[0].unknowns]]
    for index, (seed, steps, loss, _, _, unknowns, verdict, _) in enumerate(outcomes):
        figures = (
            f"{loss:.1e}",
            f"{verdict.error_estimate:.1e}",
            f"{errors[index]:.1e}" if errors else "-",
        )
        found = (
            f"{value:.8g} +- {verdict.uncertainty[name]:.2g}" for name, value in unknowns.items()
        )
        rows.append([str(seed), str(steps), *figures, "yes" if verdict.converged else "no", *found])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)
