"""The normal equations of a sparse factor, for products with the transpose of its inverse."""

import copy
from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse

from glt_jax._src.linalg.frontal import SparseFactor, Vector


def solve_normal(factor: SparseFactor, sides: Sequence[Vector]) -> list[Vector]:
    """Each block's part of (AᵀA)⁻¹ z, from its part of z.

    That is the least-squares solution for a side whose projections are R⁻ᵀ z, and whose shared rows
    are zero. So each Q is replaced by an identity that passes those projections on.
    """
    passing, projections = copy.copy(factor), []
    passing._blocks = []
    for block, side in zip(factor._blocks, sides, strict=True):
        shared = len(block.shared)
        identity = scipy.sparse.eye_array(len(side) + shared, len(side))
        passing._blocks.append(block._replace(q=identity, formed=True))
        projection = scipy.linalg.solve_triangular(block.r, side, trans="T", check_finite=False)
        projections.append(np.concatenate([projection, np.zeros((shared, *side.shape[1:]))]))
    return passing.solve(projections)
