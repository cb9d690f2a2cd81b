"""Sparse least squares for blocks of columns that meet only in rows shared by two of them.

A shared row a + b is split by |a + b|² = min over λ of |√2 a − λ|² + |√2 b + λ|². Given the λ, each
block is then a small dense problem, which QR solves without squaring its condition. The λ, far
fewer than the columns, follow from a multifrontal Cholesky factor, ordered by nested dissection.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import blas, lapack

from glt_jax._src.common import caps
from glt_jax._src.linalg import threads
from glt_jax._src.linalg.dense import DenseOperator, triangular
from glt_jax._src.linalg.dissection import Dissection, Front, Rows
from glt_jax._src.linalg.operator import ByColumn, ByRow, Matrix

_LEAST_PIVOT = 3e-4  # Below it, the digits that an inexact block loses would matter.
_LARGE_FRONT = 300  # Rows. Smaller ones take no time to speak of.
_SHIFTS = (2e-15, 1e-13, 1e-10, 1e-7)

Stacked = Float[np.ndarray, "entries *several"]
"""A number for each row of each block, one block after the other."""


class Sparsity:
    """Which rows and columns of the matrix each block has.

    Attributes:
        rows, signs: Of all blocks, one after the other. A sign is 0 in a block's own rows, which
            come first. A shared row has 1 in one block, and -1 in the other.
        spans: Each block's stretch of those.
        columns: Each block's.
    """

    def __init__(
        self,
        rows: Int[np.ndarray, " entries"],
        blocks: Int[np.ndarray, " entries"],
        signs: Float[np.ndarray, " entries"],
        columns: Sequence[Rows],
        centres: Float[np.ndarray, "blocks dim"],
    ) -> None:
        """Each entry puts a row into a block. They keep their order, but for the shared ones."""
        order = np.argsort(2 * blocks + (signs != 0), stable=True)
        self.rows = rows[order]
        self.signs = signs[order]
        self.columns = columns
        self.shape = rows.max() + 1, sum(map(len, columns))
        self.spans = _spans(np.bincount(blocks, minlength=len(columns)))
        shared = np.flatnonzero(self.signs)
        by_row = np.argsort(self.rows[shared], stable=True)
        self.pairs = shared[by_row].reshape(-1, 2).T
        """The two entries of each shared row."""
        numbers = np.argsort(by_row) // 2
        counts = np.bincount(blocks[signs != 0], minlength=len(columns))
        self.dissection = Dissection(centres, [numbers[span] for span in _spans(counts)])

    @functools.cached_property
    def factors(self) -> Float[np.ndarray, " entries"]:
        """A row of the matrix is the sum of those of the blocks, each times this."""
        return np.where(self.signs == 0, 1.0, self.signs / 2**0.5)

    def split(self, y: ByRow) -> Stacked:
        """Each block's part of the rows."""
        return (y[self.rows].T * self.factors).T

    def join(self, parts: Stacked) -> ByRow:
        """The transpose of `split`."""
        parts = (parts.T * self.factors).T
        y = np.zeros((self.shape[0], *parts.shape[1:]))
        y[self.rows] = parts
        y[self.rows[self.pairs[0]]] = parts[self.pairs[0]] + parts[self.pairs[1]]
        return y


class FactoredBlock(NamedTuple):
    """A block's factor, and the shared rows of its Q."""

    dense: DenseOperator
    shared: Matrix

    @classmethod
    def of(cls, dense: DenseOperator, shared: int, hidden: int = 0) -> "FactoredBlock":
        """The last rows of `dense` are `shared`, and times √2 and their signs.

        Its first ones may be `hidden`: no rows of the matrix, but penalties on the solution.
        """
        basis = dense.basis[hidden:]
        return cls(dense._replace(basis=basis), basis[len(basis) - shared :] @ dense.inverse)


class BlockSparseOperator:
    """The `LinearOperator` whose solve is min Σ |Q R x − λ − y|², over the x of the blocks and λ.

    With C the shared rows of a block's Q, the λ solve Σ (I − C Cᵀ) λ = Σ (C Qᵀ y − y), and then
    R x = Qᵀ y + Cᵀ λ.
    """

    def __init__(self, blocks: Sequence[FactoredBlock], sparsity: Sparsity) -> None:
        """Raises `FloatingPointError` if it is singular, or too nearly so for inexact blocks."""
        self._blocks = blocks
        self._sparsity = sparsity
        exact = all(block.dense.exact for block in blocks)
        # Where nothing fixes a level, the matrix is singular.
        for shift in _SHIFTS if exact else _SHIFTS[:1]:
            fronts = self._factorize(shift, 0.0 if exact else _LEAST_PIVOT)
            if fronts is not None:
                self._fronts = fronts
                self.weak = any(lower.diagonal().min() < _LEAST_PIVOT for _, lower, _ in fronts)
                return
        raise FloatingPointError("The Jacobian is singular or not finite.")

    def apply(self, x: ByColumn) -> ByRow:
        """A x."""
        each = zip(self._blocks, self._sparsity.columns, strict=True)
        return self._sparsity.join(np.concatenate([b.dense.apply(x[own]) for b, own in each]))

    def apply_transposed(self, y: ByRow) -> ByColumn:
        """Aᵀ y."""
        parts = self._sparsity.split(y)
        each = zip(self._blocks, self._sparsity.spans, strict=True)
        return self._by_column([block.dense.apply_transposed(parts[span]) for block, span in each])

    def solve(self, y: ByRow) -> ByColumn:
        """A⁺ y."""
        parts = self._sparsity.split(y)
        each = zip(self._blocks, self._sparsity.spans, strict=True)
        projected = [block.dense.project(parts[span]) for block, span in each]
        self._couple(projected, -parts[self._sparsity.pairs].sum(axis=0))
        each_block = zip(self._blocks, projected, strict=True)
        return self._by_column([block.dense.substitute(z) for block, z in each_block])

    def solve_transposed(self, x: ByColumn) -> ByRow:
        """(A⁺)ᵀ x."""
        sparsity = self._sparsity
        each = zip(self._blocks, sparsity.columns, strict=True)
        projected = [block.dense.substitute_transposed(x[own]) for block, own in each]
        self._couple(projected, np.zeros((sparsity.pairs.shape[1], *x.shape[1:])))
        # The λ would be subtracted in the shared rows, where their two signs cancel.
        each = zip(self._blocks, projected, strict=True)
        return sparsity.join(np.concatenate([block.dense.expand(z) for block, z in each]))

    def _by_column(self, parts: Sequence[np.ndarray]) -> ByColumn:
        x = np.empty((self._sparsity.shape[1], *parts[0].shape[1:]))
        for own, part in zip(self._sparsity.columns, parts, strict=True):
            x[own] = part
        return x

    def _couple(self, projected: Sequence[np.ndarray], sides: np.ndarray) -> None:
        """Solves Σ (I − C Cᵀ) λ = sides + Σ C z, and adds Cᵀ λ to each block's z."""
        each = list(zip(self._blocks, self._sparsity.dissection.shared, projected, strict=True))
        for block, rows, z in each:
            sides[rows] += block.shared @ z
        for front, lower, coupling in self._fronts:
            halfway = triangular(lower, sides[front.eliminated], lower=True)
            sides[front.eliminated] = halfway
            sides[front.remaining] -= coupling @ halfway
        for front, lower, coupling in reversed(self._fronts):
            halfway = sides[front.eliminated] - coupling.T @ sides[front.remaining]
            sides[front.eliminated] = triangular(lower, halfway, lower=True, trans=True)
        for block, rows, z in each:
            z += block.shared.T @ sides[rows]

    def _factorize(
        self, shift: float, least_pivot: float
    ) -> list[tuple[Front, Matrix, Matrix]] | None:
        """Of each front [[P, Bᵀ], [B, U]]: L Lᵀ = P and B L⁻ᵀ. Its parent gets U − B P⁻¹ Bᵀ."""
        results: dict[int, Matrix] = {}
        fronts = []

        def schur(number: int, order: Rows) -> Matrix:
            if number in results:
                return results.pop(number).take(order, axis=0).take(order, axis=1)
            own = self._blocks[number].shared[order]
            matrix = own @ own.T
            matrix *= -1
            matrix.flat[:: len(order) + 1] += 1 + shift
            return matrix

        for number, front in enumerate(self._sparsity.dissection.fronts, len(self._blocks)):
            k = len(front.eliminated)
            size = len(front.remaining)
            if k + size > _LARGE_FRONT:
                caps.check(allocated=24 * (k + size) ** 2)
            left, right = map(schur, front.children, front.orders)
            update = np.zeros((0, 0) if k else (size, size))
            if k:
                pivot = left[:k, :k] + right[:k, :k]
                coupling = np.vstack([left[k:, :k], right[k:, :k]])
                # All in SciPy's BLAS: NumPy has its own, and their threads would fight.
                with threads.for_blas(k * (k + size) ** 2):
                    lower, failed = lapack.dpotrf(pivot.T, True, overwrite_a=True)
                    if failed or not lower.diagonal().min() > least_pivot:
                        return None
                    if size:
                        coupling = blas.dtrsm(1, lower, coupling.T, lower=True, overwrite_b=True).T
                        update = blas.dsyrk(-1, coupling.T, trans=True)
                update = np.add(update, update.T, order="C")
                update.flat[:: size + 1] /= 2
                fronts.append((front, lower, coupling))
            split = len(left) - k
            update[:split, :split] += left[k:, k:]
            update[split:, split:] += right[k:, k:]
            results[number] = update
        return fronts


def _spans(counts: Int[np.ndarray, " n"]) -> list[slice]:
    return list(itertools.starmap(slice, itertools.pairwise([0, *counts.cumsum().tolist()])))
