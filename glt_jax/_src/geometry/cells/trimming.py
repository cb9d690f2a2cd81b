"""Narrowing a region to where a user's function is true, so that all its points go there."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from glt_jax._src.common.calls import explained
from glt_jax._src.common.point import Point
from glt_jax._src.geometry.arrays import Numbers, batched, switch_point
from glt_jax._src.geometry.cells.charts import Ruler, kronecker
from glt_jax._src.geometry.cells.masks import Masked
from glt_jax._src.geometry.cells.products import ProductRegion, Selects
from glt_jax._src.geometry.regions import Collocation, Where

_SEARCHES = 2**14, 2**19  # The second only if the first finds too little.
_ENOUGH = 64
_GRID = np.linspace(0, 1, 2**12 + 1)


def selection_of(where: Where | None, point: Callable[[Array], Point], dim: int) -> Selects | None:
    """`where` for many points. `point` takes the coordinates that conditions name to its `p`."""
    if where is None:
        return None

    def selection(in_box: Float[Array, " dim"]) -> Bool[Array, ""]:
        selected = jnp.asarray(where(point(in_box)))
        if selected.shape or selected.dtype != bool:
            raise ValueError("it must return one boolean, as in lambda p: p.x > 0.5.")
        return selected

    with explained("where"), jax.enable_x64(True):
        jax.eval_shape(selection, np.zeros(dim))
    selects = batched(selection)
    return lambda placed: selects(placed.in_box)


def trim(
    regions: Sequence[ProductRegion],
    selection: Selects | None,
    part: str,
    partly: Sequence[tuple[ProductRegion, Selects]] = (),
) -> list[ProductRegion | Masked]:
    """The selected parts of the regions, without those that have none.

    The regions in `partly` have a selection of their own, which must hold too.
    """
    if selection is None:
        return [*regions, *(each for region, own in partly for each in narrowed([region], own))]
    trimmed = narrowed(regions, selection)
    for region, own in partly:
        trimmed += narrowed([region], functools.partial(_both, own, selection))
    if not trimmed:
        raise ValueError(
            f"where selects nothing of the boundary {part!r}: it must be true on a part with some "
            "length or area. For a condition at a point, use At."
        )
    return trimmed


def narrowed(regions: Sequence[ProductRegion], selection: Selects) -> list[ProductRegion | Masked]:
    """The parts of the regions in which the selection holds.

    A part is exact if it is a product of intervals of the unit coordinates, as any part of a
    curve is. Any other is boxed in, and its points outside the selection get no weight.
    """
    return list(filter(None, (_trim(region, selection) for region in regions)))


def survey(region: ProductRegion) -> Collocation:
    """Evenly spread points, enough to tell whether a selection takes all, some or none."""
    return region.along_rulers(kronecker(_SEARCHES[0], len(region.rulers)))


def _both(first: Selects, second: Selects, placed: Collocation) -> Numbers:
    return first(placed) & second(placed)


def _trim(region: ProductRegion, selects: Selects) -> ProductRegion | Masked | None:
    def test(unit: np.ndarray) -> np.ndarray:
        return selects(region.along_rulers(unit))

    dim = len(region.rulers)
    if not dim:
        return region if test(np.zeros((1, 0)))[0] else None
    for count in _SEARCHES:
        unit = kronecker(count, dim)
        selected = test(unit)
        if selected.sum() >= _ENOUGH:
            break
    hits = unit[selected]
    if not len(hits):
        return None

    switches = [_switches(test, hits, index, ruler) for index, ruler in enumerate(region.rulers)]
    within = [
        np.searchsorted(s, u, "right") % 2 == 1 for s, u in zip(switches, unit.T, strict=True)
    ]
    exact = bool((np.all(within, axis=0) == selected).all())
    if not exact:
        margin = np.ptp(hits, axis=0) / 20 + count ** (-1 / dim)
        switches = list(np.c_[hits.min(axis=0) - margin, hits.max(axis=0) + margin].clip(0, 1))
    rulers = [r.within(s[::2], s[1::2]) for r, s in zip(region.rulers, switches, strict=True)]
    part = dataclasses.replace(region, rulers=rulers, selection=selects)
    return part if exact else Masked(part, selects)


def _switches(
    test: Callable[[np.ndarray], np.ndarray], hits: np.ndarray, index: int, ruler: Ruler
) -> Float[np.ndarray, " even"]:
    """Where the selection starts and stops along one ruler, on a line through a selected point."""

    def along(values: np.ndarray) -> np.ndarray:
        unit = np.tile(hits[len(hits) // 2], (values.size, 1))
        unit[:, index] = values.ravel()
        return test(unit).reshape(values.shape)

    grid = np.unique(np.r_[_GRID, (ruler.marks[:-1] + ruler.marks[1:]) / 2, hits[:, index]])
    selected = along(grid)
    (changes,) = np.nonzero(np.diff(selected))
    inner = switch_point(along, grid[changes], grid[changes + 1])
    return np.r_[[0.0] * int(selected[0]), inner, [1.0] * int(selected[-1])]
