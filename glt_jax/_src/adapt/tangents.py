"""The derivatives of a solution by its coefficients: one linear solve on each slab's factor."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.adapt import goals
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.forms.form import Form
from glt_jax._src.run.windows import Window
from glt_jax._src.spaces import blocks, transfer
from glt_jax._src.spaces.jacobian import Linearized
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.slab_start import SlabStart
from glt_jax._src.spaces.system import Iterate, by_form

_FEW = 8  # More than these are solved for together.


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
    """By the `chosen` held unknowns. With the solve's own `scale`, its factors are reused."""
    patch_problem, earlier = discretization.patch_problem, list[Patchwork]()
    scale = goals.rounded(patch_problem.frame.scale) if scale is None else scale
    for mesh, window in slabs:
        system = discretization.system(mesh, window, solution if earlier else None)
        weights = transfer.onto(system, transfer.values_of(solution), solution)
        point, weighting = (
            system.at(weights, np.zeros(0)),
            (patch_problem.frame.gain, patch_problem.fallback),
        )
        linear = Linearized(system, scale, *weighting, discretization.factors, point)
        rows = _effects(linear, weights, chosen, patch_problem.memory(earlier))
        changes, left = _following(linear, point, rows)
        unmet = np.linalg.norm(left, axis=0) / np.linalg.norm(rows, axis=0).clip(1e-300)
        earlier.append(system.patchwork(changes.reshape(-1, weights.shape[1])))
        yield Tangents(earlier[-1], unmet)


def _effects(
    linear: Linearized, weights: np.ndarray, chosen: Any, before: Patchwork | None
) -> Float[np.ndarray, "rows chosen"]:
    """On the weighted residuals: directly, and through the slabs before."""
    system, layout = linear.system, linear.system.layout
    rows = np.zeros((len(linear.row_weights), len(system.held[chosen])))
    each = zip(layout.forms, system.reading(weights), system.jets(weights)[0], strict=True)
    for own, (form, at, jets) in zip(by_form(layout, rows), each, strict=False):
        if isinstance(form, Form):
            own[:] = form.by_unknown(at, jets, system.held)[..., chosen].reshape(own.shape)
        elif isinstance(form, SlabStart) and before is not None:
            given = before.jets(at.x, at.material, form.orders)
            given = given.reshape(*given.shape[:2], -1, layout.fields).transpose(1, 0, 3, 2)
            own[:] = -given[:, form.handed].reshape(own.shape)
    rows *= linear.row_weights[:, None]
    if before is not None and system.reads:
        for column, own in zip(rows.T, np.split(before.weights, rows.shape[1]), strict=True):
            past = before._replace(weights=own)
            column += linear.through_reads({k: r.of_past(past) for k, r in system.reads.items()})
    return rows


def _following(
    linear: Linearized, point: Iterate, rows: Float[np.ndarray, "rows chosen"]
) -> tuple[Float[np.ndarray, "chosen fields modes"], Float[np.ndarray, "rows chosen"]]:
    """The changes that cancel these rows best, and what they leave."""
    if rows.shape[1] <= _FEW:
        changes, left = linear.follow(rows.T)
        return changes, left.T
    matrix = blocks.assembled(linear.system, point.values, linear.row_weights)
    changes = linear.by_factor(rows)
    changes += linear.by_factor(rows + matrix @ changes.reshape(-1, rows.shape[1]))
    left = rows + matrix @ changes.reshape(-1, rows.shape[1])
    return np.moveaxis(changes, 2, 0), left
