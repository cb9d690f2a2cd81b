"""Dense and block-sparse operators, against NumPy and against their own transposes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glt_jax._src.linalg import dense, frontal

seeds = st.integers(0, 2**32 - 1)


def block_sparse(random, count, exact):
    """A matrix whose blocks share some rows, and its operator."""
    widths = random.integers(1, 6, count)
    columns = np.split(random.permutation(widths.sum()), widths.cumsum()[:-1])
    pairs = [random.choice(count, 2, replace=False) for _ in range(3 * count * (count > 1))]
    owners = np.repeat(np.arange(count), 7)
    rows = np.r_[np.arange(len(owners)), len(owners) + np.arange(len(pairs)).repeat(2)]
    signs = np.r_[0 * owners, np.tile([1, -1], len(pairs))]
    centres = random.random((count, 2))
    sparsity = frontal.Sparsity(rows, np.concatenate([owners, *pairs]), signs, columns, centres)
    matrix = np.zeros(sparsity.shape)
    blocks = []
    for span, own in zip(sparsity.spans, columns, strict=True):
        entries = random.normal(size=(span.stop - span.start, len(own)))
        matrix[np.ix_(sparsity.rows[span], own)] = entries
        shared = sparsity.signs[span] != 0
        entries[shared] *= 2**0.5 * sparsity.signs[span][shared, None]
        blocks.append(frontal.FactoredBlock.of(dense.factorize(entries, exact), shared.sum()))
    return matrix, frontal.BlockSparseOperator(blocks, sparsity)


def full(random, count, exact):
    matrix = random.normal(size=(2 * count + 5, count))
    return matrix, dense.factorize(matrix, exact)


@pytest.mark.parametrize("kind", [block_sparse, full])
@given(seeds, st.integers(1, 12), st.booleans(), st.sampled_from([(), (3,)]))
def test_products_and_solves_are_those_of_the_matrix(kind, seed, count, exact, several):
    random = np.random.default_rng(seed)
    matrix, operator = kind(random, count, exact)
    y, x = (random.normal(size=(size, *several)) for size in matrix.shape)
    np.testing.assert_allclose(operator.apply(x), matrix @ x, atol=1e-10)
    np.testing.assert_allclose(operator.solve(y), np.linalg.lstsq(matrix, y)[0], atol=1e-10)
    product = pytest.approx(np.vdot(y, operator.apply(x)), abs=1e-10)
    assert np.vdot(operator.apply_transposed(y), x) == product
    product = pytest.approx(np.vdot(x, operator.solve(y)), abs=1e-10)
    assert np.vdot(operator.solve_transposed(x), y) == product


@pytest.mark.parametrize("decades", [2, 6, 9, 13, 30])
@pytest.mark.parametrize("rows", [40, 200])
def test_the_factor_is_stable_however_dependent_the_columns_are(decades, rows):
    random = np.random.default_rng(decades)
    left, _, right = np.linalg.svd(random.normal(size=(rows, 60)), full_matrices=False)
    units = 10.0 ** random.uniform(-8, 8, 60)
    units[7] = 0 if decades == 30 else units[7]
    matrix = left * np.logspace(0, -decades, len(right)) @ right * units
    operator = dense.factorize(matrix, exact=True)
    gaps = operator.apply(np.eye(60)) - matrix
    assert (np.abs(gaps) <= 1e-13 * np.linalg.norm(matrix, axis=0)).all()
    assert np.linalg.norm(operator.expand(np.eye(60)), 2) < 1 + 1e-12
    y = matrix @ (random.normal(size=60) / units.clip(1e-8))
    np.testing.assert_allclose(matrix @ operator.solve(y), y, atol=1e-10 * np.linalg.norm(y))


def test_a_matrix_that_is_not_finite_has_no_factor():
    with pytest.raises(FloatingPointError):
        dense.factorize(np.full((5, 3), np.nan))
