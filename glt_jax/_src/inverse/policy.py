"""Every constant by which a fit to data is steered, each with its reason."""

from glt_jax._src.adapt import policy as patches

# Time. A poor guess has less time to go wrong in, so early data are fitted first.
HORIZONS = tuple(2.0**-k for k in range(8, -1, -1))
FIRST_HORIZON = 0.125  # Of the first start.
# The first horizon holds so many values, and so many for each unknown. Later starts make do with
# fewer, which may be all that lie within the first swing of an oscillation.
FIRST_VALUES = (8, 4)
FEWER_VALUES = (2, 2)
FEWEST_VALUES = (1, 1)
NEAR_ENOUGH = 4.0  # With a smaller fall of χ² in sight, the horizon moves on.
# Later starts also wait for a misfit of this share of the data's variation, or until the fall in
# sight is that share of χ².
ROUGH_FIT = 0.1
NEAR_SHARE = 0.05

# The forward solves.
LOOSEST_GOAL = 1e-3
UNDER_NOISE = 10.0  # Their error is this many times below the noise of the data's mean.
USABLE = 1e-2  # With a larger error, one has failed.
# A trial may cost the first, or so many solves.
LEAST_WORK = patches.WORK / 30
DEARER = 20.0

# Steps, in the unknowns' units.
# No step aims at a smaller share of the misfit: it would fit its own nonlinearity.
LEAST_MISFIT_SHARE = 0.03
FIRST_RADIUS = 1.5
RADIUS_FACTOR = 3.0
MOST_REJECTIONS = 6  # In a row.
# A standard error of so many units determines nothing, and steps keep from going so far.
OPEN = 3.0
INSIGNIFICANT = 1.0  # A smaller fall of χ² is within the forward error, and is taken on trust.
# The last step is below the first, or so many were insignificant.
SETTLED = 0.05
MOST_SMALL_STEPS = 4
MOST_TRIALS = 60  # From one start.

# Other starts, where the model does not fit.
# They lie on lattices of so many points, within so many decades of the user's guess.
LATTICES = (4, 8, 16)
DECADES = 1.75
NEARER = (0.25, 0.5, 0.75)  # Shares of the way to a fit from there, which may be an alias.
# A misfit below this share of the data's variance is more likely the model's fault than a trap's.
# Then, or after so much work, only the first lattice is tried.
MOSTLY_EXPLAINED = 0.1
SEARCH_WORK = patches.WORK / 2
# Nor is it a trap if so many starts come back to within that share of the best one's unknowns.
MOST_RETURNS = 4
SAME_PLACE = 0.02
# A start that heads for so many times the best loss is given up, at most so many trials in.
CLEARLY_WORSE = 1.05
FAIR_TRIALS = 3
LATER_RADIUS = 0.6  # They take no longer steps, which might pass the truth for an alias of it.
OFF_ZERO = 0.3  # In units: stands in for a guess of zero.

# The budget.
FACTORS_IN_ITERATION = 4.0  # What an iteration and its estimate cost, in factors of its mesh.
COMPARING = 0.5  # What a trial's derivatives may cost, as a share of its forward solve.
WORK = 3 * patches.WORK  # The default budget.
