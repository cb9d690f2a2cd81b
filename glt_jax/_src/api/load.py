"""`load`: from a run folder to its solution or its operator."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any

from glt_jax import equations
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.operators.operator_problem import constraints_of
from glt_jax._src.problems import complex_fields
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.settings import parse
from glt_jax._src.solution.operator import Operator, Shared
from glt_jax._src.solution.solution import Run, Solution
from glt_jax._src.store import description, fingerprints, records
from glt_jax._src.store.folder import EIGENMODES, OPERATOR, RunFolder

if TYPE_CHECKING:
    import flax.linen as nn


def load(
    path: str | os.PathLike[str],
    problem: Problem | None = None,
    *,
    model: "nn.Module | None" = None,
) -> Solution | Operator | list[Solution]:
    """The solution, the operator or the list of modes in a run folder. No code is run from it.

    Args:
        path: A folder that `solve`, `learn_operator`, `eigenmodes`, `save` or `glt train` wrote.
        problem: The problem that was solved, unless its equation is a built-in one.
        model: Your Flax module, if the run was trained with one.

    Example:
        >>> problem = glt.Problem(glt.Box(x=(0, 1)), lambda u, p, c: u(p) - p.x)
        >>> solved = glt.solve(problem, model={"width": 4, "depth": 1}, workdir="line")
        >>> glt.load("line", problem).loss == solved.loss
        True
    """
    source = RunFolder(path)
    manifest = source.read_manifest()
    if problem is None:
        if manifest["equation"] is None:
            raise ValueError(
                f"{source.name} holds a solution of your own equation, and code is never read "
                "from a folder: pass the same problem, as in load(path, problem)."
            )
        coefficients = description.coefficients(manifest["problem"])
        known = dataclasses.replace(
            equations.problem(manifest["equation"]), coefficients=coefficients
        )
        return open_as(path, known, model)
    if not isinstance(problem, Problem):
        raise ValueError(f"Expected a Problem(domain, residual, ...), but got {problem!r:.80}.")
    problem = complex_fields.as_real(problem)
    saved = manifest["problem"]
    described = description.describe(problem) | {"observations": saved["observations"]}
    # An operator holds its inputs' expansions, and JAX's draws may change with its version.
    drawn = described["functions"].keys() & saved["functions"].keys()
    described["functions"] |= {
        name: saved["functions"][name] for name in drawn if name.startswith(description.DRAWS)
    }
    # The data are not needed, and so neither are the formulas of what they measure.
    described["functions"] = {
        name: sums
        for own, wanted in ((described, False), (saved, True))
        for name, sums in own["functions"].items()
        if name.startswith(fingerprints.QUANTITY) == wanted
    }
    described["rounding"] = {
        name: error
        for name, error in described["rounding"].items()
        if not name.startswith(fingerprints.QUANTITY)
    }
    found = list(description.differences(saved, described))
    if found:
        raise ValueError(
            f"{source.name} holds the solution of another problem: {'; '.join(found[:6])}. Pass "
            "the problem that was solved."
        )
    return open_as(path, problem, model)


def open_as(
    path: str | os.PathLike[str], problem: Problem, model: "nn.Module | None" = None
) -> Solution | Operator | list[Solution]:
    """The folder's solution, operator or modes, for a problem that is known to fit it."""
    source = RunFolder(path)
    manifest = source.read_manifest()
    settings = parse(manifest["settings"])
    plugins = manifest.get("plugins", {})
    ansatz = Ansatz(problem, settings.model, model)
    if "model" not in plugins and model is not None:
        raise ValueError(f"{source.name} was trained with the built-in network: leave out `model`.")
    if "model" in plugins and not _is_the_module(ansatz, plugins["functions"]["model"]):
        raise ValueError(
            f"{source.name} was trained with your own Flax module, a {plugins['model']}, and code "
            "is never read from a folder: pass that same module, as in load(path, problem, "
            "model=module)."
        )
    saved = source.read_solution()
    if manifest.get("kind") == OPERATOR:
        outcomes, expansions = records.to_operators(saved["seeds"])
        shared = Shared(constraints_of(problem), settings, expansions, lambda: manifest)
        return Operator(shared, outcomes, saved["seconds"])
    # A mode that is saved by itself is a plain solution.
    plain = {key: value for key, value in manifest.items() if key not in ("kind", "count")}
    run = Run(ansatz, settings, lambda: plain)
    if manifest.get("kind") == EIGENMODES:
        modes = records.to_modes(saved["seeds"][0])
        return [Solution(run, [mode], saved["seconds"]) for mode in modes]
    return Solution(run, [records.to_outcome(each) for each in saved["seeds"]], saved["seconds"])


def _is_the_module(ansatz: Ansatz, fingerprint: Any) -> bool:
    from flax.linen import Module  # Slow to import, and only a user's own module needs it.

    if not isinstance(ansatz.module, Module):
        return False
    return description.agree(fingerprint, fingerprints.of_model(ansatz))
