"""Piecewise polynomials on boxes: meshes, bases, collocation points and their rows."""
