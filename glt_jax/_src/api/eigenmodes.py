"""`eigenmodes`: the lowest modes of a homogeneous linear problem."""

import os
import time
import warnings
from collections.abc import Callable
from typing import Any

from glt_jax._src.api import hosts, running
from glt_jax._src.api.mode_finder import ModeFinder
from glt_jax._src.common.calls import require_signature
from glt_jax._src.eigen import checks
from glt_jax._src.io import results
from glt_jax._src.io.folder import RunFolder
from glt_jax._src.patches import choice
from glt_jax._src.patches.setting import Setting
from glt_jax._src.patches.workshop import Workshop
from glt_jax._src.problems.checks import check
from glt_jax._src.problems.problem import Problem
from glt_jax._src.solution.solution import Solution
from glt_jax._src.training import devices
from glt_jax._src.training.run_state import WHOLE
from glt_jax._src.training.settings import DEFAULT_TOLERANCE, parse
from glt_jax._src.training.setup import Setup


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
        callback: Called after each round with the modes so far. Returning True stops the run.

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
    began = time.monotonic()
    settings = parse({"tolerance": tolerance, "seconds": seconds, "method": "patches"})
    target = None if workdir is None else RunFolder(workdir)
    if callback is not None:
        require_signature("The callback", callback, "modes")
    check(checks.with_trial_value(problem, name, count))
    with devices.precision(settings.precision):
        setup = Setup(problem, settings)
        if obstacle := choice.obstacle(setup):
            raise ValueError(f"Eigenmodes are found on patches, which cannot {obstacle}.")
        shop = Workshop(Setting(setup), 0)
        size = abs(problem.unknowns[name].initial) or 1.0
        checks.require_linear(shop.system(shop.first_mesh(), WHOLE, None), name, size)
        finder = ModeFinder(setup, shop, int(count))
        modes: list[Solution] = running.drive(finder, [0], target, began, progress, callback)
    if target and hosts.is_first() and not target.summarized:
        numbered = [mode._best._replace(seed=number) for number, mode in enumerate(modes)]
        with target.writing():
            results.write(target, problem, numbered, modes[0]._seconds)
    for note in dict.fromkeys(note for mode in modes for note in mode.notes):
        warnings.warn(note, stacklevel=2)
    return modes
