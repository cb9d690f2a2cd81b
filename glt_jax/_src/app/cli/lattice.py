"""`glt lattice`: a generating vector and its merit, and on request its file, points or picture."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import jax.numpy as jnp
import numpy as np

from glt_jax import lattice as library
from glt_jax._src.common.names import unknown_name
from glt_jax._src.points import good, rank1
from glt_jax._src.points.rank1 import Lattice
from glt_jax._src.readers.tables import MAX_ROWS
from glt_jax._src.solution import plots
from glt_jax._src.store.tables import write_table

EXAMPLE = "glt lattice --n=1019 --dim=4"
SUMMARY = "Prints a generating vector and its merit."
HELP = """\
--method is good (the default), cbc, korobov, fibonacci or paper. --vector=FILE reads a published
vector instead. --output writes the points to a .csv or .tsv file, their first two axes to a .png,
.svg or .pdf file, and the vector to a file of any other name."""
REQUIRED = ()
OPTIONAL = ("n", "dim", "method", "vector", "output")

_METHODS: dict[str, Callable[[int, int], Lattice]] = {
    "good": library.good,
    "cbc": library.cbc,
    "korobov": library.korobov,
    "fibonacci": lambda n, dim: library.fibonacci(n),
    "paper": library.paper,
}
_TABLES = (".csv", ".tsv")
_PICTURES = (".png", ".svg", ".pdf")
_MAX_DRAWN = 10**6
_CHUNK_ENTRIES = 2**20
_QUICK_MERIT = 10**9  # In n * dim.
_QUICK_INDEX = 10**6


def main(
    n: int | None = None,
    dim: int | None = None,
    method: str | None = None,
    vector: str | None = None,
    output: str | None = None,
) -> int:
    """Prints the lattice, and writes what was asked for. Returns the exit status."""
    if output and Path(output).expanduser().exists():
        raise ValueError(f"{output} exists already: remove it, or choose another --output.")
    lattice = _choose(n, dim, method, vector)
    if output:
        _write(lattice, output)
    dim = len(lattice.z)
    print(f"n = {lattice.n}\nz = ({', '.join(map(str, lattice.z))})")
    if lattice.n * dim <= _QUICK_MERIT:
        print(f"P2 = {library.p_alpha(lattice):.10g}")
        weight = good.weight(dim)
        if weight != 1:
            print(f"P2 with weights 1/{dim} = {library.p_alpha(lattice, 2, weight):.10g}")
    if lattice.n * dim <= _QUICK_INDEX and dim <= 8:
        with contextlib.suppress(ValueError):  # Its search refuses what would take too long.
            print(f"Zaremba index = {library.zaremba_index(lattice)}")
    if output:
        print(f"Wrote {output}.")
    return 0


def _choose(n: int | None, dim: int | None, method: str | None, vector: str | None) -> Lattice:
    if vector:
        if method:
            raise ValueError("Give --vector or --method, not both.")
        return library.read(vector, n, dim)
    method = method or "good"
    if method not in _METHODS:
        raise unknown_name("method", method, _METHODS)
    if method == "fibonacci":
        if dim not in (None, 2):
            raise ValueError(
                f"A Fibonacci lattice has two dimensions, not {dim}: use --method=good."
            )
        dim = 2
    if n is None or dim is None:
        raise ValueError(f"--{'n' if n is None else 'dim'} is missing. For example:\n  {EXAMPLE}")
    return _METHODS[method](n, dim)


def _write(lattice: Lattice, output: str) -> None:
    suffix = Path(output).suffix.lower()
    most = MAX_ROWS if suffix in _TABLES else _MAX_DRAWN
    if suffix in _TABLES + _PICTURES and lattice.n > most:
        raise ValueError(f"A {suffix} file takes at most {most:,} points: lower --n.")
    if suffix in _TABLES:
        write_table(output, _columns(lattice, max(_CHUNK_ENTRIES // len(lattice.z), 1)))
    elif suffix in _PICTURES:
        from matplotlib.figure import Figure

        figure = Figure((5, 5), layout="constrained")
        path = Path(output).expanduser()
        (plane,) = _columns(Lattice(lattice.n, lattice.z[:2]), lattice.n)
        plots.scatter(figure.add_subplot(), f"n = {lattice.n}", plane)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=140)
        except OSError as error:
            raise ValueError(f"{output} cannot be written: {error.strerror}.") from error
    else:
        library.write(lattice, output)


def _columns(lattice: Lattice, chunk: int) -> Iterator[dict[str, np.ndarray]]:
    for first in range(0, lattice.n, chunk):
        rows = rank1.rows(lattice, jnp.arange(first, min(first + chunk, lattice.n), dtype="uint32"))
        yield {f"x{axis + 1}": column for axis, column in enumerate(np.asarray(rows).T)}
