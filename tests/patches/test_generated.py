"""The generated problems of launch/benchmarks/generated: their answers, and a few solves."""

import dataclasses
import importlib
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

FOLDER = Path(__file__).parents[2] / "launch" / "benchmarks" / "generated"

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(FOLDER)
    checks, generator, plates = map(importlib.import_module, ("checks", "generator", "plates"))

CHECKED = 0, 4, 9, 13, 14, 22  # `run.py --check` checks any others.
SOLVED = 0, 4, 5, 8


def test_a_problem_depends_on_its_number_alone():
    def seen(number):
        case = generator.case(number)
        rows = generator.points(case, 8)
        return np.c_[rows, generator.at_rows(case, case.answer, rows)]

    first, other, again = seen(0), seen(100), seen(0)
    np.testing.assert_array_equal(first, again)
    assert generator.family(0) == generator.family(100)
    assert not np.allclose(first, other, atol=0)


@pytest.mark.parametrize("number", CHECKED, ids=generator.family)
def test_an_answer_meets_its_equation_and_conditions(number):
    defects = checks.defects(generator.case(number))
    assert all(defect < 1 for defect in defects.values()), defects


def test_the_check_sees_an_answer_that_is_slightly_off():
    case = generator.case(9)
    off = dataclasses.replace(case, answer=lambda p: case.answer(p) * (1 + 1e-5))
    assert min(checks.defects(off).values()) > 1


@pytest.mark.parametrize(("kind", "radius"), [("disc", 1), ("gaussian", 6), ("square", 10)])
def test_a_potential_is_continuous_where_its_formula_changes(kind, radius):
    _, potential, _ = plates.HEATERS[kind](1e-3)
    place = 1e-3 * radius * jnp.array([0.6, 0.8])
    assert abs(potential(*place * (1 - 1e-13)) - potential(*place * (1 + 1e-13))) < 1e-12


@pytest.mark.parametrize("number", SOLVED, ids=generator.family)
def test_a_generated_problem_is_solved_with_an_honest_estimate(number):
    result = generator.trial(number)
    assert result["converged"], result
    assert generator.excess(result) <= 10, result
