"""Data are known again after rounding, and after no real change."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glt_jax._src.app.sweeps.folder import SweepFolder
from glt_jax._src.store import rounding


def same(first, second):
    return rounding.same_column(*(rounding.sketch(each.astype(float)) for each in (first, second)))


@settings(max_examples=4)
@given(st.integers(0, 2**31), st.integers(-30, 30), st.sampled_from([np.float32, np.float64]))
def test_one_value_in_100_000_changed_in_the_fourth_digit_is_noticed(seed, power, kind):
    random = np.random.default_rng(seed)
    column = (10.0**power * random.normal(size=100_000)).astype(kind)
    column[0] = np.nan
    rounded = np.nextafter(column, random.choice([-np.inf, np.inf], len(column)).astype(kind))
    assert same(column, rounded)
    least = 0.1 if kind is np.float32 else 1e-7
    rounded[random.choice(np.flatnonzero(np.abs(column) > least * 10.0**power))] *= 1.0001
    assert not same(column, rounded)


@pytest.mark.parametrize(
    "other", [[1, 0, 9e6 + 1], [0, 1, 9e6], [2, 0, 18e6], [1, np.nan, 9e6], [-1, 0, 9e6], [1, 0]]
)
def test_counts_orders_scales_and_gaps_are_changes(other):
    assert not same(np.array([1, 0, 9e6]), np.array(other))


def test_a_small_coefficient_beside_a_large_one_keeps_its_digits():
    assert not rounding.close([2e11, 1e-5], [2e11, 2e-5])


def test_a_swept_value_keeps_its_cell_when_its_last_bit_changes(tmp_path):
    first, again = SweepFolder(str(tmp_path)), SweepFolder(str(tmp_path))
    first.register("errors", [{"nu": 1e-5}, {"nu": 0.1}])
    cells = [{"nu": 9.999999999999999e-06}, {"nu": 0.1001}]
    again.register("errors", cells)
    assert again.cell(cells[0]) == first.cell({"nu": 1e-5})
    assert again.listing()[1] == [{"nu": 1e-5}, {"nu": 0.1}, {"nu": 0.1001}]
