"""The constants by which an operator is grown and judged. None depends on the problem."""

# An input's expansion.
TRUNCATION = 1e-7  # The share of its size that may be left out. Eigenvalues end at its square.
MOST_MODES = 512
ROUGHEST = 1e-2  # A distribution of which more is left out is refused.
# Draws of a user's sampler: for training, and for the estimate.
POOL = 16384
HELD_OUT = 1024
WIDENING = 1.2  # Of the training inputs: the rare ones would have the largest errors.
LEADING = 12  # Coefficients that a lattice covers. It gains nothing on the faint ones.
FAITHFUL = 1e-3  # An input that is represented worse than this, and the estimate, is warned of.
READINGS = (4096, 128, 32)  # Along each of its one, two or three axes, to see between its nodes.

# The check of an answer.
FAR_TIMES = 20.0  # Of the estimate. Errors have a long tail, and few typical inputs get that far.
# An error that is above both is warned of too.
GROSS_ERROR = 0.05
GROSS_TIMES = 5.0
HARMLESS_ERROR = 1e-4  # A smaller one never is.
SMALLEST_ANSWER = 1e-3  # Of the usual variation: errors are relative to at least that.
# A step takes a millisecond, or under a second.
QUICK_WEIGHTS = 100
THOROUGH_WEIGHTS = 1500
SUSPECT = 0.5  # From this share of the limit, the thorough step is taken.

# The trunk.
FIRST_MODES = 100
FIRST_DEGREE = 16
ENRICHMENT = 1.3  # Of a degree, when it grows and when the error is estimated.
POINTS_PER_MODE = 2.5
OFF_BOX = 2.0  # Times as many on other shapes, where points do not crowd at every edge.

# The branch.
INPUTS_PER_FEATURE = 3
FIRST_UNITS = 48
FIRST_INPUTS = 64
MOST_INPUTS = 8192
MOST_WEIGHTS = 1.4e6  # Of the units. An answer reads them all, and is to take milliseconds.
SPREAD = 1.25  # Of the centres, over the training inputs. More leaves units that none constrains.
SHARPNESS = 0.5  # Of the first units, in the inverse of the inputs' typical size.
RIDGE = 1e-7  # Units are nearly dependent. This bounds their weights.
PRIOR = 0.03  # The share of the inputs' own size in the metric, so that no direction is lost.

# Gauss–Newton.
CONDITION_WEIGHT = 3.0  # Of conditions over the equation, as their misfit is not smoothed.
MOST_EMPHASIS = 3.0  # Of an input with a small solution, over a typical one.
DAMPING = 1e-14  # Of the preconditioner's diagonal: on a shape, modes are nearly dependent.
ITERATIONS = 60  # Of conjugate gradients in a step.
# On one batch: from a constant, and from the model before.
FIRST_STEPS = 16
STEPS = 5

# The adaptive loop.
CHECKED = 128  # Fresh inputs in an estimate. A few rare ones carry much of the mean.
WORTH = 0.3  # A part of the error above this share of the other is worth reducing.
# Iterations in which the estimate has to fall to this share.
PATIENCE = 4
PROGRESS = 0.9
UNDEFINED = 0.01  # With this share of a term's residuals NaN, no error can be told.
TRUSTED = 1e-2  # Above this mean error an operator has not converged.
WORK = 4e12  # The default budget in operations: a minute or two.
MEMORY = 3e9  # Bytes, and at most half of the machine's.
