"""Fourth-order exponential time stepping for v' = L v + N(v), with L diagonal.

The scheme is that of Cox and Matthews (2002), with its weights averaged over a circle in the
complex plane as Kassam and Trefethen (2005) propose.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from jaxtyping import Complex, Inexact

Modes: TypeAlias = Inexact[np.ndarray, " modes"]


def integrate(
    linear: Modes,
    nonlinear: Callable[[Modes], Modes],
    start: Modes,
    duration: float,
    frames: int,
    substeps: int,
) -> Complex[np.ndarray, "frames modes"]:
    """The state at `frames` evenly spaced times from 0 to `duration`, `substeps` steps apart."""
    h = duration / ((frames - 1) * substeps)
    whole = np.exp(h * linear + 0j)
    half = np.exp(h * linear / 2 + 0j)
    # The weights are entire functions whose formulas cancel near zero. Their mean over a circle
    # is their value at its centre, and the radius keeps the circle well away from zero.
    radius = np.where(np.abs(h * linear) < 1, 2.0, 0.5)
    z = (h * linear)[:, None] + radius[:, None] * np.exp(2j * np.pi * np.arange(32) / 32)
    stage = h * np.mean((np.exp(z / 2) - 1) / z, axis=1)
    first = h * np.mean((np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3, axis=1)
    middle = 2 * h * np.mean((np.exp(z) * (z - 2) + 2 + z) / z**3, axis=1)
    last = h * np.mean((np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3, axis=1)

    states = [start + 0j]
    for _ in range(frames - 1):
        v = states[-1]
        for _ in range(substeps):
            drifted = half * v
            at_v = nonlinear(v)
            a = drifted + stage * at_v
            at_a = nonlinear(a)
            at_b = nonlinear(drifted + stage * at_a)
            at_c = nonlinear(half * a + stage * (2 * at_b - at_v))
            v = whole * v + first * at_v + middle * (at_a + at_b) + last * at_c
        states.append(v)
    return np.stack(states)
