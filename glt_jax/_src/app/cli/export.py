"""`glt export`: from a run folder to a file for ParaView, a spreadsheet or NumPy."""

from glt_jax._src.app.cli import opening
from glt_jax._src.app.config import Choice

EXAMPLE = "glt export --workdir=runs/burgers --output=burgers.vtu"
SUMMARY = "Writes a finished run's values on points that follow its shape."
HELP = f"The output is a .vtu, .csv or .npz file.\n{opening.NEEDS_CONFIG}"
REQUIRED = ("workdir", "output")
OPTIONAL = ("config", "inputs")


def main(workdir: str, output: str, config: Choice | None = None, inputs: str | None = None) -> int:
    """Writes the file. Returns the exit status."""
    opening.finished_run(workdir, config, output, inputs)[1].export(output)
    print(f"Wrote {output}.")
    return 0
