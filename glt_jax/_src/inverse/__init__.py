"""Fits unknowns to data on patches: Levenberg–Marquardt around the forward solver."""
