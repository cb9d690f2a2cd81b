"""What the solvers on the host may ask of a matrix."""

from typing import Protocol

import numpy as np
from jaxtyping import Float

Matrix = Float[np.ndarray, "rows columns"]
ByRow = Float[np.ndarray, "rows *several"]
ByColumn = Float[np.ndarray, "columns *several"]


class LinearOperator(Protocol):
    """A matrix A with a least-squares factor. Each method takes a vector, or several as columns.

    A factor may be damped or lose digits. A correction x += A⁺ (y − A x) regains them.
    """

    @property
    def weak(self) -> bool:
        """Whether some direction is so near the null space that the factor may have lost it."""

    def apply(self, x: ByColumn) -> ByRow:
        """A x."""

    def apply_transposed(self, y: ByRow) -> ByColumn:
        """Aᵀ y."""

    def solve(self, y: ByRow) -> ByColumn:
        """A⁺ y: the x that minimises |A x − y|."""

    def solve_transposed(self, x: ByColumn) -> ByRow:
        """(A⁺)ᵀ x: the shortest y with Aᵀ y = x."""
