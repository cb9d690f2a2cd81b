"""The weighted Jacobian of a system, its factor, and the least-squares step."""

import concurrent.futures
import contextlib
import functools
from collections.abc import Hashable, Mapping

import numpy as np
from jaxtyping import Float

from glt_jax._src.common import caps
from glt_jax._src.geometry.arrays import Numbers
from glt_jax._src.linalg import dense, frontal, threads
from glt_jax._src.linalg.operator import ByRow, LinearOperator
from glt_jax._src.spaces import blocks, weighting
from glt_jax._src.spaces.layout import Layout
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.slab_start import SlabStart
from glt_jax._src.spaces.system import Iterate, Rows, System, Weights, by_form

_KRYLOV_STEPS = 5
_PATCHES_AT_ONCE = 32
_WORTH_THREADS = 160  # Weights of the mean patch. Smaller blocks are mostly Python's work.
_FREE = 1e-11  # A direction that moves the residuals by less is in the null space.
_MOST_KEPT = 1e9  # Bytes of factors that are kept in case they come up again.

Changes = Float[np.ndarray, "fields modes *several"]
Pins = Float[np.ndarray, "pins fields"]


class Factors:
    """Remembers the last few factors, by their contents. A linear problem meets them again."""

    def __init__(self) -> None:
        self._whole: dict[tuple, tuple[Layout, LinearOperator]] = {}
        self._blocks: list[tuple[float, dict[Hashable, frontal.FactoredBlock]]] = []
        # One for the whole run: each new thread would keep a heap of its own.
        self._pool = concurrent.futures.ThreadPoolExecutor(threads.count())

    def of(
        self, system: System, partials: list[np.ndarray], row_weights: Rows, pins: Pins
    ) -> LinearOperator:
        """The Jacobian. Its factor also holds `pins` times the largest patch's mean to zero."""
        layout = system.layout
        key = id(layout), *(hash(a.tobytes()) for a in (*partials, row_weights))
        if key not in self._whole:
            size = layout.cost[1]
            self._blocks = [kept for kept in self._blocks[-2:] if kept[0] + size < _MOST_KEPT]
            self._whole = dict(list(self._whole.items())[-1:] if self._blocks else [])
            entries = blocks.Blocks(system, partials, row_weights)
            found = None
            with contextlib.suppress(FloatingPointError):
                found = self._factorize(layout, entries, pins, exact=False)
            self._whole[key] = layout, found or self._factorize(layout, entries, pins, exact=True)
        return self._whole[key][1]

    def _factorize(
        self, layout: Layout, entries: blocks.Blocks, pins: Pins, exact: bool
    ) -> LinearOperator:
        pinned = int(layout.shares.argmax()) if len(pins) else None

        def factorize(patch: int) -> frontal.FactoredBlock:
            matrix = entries.matrix(patch)
            if patch == pinned:
                constant = np.eye(1, matrix.shape[1] // layout.fields)
                matrix = np.vstack([np.kron(pins, constant), matrix])
            shared = len(layout.sparsity.dissection.shared[patch])
            hidden = len(pins) if patch == pinned else 0
            return frontal.FactoredBlock.of(dense.factorize(matrix, exact), shared, hidden)

        known = {key: block for _, earlier in self._blocks for key, block in earlier.items()}
        keys = [
            (entries.key(patch), exact, pins.tobytes() if patch == pinned else None)
            for patch in range(len(layout.patches))
        ]
        new = list({key: patch for patch, key in enumerate(keys) if key not in known}.values())
        at_once = layout.cost[1] * min(_PATCHES_AT_ONCE / len(keys), 1) / 2
        large = layout.fields * layout.shape[1] > _WORTH_THREADS * len(keys)
        each = self._pool.map if large else map
        for first in range(0, len(new), _PATCHES_AT_ONCE):
            caps.check(allocated=at_once)
            patches = new[first : first + _PATCHES_AT_ONCE]
            for patch, block in zip(patches, each(factorize, patches), strict=True):
                known[keys[patch]] = block
        operator = frontal.BlockSparseOperator([known[key] for key in keys], layout.sparsity)
        self._blocks.append((layout.cost[1], {key: known[key] for key in keys}))
        return operator


class Linearized:
    """The weighted Jacobian J at an iterate. The rows' weights are multiplied by `balance`.

    Attributes:
        operator: J, with a column for each weight, field by field.
        null_constants: The fields whose level is in the null space.
    """

    def __init__(
        self,
        system: System,
        scale: Float[np.ndarray, " fields"],
        gain: Numbers,
        fallback: Mapping[str, np.ndarray],
        factors: Factors,
        point: Iterate,
        balance: Rows | float = 1.0,
    ) -> None:
        layout = system.layout
        self.system = system
        self._scale = scale
        partials = [blocks.finite(part.partials) for part in point.values]
        self._far = {number: blocks.finite(point.values[number].far) for number in system.reads}
        felt = weighting.with_remote(layout, system.extent, partials, self._far)
        self.null_constants = ~np.any([own[:, :, :, 0].any(axis=(0, 1, 2)) for own in felt], axis=0)
        self.row_weights = weighting.of_rows(layout, system.extent, felt, scale, gain, fallback)
        self.row_weights *= balance
        self.operator: LinearOperator
        if system.reads:
            matrix = blocks.assembled(system, point.values, self.row_weights)
            with threads.for_blas(matrix.size * matrix.shape[1]):
                self.operator = dense.factorize(matrix)
        else:
            pins = np.diag(1 / scale)[self.null_constants]
            self.operator = factors.of(system, partials, self.row_weights, pins)
        count = len(point.unknowns)
        by_unknown = [part.by_unknown.reshape(part.residuals.size, count) for part in point.values]
        by_unknown.append(np.zeros((len(layout.continuity.field), count)))
        self._by_unknown = np.nan_to_num(np.concatenate(by_unknown)) * self.row_weights[:, None]

    def step(self, rows: Rows, free: np.ndarray) -> tuple[Weights, Float[np.ndarray, " unknowns"]]:
        """The changes that cancel these weighted residuals best. Only `free` unknowns move."""
        change = self.solve(rows)
        moves = np.zeros(len(free))
        if free.any():
            following, left = self.following
            units = np.linalg.norm(self._by_unknown[:, free], axis=0).clip(np.finfo(float).tiny)
            rest = rows + self.apply(change)
            moves[free] = np.linalg.lstsq(left[:, free] / units, -rest, rcond=1e-9)[0] / units
            change += following @ moves
        return change, moves

    @functools.cached_property
    def following(self) -> tuple[Changes, ByRow]:
        """How the weights follow each unknown, and the change of the residuals that remains."""
        return self.follow(self._by_unknown)

    def follow(self, effects: ByRow) -> tuple[Changes, ByRow]:
        """The same for any changes of the weighted residuals, with one correction."""
        changes = self.solve(effects)
        changes += self.solve(effects + self.apply(changes))
        return changes, effects + self.apply(changes)

    def solve(self, rows: ByRow) -> Changes:
        """−J⁺ r: the change of the weights alone that cancels these weighted residuals best."""
        change = self.operator.solve(-rows)
        if self.operator.weak:
            change += self._conjugate_residuals(rows + self.operator.apply(change))
        return change.reshape(*self.system.layout.shape, *rows.shape[1:])

    def apply(self, changes: Changes) -> ByRow:
        """J δ: the change of the weighted residuals."""
        return self.operator.apply(changes.reshape(-1, *changes.shape[2:]))

    def through_past(self, changes: Patchwork) -> Float[np.ndarray, "rows several"]:
        """The same for changes before the slab, with one set of fields after the other."""
        system = self.system
        layout = system.layout
        shape = len(changes.weights) // layout.fields, layout.fields
        rows = np.zeros((len(self.row_weights), shape[0]))
        each = zip(layout.forms, system.places, by_form(layout, rows), strict=False)
        for number, (form, at, own) in enumerate(each):
            if isinstance(form, SlabStart):
                jets = changes.jets(at.x, at.material, form.orders)
                given = jets.reshape(*jets.shape[:2], *shape).transpose(1, 0, 3, 2)
                own[:] = -given[:, form.handed].reshape(own.shape)
            elif number in system.reads:
                read = system.reads[number].of_past(changes)
                read = read.reshape(*read.shape[:2], *shape)
                own[:] = np.einsum("nerf,nrsf->nes", self._far[number], read).reshape(own.shape)
        return self.row_weights[:, None] * rows

    def _conjugate_residuals(self, rows: ByRow) -> np.ndarray:
        """Minimises |r + J δ| over a few directions J⁺ r, whose images are made orthonormal.

        The factor finds a direction near the null space, such as the level of a very good
        conductor, but not how far to go along it.
        """
        scales = self._scale.repeat(self.system.layout.shape[1])
        change = np.zeros((len(scales), *rows.shape[1:]))
        known: list[tuple[np.ndarray, ByRow]] = []
        for _ in range(_KRYLOV_STEPS):
            direction = self.operator.solve(rows)
            image = self.operator.apply(direction)
            for earlier, its_image in known:
                overlap = np.sum(image * its_image, axis=0)
                direction -= overlap * earlier
                image -= overlap * its_image
            size = np.linalg.norm(image, axis=0)
            held = size > _FREE * np.linalg.norm(direction.T / scales, axis=-1)
            if not held.any():
                break
            direction /= np.where(held, size, np.inf)
            image /= np.where(held, size, np.inf)
            known.append((direction, image))
            length = np.sum(image * rows, axis=0)
            change -= length * direction
            rows = rows - length * image
        return change
