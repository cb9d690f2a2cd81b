"""`glt report`: from a sweep, finished or not, to tables and pictures."""

import warnings

from glt_jax._src.app.sweeps import pictures, report, summary
from glt_jax._src.app.sweeps.folder import SweepFolder
from glt_jax._src.store.folder import explained

EXAMPLE = "glt report --workdir=runs/table1"
SUMMARY = "Writes a sweep's tables and pictures."
HELP = """\
They go to the folder `report` in the sweep: report.md, CSV files with a row for each seed and for
each cell, and pictures with the spread over seeds. Cells that are not finished are left out."""
REQUIRED = ("workdir",)
OPTIONAL = ()


def main(workdir: str) -> int:
    """Writes the report, and prints its tables. Returns the exit status."""
    folder = SweepFolder(workdir)
    study, listed = folder.listing()
    cells = [cell for labels in listed if (cell := folder.finished(labels))]
    if not cells:
        print(f"None of the {len(listed)} cells in {workdir} is finished yet.")
        return 0
    try:
        drawn = dict(pictures.draw(study, cells))
    except (OSError, ValueError, LookupError, EOFError) as error:
        raise ValueError(
            f"A file in {workdir} is missing or damaged ({error!s:.200}). Remove that cell's "
            "figures.json, and repeat `glt sweep` to rebuild it."
        ) from error
    texts = report.tables(cells) | {"report.md": report.markdown(cells, len(listed), drawn)}
    target = folder.path / "report"
    with explained(workdir):
        target.mkdir(exist_ok=True)
        for name, text in texts.items():
            (target / name).write_text(text, "utf-8")
        for name, figure in drawn.items():
            figure.savefig(target / name, dpi=110)
    print(report.markdown(cells, len(listed), ()))
    if len(summary.methods(cells)) > 1:
        warnings.warn(report.MIXED_METHODS, stacklevel=1)
    print(f"Wrote {', '.join([*texts, *drawn])} to {target}.")
    return 0
