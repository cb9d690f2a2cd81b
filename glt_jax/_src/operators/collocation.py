"""Collocation points for a trunk: crowded at the edges, where polynomials need them."""

import math

import numpy as np

from glt_jax._src.forms.terms import Role, Term
from glt_jax._src.geometry.regions import Collocation, Region
from glt_jax._src.operators import policy
from glt_jax._src.operators.batched_form import Places
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.trunk import Trunk
from glt_jax._src.points import local

_OUTLINE = 3  # A closed curve is this many times as long as the box around it is wide.
_MOST_TRIED = 20  # Times the points wanted, where most of the unit cube is left out.


def count(
    operator_problem: OperatorProblem, trunk: Trunk, term: Term, region: Region, n: int | None
) -> int:
    """The points on one region. `n` is the user's count for the interior."""
    if term.role is Role.EQUATION:
        return n or math.ceil(operator_problem.points_per_mode * trunk.columns)
    terms = math.prod(degree + 1 for degree in _degrees(operator_problem, trunk, region))
    return math.ceil(policy.POINTS_PER_MODE * terms) if region.axes else 1


def places(
    operator_problem: OperatorProblem,
    trunk: Trunk,
    term: Term,
    sampler: tuple[str, int | None],
    random: np.random.Generator,
) -> Places:
    """Fresh points on all the regions of a term, for the name of a sampler and its `n`."""
    parts = []
    for number, region in enumerate(term.regions):
        wanted = count(operator_problem, trunk, term, region, sampler[1])
        seed = int(random.integers(2**31))
        found = _placed(operator_problem, trunk, region, sampler[0], wanted, seed)
        kept = int(np.count_nonzero(found.weights))
        if kept < 0.9 * wanted:
            more = math.ceil(wanted * min(wanted / max(kept, 1), _MOST_TRIED))
            found = _placed(operator_problem, trunk, region, sampler[0], more, seed)
        weights = found.weights if found.weights.any() else found.weights + 1  # A collapsed face.
        own = found.material.astype(np.int32), np.full(len(weights), number, np.int32)
        columns = found.x, found.normals, *own, weights / weights.sum()
        parts.append([column[weights > 0] for column in columns])
    return Places(*map(np.concatenate, zip(*parts, strict=True)))


def _degrees(operator_problem: OperatorProblem, trunk: Trunk, region: Region) -> tuple[int, ...]:
    """How fast the trunk may vary along each unit coordinate of a region."""
    geometry = operator_problem.constraints.geometry
    own = geometry.straight if geometry.mapped else range(len(trunk.degrees))
    curved = _OUTLINE * max(trunk.degrees)
    return tuple(trunk.degrees[a or 0] if a in own else curved for a in region.axes)


def _placed(
    operator_problem: OperatorProblem, trunk: Trunk, region: Region, sampler: str, n: int, seed: int
) -> Collocation:
    degrees = _degrees(operator_problem, trunk, region)
    cosines = local.draw(sampler, n, degrees, seed) if degrees else np.zeros((1, 0))
    straight = operator_problem.constraints.geometry.straight
    even = np.array([a in straight and trunk.periodic[a or 0] for a in region.axes], bool)
    unit = np.where(even, np.arccos(cosines) / np.pi, (1 - cosines) / 2)
    found = Collocation(*map(np.asarray, region.sweep(unit)))
    stretch = np.where(even, 1, np.sqrt(1 - cosines**2)).prod(axis=1)
    return found._replace(weights=found.weights * stretch)
