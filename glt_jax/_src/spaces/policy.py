"""The constants by which patches are laid out and their rows weighed, each with its reason."""

SMALLEST_CELL = 1e-10  # Of the domain: places are known only to rounding.

# Loads. A tile is a box in which the data are gentle.
TILES_IN_CELL = 8.0  # Along each axis, at most, so that every tile holds some of a patch's points.
SPOTS_IN_CELL = 3.0  # The same for a small source with sharp edges.
GRADED_REACH = 0.25  # Of its size: a cell so near a tile counts as holding it.
MOST_CELLS_FOR_LOADS = 20_000

# Points for each weight. A cut patch loses the cosine's crowding at its boundary, and needs more.
POINTS_PER_WEIGHT = 1.6
CUT_POINTS_PER_WEIGHT = 2.4

# A row is divided by its response to a gentle wave on its own patch, which takes out all units.
# Its radians over half a patch go by the equation's order: high derivatives see finer features.
WAVENUMBERS = (1.0, 1.0, 1.0, 1.75, 2.5)
EQUATION_WEIGHT = 4.0  # A continuity condition has one.
CONDITION_WEIGHT = 1.0

# A patch's error indicator is its residual, times this power of its share of the volume.
VOLUME_POWER = 0.25  # Half is what it adds to the error there. Corners pollute beyond that.
GRADING = 0.25  # The ratio between cells towards a vertex.
NARROW = 1e-2  # Of an axis. A narrower feature of the start shortens the first slab.
ENRICHMENT = 2  # Degrees. One would miss an even or an odd solution, but not in a march.
# In so small a cell, so many variations off: a pole.
POLE_CELL = 1e-3
POLE_HEIGHT = 10.0
PATCH_OVERHEAD = 1e8  # What Python spends on one patch in one step.
