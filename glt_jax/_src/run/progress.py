"""A progress bar for terminals and notebooks, which stays out of logs."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence

from glt_jax._src.run.budget import Budget, RunStatus
from glt_jax._src.run.solver import Solver

_LAYOUT = "{percentage:3.0f}% of budget |{bar:15}| {elapsed} {desc}"


@contextlib.contextmanager
def bar(
    solver: Solver, budget: Budget, wanted: bool | None
) -> Iterator[Callable[[Sequence[RunStatus]], None]]:
    """Yields a function that shows the run which is furthest behind. The bar is the budget."""
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not wanted:
        yield lambda runs: None
        return
    from tqdm import tqdm  # Slow to import.

    with tqdm(total=1, desc="compiling", bar_format=_LAYOUT, leave=False) as shown:

        def show(runs: Sequence[RunStatus]) -> None:
            running = [run for run in runs if not run.stopped_by and run.step]
            if not running:
                return
            last = min(running, key=lambda run: run.step)
            done = sum(bool(run.stopped_by) for run in runs)
            tally = f", {done}/{len(runs)} done" if len(runs) > 1 else ""
            shown.n = min(solver.budget_for(last, budget.updated()).spent(last).share, 1)
            shown.set_description_str(f"step {last.step}, loss {last.loss:.1e}{tally}")

        yield show
