"""Dense least squares, by the shifted Cholesky QR of Fukaya and others.

A pass takes RᵀR = AᵀA, and replaces A by A R⁻¹. That is nearly all products, and so several times
faster than Householder's reflections. One pass serves a matrix that is well conditioned, two
reach a condition of 1e7, and three any that is damped.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg import blas, lapack

from glt_jax._src.linalg.operator import ByColumn, ByRow, Matrix

_DAMPING = 1e-11  # Of each column. It costs no digits, as corrections undo it.
_WELL_CONDITIONED = 1e4  # One pass then loses eight digits at most, which corrections regain.
_NEARLY_DEPENDENT = 1e7
_NEARLY_ORTHOGONAL = 4.0  # Times the least condition there is. A pass then loses nothing.
_SHIFTS = (1e-13, 1e-10, 1e-7)  # Of the diagonal, for a Gram matrix that has no factor.
_MOST_PASSES = 6

Triangle = Float[np.ndarray, "columns columns"]


class DenseOperator(NamedTuple):
    """The `LinearOperator` A = B R, where Q = B S has orthonormal columns.

    Attributes:
        basis, triangle, inverse: B, R and S. After a single pass, R is the identity, and None.
        exact: Whether Q is orthonormal to rounding.
    """

    basis: Matrix
    triangle: Triangle | None
    inverse: Triangle
    exact: bool
    weak: bool = False

    def apply(self, x: ByColumn) -> ByRow:
        """A x."""
        return self.basis @ (x if self.triangle is None else self.triangle @ x)

    def apply_transposed(self, y: ByRow) -> ByColumn:
        """Aᵀ y."""
        x = self.basis.T @ y
        return x if self.triangle is None else self.triangle.T @ x

    def solve(self, y: ByRow) -> ByColumn:
        """A⁺ y = R⁻¹ S Qᵀ y."""
        return self.substitute(self.project(y))

    def solve_transposed(self, x: ByColumn) -> ByRow:
        """(A⁺)ᵀ x = Q Sᵀ R⁻ᵀ x."""
        return self.expand(self.substitute_transposed(x))

    def project(self, y: ByRow) -> ByColumn:
        """Qᵀ y."""
        return self.inverse.T @ (self.basis.T @ y)

    def expand(self, z: ByColumn) -> ByRow:
        """Q z."""
        return self.basis @ (self.inverse @ z)

    def substitute(self, z: ByColumn) -> ByColumn:
        """R⁻¹ S z."""
        x = self.inverse @ z
        return x if self.triangle is None else triangular(self.triangle, x)

    def substitute_transposed(self, x: ByColumn) -> ByColumn:
        """Sᵀ R⁻ᵀ x."""
        z = x if self.triangle is None else triangular(self.triangle, x, trans=True)
        return self.inverse.T @ z


def factorize(matrix: Matrix, exact: bool = False) -> DenseOperator:
    """Columns that are nearly dependent are damped. Raises `FloatingPointError` if it fails.

    Unless `exact`, a matrix that is well conditioned gets a single pass.
    """
    rows, columns = matrix.shape
    gram = matrix.T @ matrix
    upper, inverse, condition = _cholesky(gram)
    if condition < _WELL_CONDITIONED and not exact:
        return DenseOperator(matrix, None, inverse, False)
    damped = not condition < _NEARLY_DEPENDENT
    basis = np.zeros((rows + damped * columns, columns), order="F")
    basis[:rows] = matrix
    if damped:
        sizes = np.sqrt(gram.diagonal())
        damping = _DAMPING * np.where(sizes > 0, sizes, sizes.max(initial=0) or 1)
        np.fill_diagonal(basis[rows:], damping)
        gram.flat[:: columns + 1] += damping**2
    triangle = None
    for _ in range(_MOST_PASSES):
        if not condition < _NEARLY_DEPENDENT:
            upper = _shifted_cholesky(gram)
        basis = blas.dtrsm(1, upper, basis, side=1, overwrite_b=True)
        triangle = upper if triangle is None else blas.dtrmm(1, upper, triangle)
        gram = basis.T @ basis
        upper, inverse, condition = _cholesky(gram)
        if condition < _NEARLY_ORTHOGONAL * columns**0.5:
            return DenseOperator(np.asfortranarray(basis[:rows]), triangle, inverse, True)
    raise FloatingPointError("The Jacobian is singular or not finite.")


def triangular(matrix: Triangle, x: ByColumn, lower: bool = False, trans: bool = False) -> ByColumn:
    """R⁻¹ x, or R⁻ᵀ x."""
    if x.ndim == 1:
        return blas.dtrsv(matrix, x, lower=lower, trans=trans)
    return blas.dtrsm(1, matrix, x, lower=lower, trans_a=trans)


def _cholesky(gram: Triangle) -> tuple[Triangle, Triangle, float]:
    """R, R⁻¹, and the condition |diag(gram)^½ R⁻¹| in Frobenius' norm, infinite if it has none."""
    upper, failed = lapack.dpotrf(gram.T)
    if failed:
        return upper, upper, np.inf
    inverse = lapack.dtrtri(upper)[0]
    return upper, inverse, np.sqrt(gram.diagonal() @ np.einsum("ij,ij->i", inverse, inverse))


def _shifted_cholesky(gram: Triangle) -> Triangle:
    for shift in _SHIFTS:
        upper, failed = lapack.dpotrf((gram + np.diag(shift * gram.diagonal())).T, overwrite_a=True)
        if not failed:
            return upper
    raise FloatingPointError("The Jacobian is singular or not finite.")
