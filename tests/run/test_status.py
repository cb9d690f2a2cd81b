"""Notes are told apart by their codes, wherever they stand and whatever they say."""

import math

import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.run.status import Code, Note, Status
from glt_jax._src.solution import review
from glt_jax._src.solution.doubts import statement
from glt_jax._src.store import records

OPEN = Note(Code.UNDETERMINED, "The data do not determine 'k'.")
NAN = Note(Code.NAN, "Training turned NaN.")
GUESS = Note(Code.NOT_CONVERGED, "A guess at the cause.")
CAUSE = Note(Code.STATEMENT, "The cause.")


@pytest.fixture(scope="module")
def solution():
    """Its bounds exclude it, which no residual shows."""
    problem = glt.Problem(
        glt.Box(x=(0, 1)),
        lambda u, p, c: d(u, "x", "x")(p) + 8,
        [glt.Dirichlet("x")],
        bounds={"u": (None, 0.999)},
    )
    with pytest.warns(UserWarning, match="not converged"):
        return glt.solve(problem, method="patches")


@pytest.mark.parametrize(
    ("before", "kept"), [([OPEN], [OPEN]), ([GUESS, OPEN], [OPEN]), ([NAN, GUESS], [NAN])]
)
def test_a_headline_replaces_only_a_headline(before, kept):
    status = Status(0.1, False, before, {"k": 0.2}).with_headline(CAUSE)
    assert status == Status(0.1, False, [CAUSE, *kept], {"k": math.inf})


def test_codes_are_stored_and_may_be_missing(solution):
    assert solution.method == "patches"
    assert [note.code for note in solution._best.status.notes] == [Code.STATEMENT]
    stored = records.from_outcome(solution._best)
    assert stored["verdict"]["notes"] == solution.notes
    del stored["verdict"]["codes"], stored["method"]
    older = records.to_outcome(stored)
    assert older.status.notes == [Note(Code.OTHER, solution.notes[0])]
    assert older.method == "patches"


def test_an_outcome_is_examined_once(solution, monkeypatch):
    calls = []
    doubts = statement.doubts
    monkeypatch.setattr(statement, "doubts", lambda *given: calls.append(1) or doubts(*given))
    run = solution._run
    reviewer = review.Review(Formulation(run.problem), run.settings, run.ansatz)
    found = solution._best._replace(status=Status(1e-9, False, [OPEN], {}))
    assert reviewer.blames_problem(found)
    assert [note.code for note in reviewer(found).status.notes] == [Code.STATEMENT, OPEN.code]
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("note", "winner"),
    [
        (Note(Code.CONTRADICTION, "In any words."), "network"),
        (Note(Code.NOT_CONVERGED, "They contradict each other."), "patches"),
    ],
)
def test_only_the_code_of_a_contradiction_outweighs_a_lower_estimate(solution, note, winner):
    patches = solution._best._replace(status=Status(0.01, False, [GUESS], {}))
    network = patches._replace(method="network", status=Status(np.inf, False, [note], {}))
    assert review.better(network, patches, settled_fit=False).method == winner
