"""Sparse least squares for blocks of columns that meet only in rows shared by two of them.

A shared row a + b is split by |a + b|² = min over λ of |√2 a − λ|² + |√2 b + λ|². Given the λ, each
block is then a small dense problem, which QR solves without squaring its condition. The λ, far
fewer than the columns, follow from a multifrontal Cholesky factor, ordered by nested dissection.
"""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import blas, lapack

from glt_jax._src.common import caps
from glt_jax._src.linalg import threads

Matrix = Float[np.ndarray, "rows columns"]
Vector = Float[np.ndarray, "n *several"]
Rows = Int[np.ndarray, " n"]

_DAMPING = 1e-11  # Of a block's columns. It costs no digits, as corrections undo it.
_WELL_CONDITIONED = (
    1e4  # The Gram matrix then loses eight digits at most, which corrections regain.
)
_NEARLY_DEPENDENT = 1e7
_LEAST_PIVOT = 3e-4  # Below it, the digits that a short cut loses would matter.
_LARGE_FRONT = 300  # Rows. Smaller ones take no time to speak of.
_SHIFTS = (2e-15, 1e-13, 1e-10, 1e-7)


class Block(NamedTuple):
    """A block as Q R, with Q's shared rows apart. Unless `formed`, `q` is the block itself."""

    q: Matrix
    r: Matrix
    shared: Matrix
    formed: bool

    def project(self, side: Vector) -> Vector:
        """Qᵀ times a vector."""
        product = self.q.T @ side
        return product if self.formed else _triangular(self.r, product, trans=True)

    def solve(self, side: Vector) -> Vector:
        """The least-squares solution of the block by itself."""
        return _triangular(self.r, self.project(side))


class Front(NamedTuple):
    """A step of the elimination: which two earlier results it joins, and on which shared rows."""

    children: tuple[int, int]
    orders: tuple[Rows, Rows]
    eliminated: Rows
    remaining: Rows


def decompose(matrix: Matrix, shared: int, careful: bool = False) -> Block:
    """The QR factors of a block whose last rows are `shared`, and already times √2.

    A block that is well conditioned takes the short cut through its Gram matrix, unless `careful`.
    One whose columns are nearly dependent is damped.
    """
    (rows, columns), sizes = matrix.shape, np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    if rows >= columns and sizes.all():
        with contextlib.suppress(np.linalg.LinAlgError):
            r = np.linalg.cholesky(matrix.T @ matrix).T
            inverse = lapack.dtrtri(r)[0]
            condition = np.linalg.norm(sizes[:, None] * inverse)
            if condition < _WELL_CONDITIONED and not careful:
                return Block(matrix, r, matrix[rows - shared :] @ inverse, False)
            if condition < _NEARLY_DEPENDENT:
                q, r = np.linalg.qr(matrix)
                return Block(q, np.asfortranarray(r), q[rows - shared :], True)
    sizes = np.where(sizes > 0, sizes, sizes.max(initial=0) or 1)
    q, r = np.linalg.qr(np.vstack([matrix, np.diag(_DAMPING * sizes)]))
    q = q[:rows].copy()
    return Block(q, np.asfortranarray(r), q[rows - shared :], True)


def _triangular(matrix: Matrix, side: Vector, lower: bool = False, trans: bool = False) -> Vector:
    if side.ndim == 1:
        return blas.dtrsv(matrix, side, lower=lower, trans=trans)
    return blas.dtrsm(1, matrix, side, lower=lower, trans_a=trans)


class Dissection:
    """The order of elimination, for blocks at these places with these shared rows."""

    def __init__(self, centres: Float[np.ndarray, "blocks dim"], shared: Sequence[Rows]) -> None:
        self.shared, self._centres = shared, centres
        self.fronts: list[Front] = []
        owners = np.repeat(np.arange(len(shared)), list(map(len, shared)))
        pairs = owners[np.argsort(np.concatenate(shared), stable=True)].reshape(-1, 2)
        codes, widths = np.unique(pairs @ [len(shared), 1], return_counts=True)
        self._place = np.zeros(len(shared), int)
        self._dissect(np.arange(len(shared)), np.c_[*np.divmod(codes, len(shared)), widths])

    @property
    def cost(self) -> tuple[float, float]:
        """The operations of a factorization, and the most numbers that it holds."""
        sizes = [(len(f.eliminated), len(f.remaining)) for f in self.fronts]
        k, m = np.array(sizes, float).reshape(-1, 2).T
        held = (k * (k + m)).sum() + 2 * ((k + m) ** 2).max(initial=0)
        return float((k**3 / 3 + k * m * (k + m)).sum()), float(held)

    def _dissect(self, blocks: Rows, links: Int[np.ndarray, "links 3"]) -> tuple[int, Rows]:
        """Returns the number of the result for these blocks, and its rows."""
        if (count := len(blocks)) == 1:
            return blocks[0], self.shared[blocks[0]]
        order, half = self._best_cut(blocks, links) if count > 2 else (blocks, 1)
        self._place[order] = np.arange(count)
        before = self._place[links[:, :2]] < half
        left, left_rows = self._dissect(order[:half], links[before.all(axis=1)])
        right, right_rows = self._dissect(order[half:], links[~before.any(axis=1)])
        common, *places = np.intersect1d(left_rows, right_rows, True, return_indices=True)
        orders, rest = [], []
        for rows, place in zip((left_rows, right_rows), places, strict=True):
            others = np.delete(np.arange(len(rows)), place)
            orders.append(np.concatenate([place, others]))
            rest.append(rows[others])
        remaining = np.concatenate(rest)
        self.fronts.append(Front((left, right), (orders[0], orders[1]), common, remaining))
        return len(self.shared) + len(self.fronts) - 1, remaining

    def _best_cut(self, blocks: Rows, links: np.ndarray) -> tuple[Rows, int]:
        """The cut across one axis that severs the fewest rows for the blocks that it sets apart."""
        count, cuts = len(blocks), []
        smaller = np.minimum(np.arange(1, count), np.arange(count - 1, 0, -1))
        for axis in range(self._centres.shape[1]):
            order = blocks[np.lexsort((*self._centres[blocks].T, self._centres[blocks, axis]))]
            self._place[order] = np.arange(count)
            first, last = np.sort(self._place[links[:, :2]], axis=1).T
            change = np.bincount(first, links[:, 2], count) - np.bincount(last, links[:, 2], count)
            costs = np.where(
                smaller >= count // 6, (change.cumsum()[:-1] + 1) / smaller**0.7, np.inf
            )
            cuts.append((costs.min(), axis, order, int(costs.argmin()) + 1))
        return min(cuts)[2:]


class SparseFactor:
    """Solves min Σ |Q R δ − λ − b|² over the δ of the blocks, and the λ of their shared rows."""

    def __init__(self, blocks: Sequence[Block], dissection: Dissection) -> None:
        """Raises `FloatingPointError` if short cuts were taken that the whole cannot afford."""
        self._blocks, self._dissection = blocks, dissection
        self._count = max(rows.max(initial=-1) for rows in dissection.shared) + 1
        exact = all(block.formed for block in blocks)
        # Where nothing fixes a level, the matrix is singular.
        for shift in _SHIFTS if exact else _SHIFTS[:1]:
            if (fronts := self._factorize(shift, 0.0 if exact else _LEAST_PIVOT)) is not None:
                self._fronts = fronts
                return
        raise FloatingPointError("The Jacobian is singular or not finite.")

    @property
    def weak(self) -> bool:
        """Whether some direction is held so loosely that the factor may have lost it."""
        return any(lower.diagonal().min() < _LEAST_PIVOT for _, lower, _ in self._fronts)

    def solve(self, sides: Sequence[Vector]) -> list[Vector]:
        """Each block's δ, for its right-hand side."""
        shared, traces = self._dissection.shared, np.zeros((self._count, *sides[0].shape[1:]))
        projected = list(map(Block.project, self._blocks, sides))
        for block, rows, side, y in zip(self._blocks, shared, sides, projected, strict=True):
            traces[rows] += block.shared @ y - side[len(side) - len(rows) :]
        for (_, _, first, rest), lower, coupling in self._fronts:
            traces[first] = y = _triangular(lower, traces[first], lower=True)
            traces[rest] -= coupling @ y
        for (_, _, first, rest), lower, coupling in reversed(self._fronts):
            y = traces[first] - coupling.T @ traces[rest]
            traces[first] = _triangular(lower, y, lower=True, trans=True)
        return [
            _triangular(block.r, y + block.shared.T @ traces[rows])
            for block, rows, y in zip(self._blocks, shared, projected, strict=True)
        ]

    def _factorize(
        self, shift: float, least_pivot: float
    ) -> list[tuple[Front, Matrix, Matrix]] | None:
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

        for number, front in enumerate(self._dissection.fronts, len(self._blocks)):
            k, size = len(front.eliminated), len(front.remaining)
            if k + size > _LARGE_FRONT:
                caps.check(allocated=24 * (k + size) ** 2)
            left, right = map(schur, front.children, front.orders)
            update = np.zeros((0, 0) if k else (size, size))
            if k:
                pivot, coupling = (
                    left[:k, :k] + right[:k, :k],
                    np.vstack([left[k:, :k], right[k:, :k]]),
                )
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
