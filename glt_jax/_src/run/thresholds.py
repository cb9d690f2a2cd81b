"""The thresholds by which every method judges its result. Errors are relative."""

TRUSTED = 3e-3  # Above this error, the linearization itself is in doubt.
UNSATISFIED = 1e-2  # Above this residual, the equation does not hold.
RESOLVED = 10.0  # A variation of fewer errors than this may be the error of a constant.
FLAT = 1e-2  # Such a field's error is relative to this share of its scale.
VANISHING = 1e-3  # Below this share of their scales, the fields are the zero solution.
ROUGH_INTEGRAL = 1e-5  # A quadrature that is worse than this draws a warning.
GUESSED = 0.3  # With this much of its variance from the damping, an unknown is open.
TIED = 0.95  # Open unknowns with this correlation are known only together.


def trusted(tolerance: float) -> float:
    """The largest error of a solution that counts as converged."""
    return max(tolerance, TRUSTED)
