"""The constants by which every method is held to its caps."""

OVERRUN = 2.5  # Seconds past a cap in which a step in hand may still finish,
OVERRUN_SHARE = 0.04  # or this share of the cap.
MOST_GROWTH = 5.2e9  # Bytes by which a run may grow its process, unless the machine has fewer.

# A second method achieves nothing in fewer seconds, or in fewer times what the set-up took.
FALLBACK_SECONDS = 30.0
FALLBACK_SETUPS = 8.0
