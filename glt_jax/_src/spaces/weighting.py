"""The weights of the rows: each is divided by its response to gentle waves on its own patch."""

from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms.terms import Role
from glt_jax._src.spaces import policy
from glt_jax._src.spaces.layout import Layout


def of_rows(
    layout: Layout,
    extent: Float[np.ndarray, " dim"],
    partials: Sequence[np.ndarray],
    scale: Float[np.ndarray, " fields"],
    gain: Float[np.ndarray, "materials fields"] | None,
    fallback: Mapping[str, np.ndarray],
) -> Float[np.ndarray, " rows"]:
    """1 / |(∂r/∂(∂ᵅu) kᵅ scale)|, over the derivatives α and the fields, for a patch's wave k.

    A change of `scale` in a field then counts about one. In a good conductor, the fields vary by
    only `gain` times that. `fallback` has the weights of rows that do not respond at all.
    """
    wavenumbers = 2 * layout.wavenumber / (layout.size * extent)
    weights = []
    for form, unit_points, own in zip(layout.forms, layout.unit_points, partials, strict=True):
        owners = unit_points.owners
        patch = owners[:, 0]
        waves = np.prod(wavenumbers[:, None] ** (2 * form.orders), axis=2).take(owners, axis=0)
        responses = np.einsum("nesif,nsi->nesf", own**2, waves)
        if form.role is Role.EQUATION:
            scales = scale * np.ones((len(wavenumbers), 1))
            if len(scale) > 1:
                scales = _local_scales(np.sqrt(_typical(responses[:, :, 0], patch)), scale)
            scales = scales if gain is None else scales * gain[layout.material]
        squares = np.einsum("nesf,nsf->ne", responses, (scales**2).take(owners, axis=0))
        size = np.sqrt((squares + _typical(squares, patch).take(patch, axis=0)) / 2)
        size = np.where(size > 0, size, 1 / fallback.get(form.name, 1.0))
        role = policy.EQUATION_WEIGHT if form.role is Role.EQUATION else policy.CONDITION_WEIGHT
        weights.append((role * np.sqrt(unit_points.share)[:, None] / size).ravel())
    continuity = layout.continuity
    of_faces = 1 / scales[continuity.owners, continuity.field[:, None]].max(axis=1)
    return np.concatenate([*weights, of_faces])


def with_remote(
    layout: Layout,
    extent: Float[np.ndarray, " dim"],
    partials: Sequence[np.ndarray],
    far: Mapping[int, Float[np.ndarray, "n size reads fields"]],
) -> list[np.ndarray]:
    """The partial derivatives' sizes, if what forms read elsewhere were at their own point."""
    felt = list(partials)
    for number, own in far.items():
        waves = np.prod((2 / extent) ** layout.forms[number].far_orders, axis=1)  # type: ignore[attr-defined]
        felt[number] = np.abs(partials[number])
        felt[number][:, :, 0, 0] += np.einsum("nerf,r->nef", np.abs(own), waves)
    return felt


def sums(values: Float[np.ndarray, "n *shape"], patch: np.ndarray, count: int = 0) -> np.ndarray:
    """Over the points of each patch, for at least `count` patches."""
    firsts = np.flatnonzero(np.r_[True, patch[1:] != patch[:-1]])
    totals = np.zeros((max(patch.max() + 1, count), *values.shape[1:]))
    np.add.at(totals, patch[firsts], np.add.reduceat(values, firsts))
    return totals


def _typical(squares: Float[np.ndarray, "n *shape"], patch: np.ndarray) -> np.ndarray:
    """(mean s^⅛)⁸ over each patch: the spike of a singular coefficient does not carry it off."""
    means = sums(np.sqrt(np.sqrt(np.sqrt(squares))), patch)
    return (means.T / np.bincount(patch).clip(1)).T ** 8


def _local_scales(
    responses: Float[np.ndarray, "patches equations fields"], scale: Float[np.ndarray, " fields"]
) -> Float[np.ndarray, "patches fields"]:
    """Every field has to matter in some equation: on a small patch, a pressure must be large."""
    leading = (responses * scale).max(axis=2, keepdims=True)
    matching = np.where(responses > 0, leading / np.where(responses > 0, responses, 1), np.inf)
    needed = matching.min(axis=1)
    return np.where(np.isfinite(needed), np.maximum(needed, scale), scale)
