"""The derivative of a solution by one of its coefficients, with all the others held."""

import dataclasses
import functools
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from glt_jax._src.adapt import choice
from glt_jax._src.adapt import tangents as on_patches
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.common.names import unknown_name
from glt_jax._src.forms.checks.checks import check_coverage
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.problems import complex_fields, parameters
from glt_jax._src.problems.data import Unknown
from glt_jax._src.problems.materials import Piecewise, entries
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Plugins, Settings
from glt_jax._src.solution.evaluation import Evaluator, Points
from glt_jax._src.spaces import patchwork
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patch_problem import PatchProblem
from glt_jax._src.spaces.patchwork import Patchwork

_UNMET = 1e-3
_STEP = 1e-5  # Of the weights, for a central difference of the network alone.


def of(
    ansatz: Ansatz, settings: Settings, found: Outcome, name: str
) -> Callable[[Points], Float[np.ndarray, "n fields"]]:
    """As a function of physical points."""
    if ansatz.problem.unknowns and ansatz.problem.observations is None:
        raise ValueError(
            f"The conditions pin {', '.join(map(repr, ansatz.problem.unknowns))}, so {name!r} "
            "cannot change with all else held. Solve at two nearby values, and take the difference."
        )
    problem = _varying(ansatz.problem, name)
    values = {key: found.unknowns.get(key, c.initial) for key, c in problem.unknowns.items()}
    unknowns = parameters.flat(values)
    chosen = parameters.spans(problem)[name].start
    plain = Settings(model=settings.model, windows=settings.windows)
    with jax.enable_x64(True):
        if isinstance(found.pieces[0], Patchwork):
            sampler = dataclasses.replace(plain.sampler, name=settings.sampler.name)
            plain = dataclasses.replace(plain, sampler=sampler)
            return _of_patches(Formulation(problem), plain, found, name, unknowns, chosen)
        return _of_network(problem, plain, ansatz, found, unknowns, chosen)


def _varying(problem: Problem, name: str) -> Problem:
    """Without its data, and with that number among its unknowns."""
    stated = complex_fields.stated(problem).coefficients
    every = {k: (own, v) for own, c in stated.items() for k, v in entries(own, c).items()}
    if name not in every:
        raise unknown_name("coefficient", name, every)
    (owner, value) = every[name]
    coefficients = dict(problem.coefficients)
    if not isinstance(value, float | Unknown) or owner not in coefficients:
        raise ValueError(
            f"A sensitivity is to one real number, and {name!r} is none. Multiply it by a new "
            "coefficient that is 1.0 in the residual, and ask for that one."
        )
    parts = entries(owner, coefficients[owner]) | (
        {name: Unknown(value)} if isinstance(value, float) else {}
    )
    coefficients[owner], *rest = parts.values()
    whole = problem.coefficients[owner]
    if isinstance(whole, Piecewise):
        by_shape = dict(zip(whole.values, rest, strict=True))
        coefficients[owner] = Piecewise(coefficients[owner], by_shape)
    return dataclasses.replace(problem, coefficients=coefficients, observations=None)


def _of_patches(
    formulation: Formulation,
    settings: Settings,
    found: Outcome,
    name: str,
    unknowns: np.ndarray,
    chosen: int,
) -> Any:
    if not found.slabs:
        raise ValueError("The solve did not finish, so it has no sensitivities.")
    if limitation := choice.limitation(formulation, settings, Plugins()):
        raise ValueError(f"With {name!r} as a variable, patches cannot {limitation}.")
    discretization = Discretization(
        PatchProblem(formulation, settings, held=True).holding(unknowns), found.seed
    )
    slabs = [(Mesh(*mesh), tuple(window)) for mesh, window in found.slabs]
    assert isinstance(found.pieces[0], Patchwork)
    parts = list(on_patches.of(discretization, found.pieces[0], slabs, [chosen]))
    unmet = max(part.unmet[0] for part in parts)
    if unmet > _UNMET:
        warnings.warn(
            f"The sensitivity to {name!r} may be off by {unmet:.1g} or more: it has detail that "
            "the solution's patches do not resolve. Solve with a lower `tolerance`.",
            stacklevel=4,
        )
    whole = patchwork.joined([part.patchwork for part in parts])
    return functools.partial(
        Evaluator(Ansatz(formulation.problem, settings.model), "float64").derivative,
        [whole],
        index=(),
    )


def _of_network(
    problem: Problem,
    settings: Settings,
    ansatz: Ansatz,
    found: Outcome,
    unknowns: np.ndarray,
    chosen: int,
) -> Any:
    # Flax and Optax are slow to import.
    from glt_jax._src.network.training import tangents as on_network
    from glt_jax._src.network.training.setup import NetworkSetup

    setup = NetworkSetup(problem, settings, plugins=Plugins(model=ansatz.module))
    if ansatz.problem.observations is not None:
        check_coverage(setup.formulation)  # The data may have stood in for a condition.
    pieces = jax.tree.map(lambda leaf: np.asarray(leaf, float), found.pieces)
    changes = list(on_network.of(setup, pieces, unknowns, chosen))
    step = _STEP / max(*(np.abs(leaf).max() for leaf in jax.tree.leaves(changes)), 1e-300)
    evaluator = Evaluator(setup.ansatz, "float64")

    def moved(x: Points, by: float) -> np.ndarray:
        weights = jax.tree.map(lambda w, c: w + by * c, [p.weights for p in pieces], changes)
        shifted = [piece._replace(weights=w) for piece, w in zip(pieces, weights, strict=True)]
        return evaluator.derivative(shifted, x, ())

    return lambda x: (moved(x, step) - moved(x, -step)) / (2 * step)
