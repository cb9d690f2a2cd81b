"""What `run.json` says of a run."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.points import samplers
from glt_jax._src.run.settings import Plugins, Settings
from glt_jax._src.store import description, fingerprints
from glt_jax._src.store.folder import FORMAT, OPERATOR


def of(
    ansatz: Ansatz, settings: Settings, plugins: Plugins, seeds: Sequence[int], equation: str | None
) -> dict[str, Any]:
    """`equation` is the name of the built-in one that the problem is, if any."""
    return {
        "format": FORMAT,
        "equation": equation,
        "seeds": list(seeds),
        "settings": dataclasses.asdict(settings),
        "plugins": _plugins(ansatz, plugins),
        "ansatz": description.describe_ansatz(ansatz),
        "problem": description.describe(ansatz.problem),
    }


def of_operator(operator_problem: OperatorProblem, seeds: Sequence[int]) -> dict[str, Any]:
    """The same for an operator."""
    return {
        "format": FORMAT,
        "kind": OPERATOR,
        "equation": None,
        "seeds": list(seeds),
        "settings": dataclasses.asdict(operator_problem.settings),
        "ansatz": description.describe_ansatz(operator_problem.constraints),
        "problem": description.describe(operator_problem.problem),
    }


def _plugins(ansatz: Ansatz, plugins: Plugins) -> dict[str, Any]:
    """A user's own parts: what kind each is, and its values."""
    given = {key: part for key, part in plugins._asdict().items() if part is not None}
    dim = len(ansatz.problem.domain.axes)
    probes = {
        "model": lambda: fingerprints.of_model(ansatz),
        "optimizer": lambda: fingerprints.of_optimizer(plugins.optimizer),
        "sampler": lambda: fingerprints.of_sampler(samplers.from_user(plugins.sampler, dim).draw),
        "guess": lambda: fingerprints.of_guess(ansatz.problem, plugins.guess),
    }
    kinds = {
        key: type(part).__name__ if key == "model" else "custom" for key, part in given.items()
    }
    return kinds | {"functions": {key: probes[key]() for key in given}} if given else {}
