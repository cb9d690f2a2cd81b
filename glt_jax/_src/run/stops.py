"""Why a run stopped."""

import enum


class Stop(enum.StrEnum):
    """A member equals its value, the plain string that is stored and that users see.

    A run that goes on has the empty string in place of a reason.
    """

    TOLERANCE = "tolerance"
    STALL = "stall"
    FAILURE = "failure"
    MEMORY = "memory"
    STEPS = "steps"
    SECONDS = "seconds"
    BUDGET = "budget"  # The counted work that a run without a cap may do.
    CALLBACK = "callback"
    INTERRUPT = "interrupt"


CAPS = (Stop.STEPS, Stop.SECONDS, Stop.BUDGET)
"""A run that one of these stopped goes on once the cap is raised."""
