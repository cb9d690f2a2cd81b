"""Works out from shapes or named dimensions how arrays line up, and flattens them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float64

from glt_jax._src.readers.files import BadFile
from glt_jax._src.readers.tables.archives import Archive
from glt_jax._src.readers.tables.names import listing
from glt_jax._src.readers.tables.table import Column


class ArrayLayout(NamedTuple):
    """A grid of points, which for a long table has one dimension.

    Attributes:
        shape: The grid's shape.
        dimensions: For each array, the dimension of the grid that each of its own runs along,
            leaving out those of length one.
        vectors: The array that spans each dimension, if the axes are stored as vectors.
        matlab: Whether to write indices as MATLAB does.
    """

    shape: tuple[int, ...]
    dimensions: dict[str, tuple[int, ...]]
    vectors: Sequence[str]
    matlab: bool = False

    def flatten(self, label: str, values: Float64[np.ndarray, "..."]) -> Column:
        own = self.dimensions[label]
        values = np.squeeze(values).transpose(np.argsort(own))
        values = values.reshape([n if i in own else 1 for i, n in enumerate(self.shape)])
        return np.broadcast_to(values, self.shape).flatten()

    def locate(self, index: int) -> str:
        at = [int(i) + self.matlab for i in np.unravel_index(index, self.shape)]
        left, right = "()" if self.matlab else "[]"
        if self.vectors:
            return ", ".join(f"{v}{left}{i}{right}" for v, i in zip(self.vectors, at, strict=True))
        return f"entry {left}{', '.join(map(str, at))}{right}"


def plan_layout(archive: Archive, axes: Sequence[str], fields: Sequence[str]) -> ArrayLayout:
    """The layout of the arrays with these labels, if there is just one that fits."""
    layout = (
        _named(archive, axes, fields)
        or _same_shape(archive, axes, fields)
        or _broadcast(archive, axes, fields)
        or _vectors(archive, axes, fields)
    )
    if layout is None:
        shapes = ", ".join(f"{a!r} is {archive[a].shape}" for a in dict.fromkeys([*axes, *fields]))
        raise BadFile(
            f"the arrays' shapes do not fit together: {shapes}. Give them all one shape, or give "
            "each axis a vector and the values one dimension per axis."
        )
    return layout._replace(matlab=archive[axes[0]].matlab)


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(n for n in shape if n != 1)


def _named(archive: Archive, axes: Sequence[str], fields: Sequence[str]) -> ArrayLayout | None:
    """NetCDF names its dimensions, which settles their order even in a square grid."""
    own: dict[str, list[str]] = {}
    sizes: dict[str, int] = {}
    for label in [*axes, *fields]:
        shape = archive[label].shape
        if archive[label].dimensions is None and _squeezed(shape):
            return None
        named = zip(archive[label].dimensions or (), shape, strict=False)
        spanned = [(name, n) for name, n in named if n != 1]
        own[label] = [name for name, _ in spanned]
        if len(set(own[label])) < len(spanned) or any(
            sizes.setdefault(*s) != s[1] for s in spanned
        ):
            return None
    order = list(dict.fromkeys(name for axis in axes for name in own[axis]))
    for field in fields:
        if set(own[field]) != set(order):
            raise BadFile(
                f"{field!r} runs along {listing(own[field])}, but the axes {listing(axes)} run "
                f"along {listing(order)}. Save a slice with the same dimensions, or name other "
                "arrays with `columns`."
            )
    dimensions = {label: tuple(map(order.index, along)) for label, along in own.items()}
    return ArrayLayout(tuple(sizes[name] for name in order) or (1,), dimensions, order)


def _same_shape(archive: Archive, axes: Sequence[str], fields: Sequence[str]) -> ArrayLayout | None:
    """A long table, or a grid with full coordinate arrays. An axis may be a single number."""
    own = {label: _squeezed(archive[label].shape) for label in [*axes, *fields]}
    shape = max((own[axis] for axis in axes), key=len)
    if any(own[axis] not in (shape, ()) for axis in axes) or any(own[f] != shape for f in fields):
        return None
    spanning = sum(bool(own[axis]) for axis in axes)
    if not fields and len(shape) == 1 and spanning > 1:
        # With no values to go by, other signs tell the sides of a square grid from a list.
        sparse = _broadcast(archive, axes, fields)
        if sparse and len(_squeezed(sparse.shape)) > 1:
            return sparse
        if shape * spanning in (_squeezed(array.shape) for array in archive.values()):
            return _vectors(archive, axes, fields)
    dimensions = {label: tuple(range(len(sizes))) for label, sizes in own.items()}
    return ArrayLayout(shape or (1,), dimensions, ())


def _broadcast(archive: Archive, axes: Sequence[str], fields: Sequence[str]) -> ArrayLayout | None:
    """NumPy's sparse grids: `x[:, None]` and `t[None, :]` say which way each axis runs."""
    shapes = [archive[axis].shape for axis in axes if _squeezed(archive[axis].shape)]
    if archive[axes[0]].matlab or len({len(shape) for shape in shapes}) != 1:
        return None
    sizes = [set(column) - {1} for column in zip(*shapes, strict=True)]
    if any(len(size) > 1 for size in sizes):
        return None
    shape = tuple(max(size, default=1) for size in sizes)
    if any(archive[field].shape != shape for field in fields):
        return None
    dimensions = {
        label: tuple(i for i, n in enumerate(archive[label].shape) if n != 1)
        for label in [*axes, *fields]
    }
    return ArrayLayout(shape, dimensions, ())


def _vectors(archive: Archive, axes: Sequence[str], fields: Sequence[str]) -> ArrayLayout | None:
    """A vector for each axis, and values whose dimensions are told apart by their lengths."""
    own = {label: _squeezed(archive[label].shape) for label in [*axes, *fields]}
    if any(len(own[axis]) > 1 for axis in axes):
        return None
    vectors = [axis for axis in axes if own[axis]]
    shape = tuple(own[axis][0] for axis in vectors)
    dimensions: dict[str, tuple[int, ...]] = {
        axis: (vectors.index(axis),) if own[axis] else () for axis in axes
    }
    for field in fields:
        if sorted(own[field]) != sorted(shape):
            return None
        if twins := [axis for axis in vectors if shape.count(own[axis][0]) > 1]:
            raise BadFile(
                f"{field!r} is a square grid of shape {archive[field].shape}, which is "
                f"ambiguous: nothing tells {listing(twins)} apart. Save each axis as a full array "
                "of that shape, from meshgrid or ndgrid."
            )
        dimensions[field] = tuple(shape.index(n) for n in own[field])
    return ArrayLayout(shape, dimensions, vectors)
