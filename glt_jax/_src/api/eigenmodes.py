"""`eigenmodes`: the lowest modes of a homogeneous linear problem."""

import os
import time
from collections.abc import Callable
from typing import Any

from glt_jax._src.adapt import choice
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.api import running
from glt_jax._src.common import compiling
from glt_jax._src.common.calls import require_signature
from glt_jax._src.forms.checks.checks import check
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.settings import DEFAULT_TOLERANCE, Plugins, parse
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.solution.solution import Solution
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.store.folder import RunFolder


def eigenmodes(
    problem: Problem,
    name: str,
    count: int = 1,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    seconds: float | None = None,
    workdir: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    callback: Callable[[list[Solution]], Any] | None = None,
) -> list[Solution]:
    """The modes with the lowest eigenvalues, in order, each with a root mean square of one.

    A repeated eigenvalue comes as often as it has modes, and those are orthogonal. If the
    eigenvalues of ever finer modes fall, as for u″ = λ u, the order is from the highest down.

    Args:
        problem: Homogeneous and linear, in up to three axes.
        name: Its one `Unknown`, in which it is linear too. The initial value does not matter.
        count: How many modes, up to 100.
        tolerance: The relative error to aim for in the modes. Eigenvalues get a tenth of it.
        seconds: A cap on the wall time.
        workdir: A folder for checkpoints and results. The same call resumes from it.
        progress: Whether to show a bar. None shows one in terminals and notebooks.
        callback: Called after each iteration with the modes so far. Returning True stops the run.

    Returns:
        Solutions, with the eigenvalue in `coefficients[name]` and its error in `uncertainty[name]`.

    Example:
        >>> string = glt.Problem(
        ...     glt.Box(x=(0, jnp.pi)),
        ...     lambda u, p, c: d(u, "x", "x")(p) + c.lam * u(p),
        ...     [glt.Dirichlet("x", 0.0)],
        ...     {"lam": glt.Unknown(1.0)},
        ... )
        >>> [round(mode.coefficients["lam"], 6) for mode in glt.eigenmodes(string, "lam", 3)]
        [1.0, 4.0, 9.0]
    """
    # Here, so that `solve` does not wait for them.
    from glt_jax._src.api.eigen_job import EigenJob
    from glt_jax._src.eigen import checks

    began = time.monotonic()
    settings = parse({"tolerance": tolerance, "seconds": seconds, "method": "patches"})
    target = None if workdir is None else RunFolder(workdir)
    if callback is not None:
        require_signature("The callback", callback, "modes")
    check(checks.with_trial_value(problem, name, count))
    with compiling.precision(settings.precision):
        formulation = Formulation(problem)
        limitation = choice.limitation(formulation, settings, Plugins())
        if limitation:
            raise ValueError(f"Eigenmodes are found on patches, which cannot {limitation}.")
        discretization = Discretization(PatchProblem(formulation, settings), 0)
        system = discretization.system(discretization.first_mesh(), WHOLE, None)
        checks.require_linear(system, name, abs(problem.unknowns[name].initial) or 1.0)
        del system
        return running.run(EigenJob(discretization, int(count)), target, began, progress, callback)
