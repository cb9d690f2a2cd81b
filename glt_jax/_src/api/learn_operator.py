"""`learn_operator`: from a problem with random inputs to the map from them to its solution."""

import os
import time
from collections.abc import Callable, Iterable
from typing import Any

import jax

from glt_jax._src.api import running
from glt_jax._src.common import compiling
from glt_jax._src.common.calls import require_signature
from glt_jax._src.operators import checks
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.settings import DEFAULT_TOLERANCE, parse, seed_numbers, take_plugins
from glt_jax._src.solution.operator import Operator
from glt_jax._src.store.folder import RunFolder


def learn_operator(
    problem: Problem,
    *,
    seeds: int | Iterable[int] = 1,
    steps: int | None = None,
    seconds: float | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    workdir: str | os.PathLike[str] | None = None,
    sampler: Any = "lattice",
    model: Any = None,
    progress: bool | None = None,
    callback: Callable[[Operator], Any] | None = None,
) -> Operator:
    """Learns the map from a problem's `RandomFunction` inputs to its solution.

    It trains a branch and a trunk, as in a physics-informed DeepONet, from the equation alone. The
    loss is the mean squared residual over lattices of points and of inputs. Both parts grow until
    the estimated error meets the tolerance, or a cap is reached.

    Args:
        problem: It has one or more `RandomFunction` among its coefficients.
        seeds: How many independent runs, or which.
        steps: A cap on the Gauss–Newton steps.
        seconds: A cap on the wall time. With neither cap, it stops after a minute or two of work.
        tolerance: The mean relative error to aim for.
        workdir: A folder for checkpoints and results. The same call resumes from it.
        sampler: "lattice", "uniform", "lhs" or "sobol", for the points and the inputs; or a dict
            with that as its `name`, and a fixed count `n` of interior points.
        model: A dict with `width`, the most hidden units that the branch may grow to.
        progress: Whether to show a bar. None shows one in terminals and notebooks.
        callback: Called after each step with the best operator so far. True stops the run.

    Raises:
        ValueError: For a mistake in the problem, the arguments or the folder, before training.
        KeyboardInterrupt: After Ctrl-C. Its attribute `solution` is the best operator so far.

    Example:
        >>> antiderivative = glt.Problem(
        ...     glt.Box(x=(0, 1)),
        ...     lambda u, p, c: d(u, "x")(p) - c.f(x=p.x),
        ...     [glt.Dirichlet("x", 0.0, side="lower")],
        ...     coefficients={"f": glt.RandomFunction(0.5, x=(0, 1))},
        ... )
        >>> operator = glt.learn_operator(antiderivative)
        >>> print(f"{operator(f=np.cos)(x=1.0):.5f} {np.sin(1.0):.5f}")
        0.84147 0.84147
    """
    from glt_jax._src.api.operator_job import OperatorJob  # Here, so that `solve` does not wait.

    began = time.monotonic()
    if any(part is not None for part in take_plugins(model, None, sampler)[0]):
        raise ValueError(
            "An operator has its own branch and trunk, and draws its own points: give the name of "
            "a sampler, and a dict such as {'width': 500} or nothing for the model."
        )
    caps = {"steps": steps, "seconds": seconds, "tolerance": tolerance}
    settings = parse(caps | {"sampler": sampler, "model": model})
    numbers = seed_numbers(seeds)
    checks.check_settings(settings)
    target = None if workdir is None else RunFolder(workdir)
    if callback is not None:
        require_signature("The callback", callback, "operator")
    checks.check(problem)
    # The products are NumPy's, so an accelerator would only add transfers.
    with compiling.precision("float64"), jax.default_device("cpu"):
        job = OperatorJob(OperatorProblem(problem, settings), numbers)
        return running.run(job, target, began, progress, callback)
