"""True solutions of the built-in problems, by classical methods in NumPy float64."""
