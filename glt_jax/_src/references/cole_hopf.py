"""Burgers' equation from u = -sin πx, by quadrature of the Cole–Hopf formula."""

import numpy as np
from jaxtyping import Float


def burgers(x: Float[np.ndarray, " n"], t: float, nu: float) -> Float[np.ndarray, " n"]:
    """The solution at time `t`: the start, averaged under a heat kernel times its potential."""
    # In units of the kernel's width the weight is exp(-s² - cos(πy) / 2πν). The second term spans
    # 1 / πν, which sets how far out weight can lie. The integrand is entire and dies off, so the
    # trapezoidal rule converges geometrically once its step resolves the narrowest peak.
    reach = np.sqrt(1 / (np.pi * nu) + 40)
    s = np.arange(-reach, reach, 0.25 / np.sqrt(1 + np.pi * t))
    y = np.pi * (x[:, None] - np.sqrt(4 * nu * t) * s)
    exponent = -(s**2) - np.cos(y) / (2 * np.pi * nu)
    weight = np.exp(exponent - exponent.max(axis=1, keepdims=True))
    return -np.sum(np.sin(y) * weight, axis=1) / np.sum(weight, axis=1)
