"""The derivatives of a solution by its coefficients: one linear solve on each slab's factor."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.adapt import goals
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.forms.form import Form
from glt_jax._src.run.windows import Window
from glt_jax._src.spaces import transfer
from glt_jax._src.spaces.jacobian import Linearized
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.system import by_form


class Tangents(NamedTuple):
    """On one slab.

    Attributes:
        patchwork: With all fields for the first coefficient, then for the second, and so on.
        unmet: The share of each coefficient's effect on the residuals that they do not cancel.
    """

    patchwork: Patchwork
    unmet: Float[np.ndarray, " chosen"]


def of(
    discretization: Discretization,
    solution: Patchwork,
    slabs: Sequence[tuple[Mesh, Window]],
    chosen: Any = slice(None),
    scale: np.ndarray | None = None,
) -> Iterator[Tangents]:
    """∂w/∂c = −J⁺ ∂r/∂c for the `chosen` held unknowns c. A solve's `scale` reuses its factors."""
    patch_problem = discretization.patch_problem
    earlier: list[Patchwork] = []
    scale = goals.rounded(patch_problem.frame.scale) if scale is None else scale
    for mesh, window in slabs:
        system = discretization.system(mesh, window, solution if earlier else None)
        weights = transfer.onto(system, transfer.values_of(solution), solution)
        point = system.at(weights, np.zeros(0))
        weighting = patch_problem.frame.gain, patch_problem.fallback
        linear = Linearized(system, scale, *weighting, discretization.factors, point)
        rows = _effects(linear, weights, chosen, patch_problem.memory(earlier))
        changes, left = linear.follow(rows)
        unmet = np.linalg.norm(left, axis=0) / np.linalg.norm(rows, axis=0).clip(1e-300)
        earlier.append(system.patchwork(np.concatenate(np.moveaxis(changes, 2, 0))))
        yield Tangents(earlier[-1], unmet)


def _effects(
    linear: Linearized, weights: np.ndarray, chosen: Any, before: Patchwork | None
) -> Float[np.ndarray, "rows chosen"]:
    """On the weighted residuals: directly, and through the slabs before."""
    system = linear.system
    layout = system.layout
    rows = np.zeros((len(linear.row_weights), len(system.held[chosen])))
    each = zip(layout.forms, system.reading(weights), system.jets(weights), strict=True)
    for own, (form, at, jets) in zip(by_form(layout, rows), each, strict=False):
        if isinstance(form, Form):
            own[:] = form.by_unknown(at, jets, system.held)[..., chosen].reshape(own.shape)
    rows *= linear.row_weights[:, None]
    return rows if before is None else rows + linear.through_past(before)
