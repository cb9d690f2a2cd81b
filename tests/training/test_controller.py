"""The controller as a pure function, on made-up histories."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from glt_jax._src.network.training import actions, policy
from glt_jax._src.network.training.controller import Controller
from glt_jax._src.network.training.errors import Errors
from glt_jax._src.network.training.history import Columns
from glt_jax._src.network.training.run_state import RunState

MEANS = actions.Means(1e-6, 1e-16, True, True, True, True, False, False, False, True)


def decide(residuals, error=None, means=(), run=(), **changes):
    rows, losses = len(residuals), np.square(residuals)
    none = np.zeros((rows, 0))
    history = Columns(np.arange(rows), np.zeros(rows), losses, none, none)
    errors = error and Errors(error, error, error, 0.0, np.ones(1), np.ones(1))
    report = actions.Report(history, False, 0.1, "budget", 0.2, 1.0, np.zeros(0), errors)
    state = RunState(0, SimpleNamespace(step=rows), np.zeros((rows, 4)), np.zeros(0), **dict(run))
    controller = Controller(policy.DEFAULT, MEANS._replace(**dict(means)))
    action = controller(state, report._replace(**changes))
    return action if action is None else (type(action).__name__, *action)


FALLING, FLAT = np.logspace(0, -4, 100), np.full(200, 1e-4)
MARCHES = {"marches": True}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"residuals": FALLING}, None),
        ({"residuals": FALLING, "failed": True}, ("Halt", "failure")),
        ({"residuals": FALLING, "spent": 1.0}, ("Halt", "budget")),
        ({"residuals": FALLING / 100}, ("Assess",)),
        ({"residuals": FALLING / 100, "error": 1e-7}, ("Close", "tolerance")),
        ({"residuals": FALLING / 100, "error": 1e-5}, None),
        ({"residuals": FLAT}, ("Grow",)),
        ({"residuals": FLAT, "spent_if_grown": math.inf}, ("Close", "stall")),
        ({"residuals": FLAT, "spent_if_grown": math.inf, "means": {"tolerance": 0}}, None),
        ({"residuals": FLAT, "error": 0.5, "means": MARCHES}, ("Split", 4)),
        ({"residuals": FLAT * 1e4}, ("Restart", "loosen")),
        ({"residuals": FLAT * 1e4, "run": {"remedies": ("loosen",)}}, ("Restart", "magnify")),
        ({"residuals": FLAT * 1e4, "run": {"remedies": ("magnify",)}}, ("Grow",)),
        ({"residuals": FLAT * 1e3, "means": {"has_unknowns": True}}, ("Restart", "start_over")),
        ({"residuals": FALLING, "imbalance": 5.0}, ("Reweigh", True, None)),
        ({"residuals": FLAT, "means": {"second_order": False, "rescales": False}}, None),
    ],
)
def test_the_action_follows_from_the_report(arguments, expected):
    assert decide(**arguments) == expected
