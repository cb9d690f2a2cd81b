"""`glt predict`: from a run folder and a file of points to a file of values."""

from collections.abc import Iterator

import numpy as np

from glt_jax._src.app.cli import opening
from glt_jax._src.app.columns import parse_columns
from glt_jax._src.app.config import Choice
from glt_jax._src.problems import complex_fields
from glt_jax._src.readers.observations import read_inside
from glt_jax._src.references.reference import Columns
from glt_jax._src.store.tables import write_table

EXAMPLE = "glt predict --workdir=runs/burgers --points=points.csv --output=values.csv"
SUMMARY = "Evaluates a finished run at the points of a file."
HELP = f"""\
The file has a column named after each axis. They are written back with one more column per field.
--columns=x=Points:0,y=Points:1 gives the file's names for the axes, where they differ.
{opening.NEEDS_CONFIG}"""
REQUIRED = ("workdir", "points", "output")
OPTIONAL = ("config", "columns", "inputs")

_CHUNK = 2**16


def main(
    workdir: str,
    points: str,
    output: str,
    config: Choice | None = None,
    columns: str | None = None,
    inputs: str | None = None,
) -> int:
    """Writes the values. Returns the exit status."""
    problem, solved = opening.finished_run(workdir, config, output, inputs)
    listed = read_inside(points, problem, (), parse_columns(columns, problem)).points
    count = len(listed[problem.domain.axes[0]])
    names = complex_fields.as_real(problem).field_names

    def chunks() -> Iterator[Columns]:
        for first in range(0, count, _CHUNK):
            part = {axis: column[first : first + _CHUNK] for axis, column in listed.items()}
            values = np.ascontiguousarray(solved(**part)).view(float).reshape(-1, len(names))
            yield part | dict(zip(names, values.T, strict=True))

    write_table(output, chunks())
    print(f"Wrote {count:,} rows to {output}.")
    return 0
