"""The constants of Gauss–Newton on one mesh, each with its reason."""

CONTRACTION = 0.25  # While steps shrink by this, the factor in hand serves.
SETTLED = 0.1  # Of the mesh's own error: a smaller step changes nothing.
SHORTEST_STEP = 2**-7
STRICT_CONTRACTION = 0.75  # Steps that shrink by less are not bound for the nearest solution.
NEARLY_SETTLED = 3e-3  # Smaller steps lead to no other solution, however slowly they shrink.
