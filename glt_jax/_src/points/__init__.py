"""Lattices and the other samplers: the unit cube, and nothing of equations."""
