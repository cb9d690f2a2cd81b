"""Nested dissection: the order in which the rows that blocks share are eliminated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

Rows = Int[np.ndarray, " n"]


class Front(NamedTuple):
    """A step of the elimination: which two earlier results it joins, and on which shared rows."""

    children: tuple[int, int]
    orders: tuple[Rows, Rows]
    eliminated: Rows
    remaining: Rows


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
