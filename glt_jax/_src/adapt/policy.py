"""Every constant by which patches are refined and judged, each with its reason.

Triples are by the number of axes. None may depend on which problem is being solved.
"""

# The first mesh has a few thousand points, so that it sees a narrow source.
FIRST_CELLS = (16, 16, 27)
FIRST_CELLS_IN_SLAB = (1, 8, 16)
FIRST_CELLS_IN_SOLID = 64  # Most cells of a coarser mesh would be cut, and gain little by width.
MOST_TURNING = 0.42  # Of the normals in and beside a first cell: nearly half a circle.
MOST_FIRST_CELLS = (16, 2000, 250)
MOST_FIRST_CUTS = 24
# In two axes and time, degrees cost more than cells.
TURNING_IN_PRISM = 0.2
CELLS_IN_PRISM = 500
FIRST_DEGREE = (14, 10, 6)
HIGHEST_DEGREE = (28, 18, 13)  # Beyond it, two patches are cheaper than one.
LOWEST_DEGREE = 2  # Above the equation's order along the axis.
MOST_ASPECT = 8.0  # Of the first cells, however anisotropic the equation is.
FEWEST_BITS = 256.0  # The least side of a cell, in the last bit of its coordinate.

# Over the whole domain, and on one slab.
AUDIT_POINTS = 2**16
MOST_AUDIT_POINTS = 2**19
# Times the collocation points.
LEAST_AUDIT = 4.0
MOST_AUDIT = 512.0
COST_OF_READ = 4.0  # In points, of each place that an integral reads.
MISSED = 5.0  # Times a patch's residual: a larger mean on other points is no mere scatter.

LEAST_SCALE = 1e-3  # Of the scale that the problem suggests, for a field that hardly varies.

# Gauss–Newton on one mesh.
MOST_FACTORS = 25
MOST_FACTORS_IN_SLAB = 6  # A shorter slab is cheaper than more.
MOST_UNSETTLED = 3  # Meshes in a row on which it may fail.

# Continuation, by an artificial viscosity that falls to one.
# Until the problem is all but linear.
VISCOSITY_RISE = 10.0
MOST_VISCOSITY = 1e12
# From stage to stage. A fold allows none.
FIRST_FALL = 2.5
LEAST_FALL = 1.05
EASY_FACTORS = 3  # After a stage that took no more, the next may be further off.
MOST_FOLDS = 12  # A solution that passes so many is running away.
STAGE_GOAL = 0.1  # A stage is only the start of the next.
# A coarser mesh has solutions of its own.
STAGE_INDICATOR = 3e-3
STAGE_MARKED = 0.2

# A user's guess, or the initial values.
# The first mesh is refined until it can hold it.
GUESS_MISFIT = 1e-2
MOST_GUESS_REFINEMENTS = 6

# Refinement.
# Patches above a share of the worst indicator are refined. Least squares spreads less than the
# first to sound neighbours. The others are for when the budget or the memory allows no more.
MARKED = (0.03, 0.2, 0.6)
RELEVANT_TAIL = 0.1  # Of the largest: other axes need nothing.
SMOOTH_DECAY = 0.6  # The logarithm of the fall for each degree, above which width beats size.
SMOOTH_DECAY_AT_VERTEX = 1.0  # Where a singularity is likely, it takes more evidence.
MOST_DEGREES_ADDED = 4
GRADED_LEVELS = 2  # At a time.
STANDS_OUT = 4.0  # Times the median residual. A patch below that is just too coarse, as all are.
# Over so many iterations, an indicator that has a future falls by more.
STALL_ITERATIONS = 5
STALL_FALL = 1.5
AT_ROUNDING = 4.0  # Times the last bit of the fields, as with a large offset.
HIDDEN = 100.0  # A defect this many times the indicator has only been hidden in smaller patches.
PERSISTS = 0.8  # A mean residual that higher degrees leave so much of is not the mesh's error.
CONFLICT_ESTIMATES = 3  # Checks over which it must have stayed,
CONFLICT_FALL = 5.0  # and fallen by less than this, as continuity takes its part of it.
CONFLICT = 1e-5  # Above this, such a residual is a contradiction whatever the tolerance,
LEAST_CONFLICT = 1e-7  # and below this it may be the rounding of the data.

# Slabs of time.
FIRST_SLAB = (2**-3, 2**-3, 2**-5)
LIFETIMES = 30.0  # A first slab is so many times what the narrowest feature of the start lasts.
LONGEST_SLAB = 2**-2
SHORTEST_SLAB = 2**-44
LAYERED = 0.3  # If more of its cells are cut in time, a slab is halved: one layer is far cheaper.
SLAB_SAFETY = 0.5  # Of its part of the tolerance, as later slabs may amplify its error.
HEAD_START = 0.75  # The power by which that part falls from slab to slab: the squares have a sum.
NEXT_SWEEP = 1.5  # What a finer sweep over time costs, at least, over the one before.
MOST_E_FOLDS = 8.0  # Of growth within one slab.
AMPLIFIED = 10.0  # An error this many times the sum of its sources has grown.
DIP = 0.1  # Of its variation. A field that was so small before that is followed in relative terms.
# In three axes, or two with a dense factor, a fine first sweep could spend all on a sudden start.
ROUGH_GOAL = 1e-2
ROUGH_MARGIN = 10.0  # A goal further than this above the error that it gave did not bind.
FALL_FOR_COST = 2.0  # A sweep that may cost ten times more aims this many digits finer, at most.

# From one slab to the next.
SPARE = 5.0  # A patch sheds degrees until its indicator is this many times below what it may be.
JOINED_WIDTH = 1.6  # The degree that a cell needs when it is twice as long, over its own.
LONGEST_JOINED = 0.3  # Of the axis, so that a new source still meets enough points.

# The error estimate.
LEAST_GAIN = 3.0  # The error falls with the residuals, but this many times less,
MOST_GAIN = 0.15  # and is taken to be at least this share of the change.
FIRST_AMPLIFICATION = 0.05  # The error over the indicator, until it has been measured.
LOCAL_SHARE = 0.05  # Of the residual, which counts as error whatever the solutions agree on.
SCATTER_SHARE = 2.0  # Times the move that those residuals would cause if they were noise.
CARRIED_SCATTER = 0.5  # Of that move, which later slabs inherit.
FIRST_GOAL = 1e-6  # Without a tolerance. Each goal that is met makes way for a finer one.
NEXT_GOAL = 1e-3  # Times the last.
FINEST_GOAL = 1e-13
ROUNDING = 1e-14  # Of a field's size.

# The budget, in operations: counting them keeps results off the clock.
WORK = 6e12
# Times that: the plan to reach the end of time, and the most.
FIRST_SWEEP = 4.0
OVERTIME = 5.0
SLABS_AHEAD = 8  # A mesh must be affordable for so many, and more once many have been needed.
EARLY_SHARE = 0.15  # What the start of a march may take. Half as much is kept for its end.
# The next slab aims for this times what one afforded: on time, and late.
RELAXATION_AFTER_MISS = (0.3, 2.0)
# A goal loosens by the first to the power of the lag, up to the second.
RELAXATION_BY_LAG = 1e5
LOOSEST = 0.1
RECOVERY = 1.5  # By this, from slab to slab, a goal that was given up is taken up again.
MEMORY = 2.9e9  # Bytes for one factor, unless the machine has fewer.
