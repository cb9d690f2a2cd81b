"""Solvers on one fixed discretization."""
