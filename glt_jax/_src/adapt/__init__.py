"""The adaptive loop on patches: error estimates, refinement, continuation and slabs of time."""
