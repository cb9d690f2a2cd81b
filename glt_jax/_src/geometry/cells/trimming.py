"""Narrowing a region to where a user's function is true, so that all its points go there."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from glt_jax._src.common.calls import explained
from glt_jax._src.geometry.arrays import switch_point
from glt_jax._src.geometry.cells.charts import Ruler, kronecker
from glt_jax._src.geometry.cells.masks import Masked, Selection, selecting
from glt_jax._src.geometry.cells.products import ProductRegion
from glt_jax._src.geometry.domain import Domain
from glt_jax._src.geometry.regions import Collocation, Where

_SEARCHES = 2**14, 2**19  # The second only if the first finds too little.
_ENOUGH = 64
_GRID = np.linspace(0, 1, 2**12 + 1)


def _selection_of(domain: Domain, where: Where) -> Selection:
    """`where` as a function of the coordinates that conditions name."""

    def selection(in_box: Float[Array, " dim"], normal: Float[Array, " dim"]) -> Bool[Array, ""]:
        selected = jnp.asarray(where(domain.point(domain.physical(in_box))))
        if selected.shape or selected.dtype != bool:
            raise ValueError("it must return one boolean, as in lambda p: p.x > 0.5.")
        return selected

    with explained("where"), jax.enable_x64(True):
        jax.eval_shape(selection, *np.zeros((2, len(domain.axes))))
    return selection


def trim(
    regions: Sequence[ProductRegion],
    domain: Domain,
    where: Where | None,
    part: str,
    partly: Sequence[tuple[ProductRegion, Selection]] = (),
) -> list[ProductRegion | Masked]:
    """The selected parts of the regions, without those that have none.

    The regions in `partly` have a selection of their own, which must hold too.
    """
    if where is None:
        return [*regions, *(each for region, own in partly for each in narrowed([region], own))]
    selection = _selection_of(domain, where)
    trimmed = narrowed(regions, selection)
    for region, own in partly:
        trimmed += narrowed([region], functools.partial(_both, own, selection))
    if not trimmed:
        raise ValueError(
            f"where selects nothing of the boundary {part!r}: it must be true on a part with some "
            "length or area. For a condition at a point, use At."
        )
    return trimmed


def narrowed(
    regions: Sequence[ProductRegion], selection: Selection
) -> list[ProductRegion | Masked]:
    """The parts of the regions in which the selection holds.

    A part is exact if it is a product of intervals of the unit coordinates, as any part of a
    curve is. Any other is boxed in, and its points outside the selection get no weight.
    """
    selects = selecting(selection)
    return list(filter(None, (_trim(region, selects) for region in regions)))


def survey(region: ProductRegion) -> Collocation:
    """Evenly spread points, enough to tell whether a selection takes all, some or none."""
    return region.along_rulers(kronecker(_SEARCHES[0], len(region.rulers)))


def _both(first: Selection, second: Selection, x: Array, normal: Array) -> Bool[Array, ""]:
    return first(x, normal) & second(x, normal)


def _trim(
    region: ProductRegion, selects: Callable[[Collocation], np.ndarray]
) -> ProductRegion | Masked | None:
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
