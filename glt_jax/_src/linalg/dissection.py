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
        self.shared = shared
        self.fronts: list[Front] = []
        owners = np.repeat(np.arange(len(shared)), list(map(len, shared)))
        pairs = owners[np.argsort(np.concatenate(shared), stable=True)].reshape(-1, 2)
        codes, widths = np.unique(pairs @ [len(shared), 1], return_counts=True)
        self._place = np.zeros(len(shared), int)  # Of each block, in the order at hand.
        self._position = np.zeros(len(pairs), int)  # Of each row, among those at hand.
        self._ranks = [np.argsort(np.lexsort((*centres.T, along))) for along in centres.T]
        self._dissect(
            np.arange(len(shared)), np.transpose([*np.divmod(codes, len(shared)), widths])
        )

    @property
    def cost(self) -> tuple[float, float]:
        """The operations of a factorization, and the most numbers that it holds."""
        sizes = [(len(f.eliminated), len(f.remaining)) for f in self.fronts]
        k, m = np.array(sizes, float).reshape(-1, 2).T
        held = (k * (k + m)).sum() + 2 * ((k + m) ** 2).max(initial=0)
        return float((k**3 / 3 + k * m * (k + m)).sum()), float(held)

    def _dissect(self, blocks: Rows, links: Int[np.ndarray, "links 3"]) -> tuple[int, Rows]:
        """Returns the number of the result for these blocks, and its rows."""
        count = len(blocks)
        if count == 1:
            return blocks[0], self.shared[blocks[0]]
        order, half = self._best_cut(blocks, links) if count > 2 else (blocks, 1)
        self._place[order] = np.arange(count)
        first, second = self._place[links[:, :2].T] < half
        left, left_rows = self._dissect(order[:half], links[first & second])
        right, right_rows = self._dissect(order[half:], links[~(first | second)])
        self._position[left_rows] = -1
        self._position[right_rows] = np.arange(len(right_rows))
        in_right = self._position[left_rows]
        common = in_right >= 0
        only_right = np.ones(len(right_rows), bool)
        only_right[in_right[common]] = False
        left_order = np.argsort(~common, stable=True)
        right_order = np.concatenate([in_right[common], only_right.nonzero()[0]])
        remaining = np.concatenate([left_rows[~common], right_rows[only_right]])
        front = Front((left, right), (left_order, right_order), left_rows[common], remaining)
        self.fronts.append(front)
        return len(self.shared) + len(self.fronts) - 1, remaining

    def _best_cut(self, blocks: Rows, links: np.ndarray) -> tuple[Rows, int]:
        """The cut across one axis that severs the fewest rows for the blocks that it sets apart."""
        count = len(blocks)
        smaller = np.minimum(np.arange(1, count), np.arange(count - 1, 0, -1))
        per_row = np.where(smaller >= count // 6, smaller**-0.7, np.inf)
        cuts = []
        for axis, ranks in enumerate(self._ranks):
            order = blocks[ranks[blocks].argsort()]
            self._place[order] = np.arange(count)
            ends = self._place[links[:, :2].T]
            opened = np.bincount(np.minimum(*ends), links[:, 2], count)
            closed = np.bincount(np.maximum(*ends), links[:, 2], count)
            costs = ((opened - closed).cumsum()[:-1] + 1) * per_row
            best = int(costs.argmin())
            cuts.append((costs[best], axis, order, best + 1))
        return min(cuts)[2:]
