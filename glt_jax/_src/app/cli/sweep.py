"""`glt sweep`: many runs from one config."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from glt_jax._src.app import experiment
from glt_jax._src.app.config import Choice
from glt_jax._src.app.experiment import Experiment
from glt_jax._src.app.sweeps import grid, studies, summary
from glt_jax._src.app.sweeps.folder import Finished, SweepFolder
from glt_jax._src.common.names import unknown_name
from glt_jax._src.problems import printing
from glt_jax._src.run.stops import Stop
from glt_jax._src.store import description
from glt_jax._src.store.locks import BusyError

EXAMPLE = "glt sweep --config=sweeps/laptop/table1 --workdir=runs/table1"
SUMMARY = "Runs samplers, counts of points and any other keys against each other."
HELP = """\
Any config can be swept: --config.sweep.sampler.name=lattice,sobol --config.sweep.sampler.n=233,987.
The same command resumes, and skips finished cells. In a job array, --task=I --tasks=N runs the I-th
of N shares, counted from 0. --config.variants=A,B chooses among a sweep's variants.
--columns=x=Points:0,... gives the names in the files of observations and reference."""
REQUIRED = ("config", "workdir")
OPTIONAL = ("task", "tasks", "columns")


def main(config: Choice, workdir: str, task: int | None = None, tasks: int | None = None) -> int:
    """Runs this task's cells that are not done yet. Returns the exit status."""
    if (task is None) != (tasks is None) or not 0 <= (task or 0) < (1 if tasks is None else tasks):
        raise ValueError("Give --task and --tasks together, with --task from 0 to --tasks - 1.")
    cells = grid.cells(config)
    study = cells[0].config["study"]
    if not isinstance(study, str) or study not in studies.STUDIES:
        raise unknown_name("study", study, studies.STUDIES)
    if any(cell.config["study"] != study for cell in cells):
        raise ValueError("The variants of a sweep must have the same `study`.")
    planned = _plan(study, cells)
    folder = SweepFolder(workdir)
    folder.register(study, [cell.labels for cell in cells])
    # The cells of a spread share their variant's network, so they stay with one task.
    shares = [c.labels[grid.VARIANT] if study == "spread" else i for i, c in enumerate(cells)]
    own = set(list(dict.fromkeys(shares))[task or 0 :: tasks or 1])
    rows = []
    for number, (cell, (unpacked, fingerprint)) in enumerate(zip(cells, planned, strict=True)):
        if shares[number] not in own:
            continue
        name = ", ".join(str(value) for value in cell.labels.values() if value not in (None, ""))
        try:
            skipped = folder.finished(cell.labels, fingerprint)
            if not skipped:
                measured = studies.STUDIES[study](cell, unpacked, folder)
                folder.finish(cell.labels, fingerprint, measured)
        except BusyError as busy:
            print(f"[{number + 1}/{len(cells)}] {name}: skipped. {busy}", flush=True)
            continue
        done = folder.finished(cell.labels)
        assert done is not None
        rows += done.rows
        state = "done before" if skipped else "done"
        print(f"[{number + 1}/{len(cells)}] {name}: {state}{_figures(done)}", flush=True)
    print(f"For tables and pictures, run `glt report` with the --workdir {workdir}.")
    return int(bool(rows) and all(row.get("stopped_by") == Stop.FAILURE for row in rows))


def _plan(study: str, cells: Sequence[grid.SweepCell]) -> list[tuple[Experiment, str]]:
    """Each cell unpacked and checked, with a fingerprint of all that decides its figures."""
    problems: dict[str, tuple[Experiment, Any]] = {}
    planned = []
    for cell in cells:
        # Unpacking reads files and describing compiles, so cells share both where they can.
        stated = {key: cell.config[key] for key in experiment.PROBLEM_KEYS}
        # Left out unless they are set, so that cells finished before they existed still count.
        stated |= {key: cell.config[key] for key in experiment.READING_KEYS if cell.config[key]}
        problem = stated.pop("problem")
        if callable(stated["reference"]):  # An operator's. Its address differs between processes.
            stated["reference"] = printing.text(stated["reference"])
        key = repr((problem if isinstance(problem, str) else id(problem), stated))
        if key not in problems:
            first = experiment.unpack(cell.config)
            problems[key] = first, description.fingerprint(first.problem)
        first, described = problems[key]
        unpacked = experiment.with_settings(first, cell.config)
        studies.check(study, cell, unpacked)
        trained = experiment.settings_of(cell.unswept) if study == "spread" else None
        decisive = [unpacked.settings, unpacked.seeds, cell.config["draws"], trained, stated]
        # The method too counts only if it is set.
        text = json.dumps([described, repr(decisive).replace(", method='auto')", ")")])
        planned.append((unpacked, hashlib.sha256(text.encode()).hexdigest()[:16]))
    return planned


def _figures(cell: Finished) -> str:
    names = summary.compared([cell])
    figures = [f"{name} {summary.spread(cell, name).mean:.2e}" for name in names]
    return "".join(f", {text}" for text in (*figures, *summary.methods([cell])))
