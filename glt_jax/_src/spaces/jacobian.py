"""The weighted Jacobian of a system, its factor, and the least-squares step."""

import concurrent.futures
import functools
from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from glt_jax._src.common import caps
from glt_jax._src.forms.remote_form import Far
from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.linalg import frontal, threads
from glt_jax._src.spaces import blocks, chebyshev, weighting
from glt_jax._src.spaces.layout import Layout
from glt_jax._src.spaces.system import Iterate, Rows, System, Weights, by_form

_KRYLOV_STEPS = 5
_PATCHES_AT_ONCE = 32
_FREE = 1e-11  # A direction that moves the residuals by less is not held at all.
_MOST_KEPT = 1e9  # Bytes of factors that are kept in case they come up again.


class Factors:
    """Remembers the last few factors, by their contents. A linear problem meets them again."""

    def __init__(self) -> None:
        self._whole: dict[tuple, tuple[Layout, frontal.SparseFactor]] = {}
        self._blocks: list[tuple[float, dict[int, frontal.Block]]] = []
        # One for the whole run: each new thread would keep a heap of its own.
        self._pool = concurrent.futures.ThreadPoolExecutor(threads.count())

    def of(self, linear: "Linearized") -> frontal.SparseFactor:
        """The factor of a Jacobian."""
        layout = linear.system.layout
        key = id(layout), *(hash(a.tobytes()) for a in (*linear.partials, linear.row_weights))
        if key not in self._whole:
            size = layout.cost[1]
            self._blocks = [kept for kept in self._blocks[-2:] if kept[0] + size < _MOST_KEPT]
            self._whole = dict(list(self._whole.items())[-1:] if self._blocks else [])
            try:
                factor = self._factorize(linear, careful=False)
            except FloatingPointError:
                factor = None
            self._whole[key] = layout, factor or self._factorize(linear, careful=True)
        return self._whole[key][1]

    def _factorize(self, linear: "Linearized", careful: bool) -> frontal.SparseFactor:
        layout = linear.system.layout
        known = {key: block for _, blocks in self._blocks for key, block in blocks.items()}

        def decompose(patch: int) -> tuple[int, frontal.Block]:
            matrix = blocks.of_patch(linear.system, linear.partials, linear.row_weights, patch)
            if patch == linear.pinned:
                matrix = np.vstack([linear.pins, matrix])
            shared = len(layout.rows[patch][1])
            if (content := hash((careful, shared, matrix.shape, matrix.tobytes()))) not in known:
                known[content] = frontal.decompose(matrix, shared, careful)
            return content, known[content]

        found: list[tuple[int, frontal.Block]] = []
        per_batch = layout.cost[1] * min(_PATCHES_AT_ONCE / len(layout.patches), 1) / 2
        for first in range(0, len(layout.patches), _PATCHES_AT_ONCE):
            caps.check(allocated=per_batch)
            found += self._pool.map(
                decompose, range(len(layout.patches))[first:][:_PATCHES_AT_ONCE]
            )
        factor = frontal.SparseFactor([block for _, block in found], layout.dissection)
        self._blocks.append((layout.cost[1], dict(found)))
        return factor


class Linearized:
    """The weighted Jacobian at a point, and its factor. No row holds a `floating` field's level."""

    def __init__(
        self,
        system: System,
        scale: Float[np.ndarray, " fields"],
        gain: Numbers,
        fallback: Mapping[str, np.ndarray],
        factors: Factors,
        point: Iterate,
    ) -> None:
        self.system, self._scale, layout = system, scale, system.layout
        self.partials = [blocks.finite(part.partials) for part in point.values]
        self._far = {k: blocks.finite(point.values[k].far) for k in system.reads}
        felt = weighting.with_remote(layout, system.extent, self.partials, self._far)
        self.floating = ~np.any([own[:, :, :, 0].any(axis=(0, 1, 2)) for own in felt], axis=0)
        self.row_weights = weighting.of_rows(layout, system.extent, felt, scale, gain, fallback)
        # The factor gets a row that holds each floating level, on the largest patch.
        self.pinned = int(layout.shares.argmax()) if self.floating.any() else None
        width = len(chebyshev.modes(layout.patches[self.pinned or 0].degrees))
        self.pins = np.kron(np.diag(1 / scale)[self.floating], np.eye(1, width))
        self._factor = self._dense_factor(point) if self._far else factors.of(self)
        count = len(point.unknowns)
        by_unknown = [part.by_unknown.reshape(part.residuals.size, count) for part in point.values]
        by_unknown.append(np.zeros((len(layout.continuity.field), count)))
        self.by_unknown = np.nan_to_num(np.concatenate(by_unknown)).T * self.row_weights

    def step(self, rows: Rows, free: np.ndarray) -> tuple[Weights, Float[np.ndarray, " unknowns"]]:
        """The changes that cancel these weighted residuals best. Only `free` unknowns move."""
        change, moves = self.solve(rows), np.zeros(len(free))
        if free.any():
            following, left = self.following
            units = np.linalg.norm(self.by_unknown[free], axis=1).clip(np.finfo(float).tiny)
            rest = rows + self.apply(change)
            moves[free] = np.linalg.lstsq(left[free].T / units, -rest, rcond=1e-9)[0] / units
            change += np.tensordot(moves, following, 1)
        return change, moves

    @functools.cached_property
    def following(self) -> tuple[Float[np.ndarray, "unknowns fields modes"], np.ndarray]:
        """How the weights follow each unknown, and the change of the residuals that remains."""
        return self.follow(self.by_unknown)

    def follow(self, effects: Float[np.ndarray, "n rows"]) -> tuple[np.ndarray, np.ndarray]:
        """The same for any changes of the weighted residuals."""
        changes, left = np.zeros((len(effects), *self.system.layout.shape)), []
        for change, rows in zip(changes, effects, strict=True):
            change += self.solve(rows)
            change += self.solve(rows + self.apply(change))
            left.append(rows + self.apply(change))
        return changes, np.array(left)

    def solve(self, rows: Rows) -> Weights:
        """The change of the weights alone that cancels these weighted residuals best."""
        change = self.by_factor(rows)
        if isinstance(self._factor, frontal.Block) or not self._factor.weak:
            return change
        # The factor finds a loosely held direction, such as the level of a very good conductor,
        # but not how far to go along it. So it serves to precondition conjugate residuals.
        rows = rows + self.apply(change)
        known: list[tuple[Weights, Rows]] = []
        for _ in range(_KRYLOV_STEPS):
            direction = self.by_factor(rows)
            image = self.apply(direction)
            for earlier, its_image in known:
                overlap = image @ its_image
                direction, image = direction - overlap * earlier, image - overlap * its_image
            if not (size := np.linalg.norm(image)) > _FREE * np.linalg.norm(
                direction.T / self._scale
            ):
                break
            known.append((direction / size, image / size))
            length = image @ rows / size**2
            change, rows = change - length * direction, rows - length * image
        return change

    def by_factor(self, rows: Float[np.ndarray, "rows *n"]) -> Float[np.ndarray, "fields modes *n"]:
        """The same by the factor alone, which may leave an error for corrections to undo."""
        layout, sides = self.system.layout, []
        shape = layout.fields, -1, *rows.shape[1:]
        if isinstance(self._factor, frontal.Block):
            return self._factor.solve(-rows).reshape(shape)
        for own, signs in layout.rows:
            sides.append(side := -rows[own])
            side.T[..., len(side) - len(signs) :] *= signs / 2**0.5
        if (patch := self.pinned) is not None:
            sides[patch] = np.concatenate(
                [np.zeros((len(self.pins), *rows.shape[1:])), sides[patch]]
            )
        return np.hstack([part.reshape(shape) for part in self._factor.solve(sides)])

    def apply(self, change: Weights) -> Rows:
        """The change of the weighted residuals."""
        jets, jumps = self.system.jets(change)
        each = zip(self.partials, jets, strict=True)
        rows = [np.einsum("nesif,nsif->ne", partials, own).ravel() for partials, own in each]
        far = {number: reads.change(change) for number, reads in self.system.reads.items()}
        return self.row_weights * np.concatenate([*rows, jumps]) + self.through_reads(far)

    def through_reads(self, changes: Mapping[int, Far]) -> Rows:
        """The same, for changes of what these laws read at other places."""
        rows = np.zeros(len(self.row_weights))
        for number, change in changes.items():
            own = by_form(self.system.layout, rows)[number]
            own[:] = np.einsum("nerf,nrf->ne", self._far[number], change).ravel()
        return self.row_weights * rows

    def _dense_factor(self, point: Iterate) -> frontal.Block:
        matrix = blocks.assembled(self.system, point.values, self.row_weights)
        with threads.for_blas(matrix.size * matrix.shape[1]):
            return frontal.decompose(matrix, 0)
