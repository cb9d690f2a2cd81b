"""The reference of each built-in problem, on the grid that the paper scores on.

The spectral ones use exactly as many modes as the published solutions, and no dealiasing, so they
reproduce those files. For NLS and Allen–Cahn that is 1.2e-5 from the converged solution.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Complex, Float

from glt_jax._src.problems.problem import Problem
from glt_jax._src.references import cache, cole_hopf, etdrk4
from glt_jax._src.references.etdrk4 import Modes
from glt_jax._src.references.reference import Columns, Reference, from_formula, from_table

_FRAMES = 201
_POISSON_NODES = {2: 999, 4: 49, 6: 13, 8: 7}


def nls(problem: Problem) -> Reference:
    """256 × 201 points. Errors are those of |u|."""
    x, t = _periodic_grid(problem, 256)
    k = 2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0])

    def nonlinear(modes: Modes) -> Modes:
        u = np.fft.ifft(modes)
        return 1j * np.fft.fft((u.real**2 + u.imag**2) * u)

    start = np.fft.fft(2 / np.cosh(x))
    u = np.fft.ifft(_evolve("nls", problem, -0.5j * k**2, nonlinear, start, substeps=100)).T
    return from_table({"x": x[:, None], "t": t}, {"re": u.real, "im": u.imag}, True)


def kdv(problem: Problem) -> Reference:
    """512 × 201 points."""
    x, t = _periodic_grid(problem, 512)
    k = 2 * np.pi * np.fft.rfftfreq(len(x), x[1] - x[0])
    advection = -0.5j * problem.coefficients["lambda1"] * k

    def nonlinear(modes: Modes) -> Modes:
        return advection * np.fft.rfft(np.fft.irfft(modes) ** 2)

    linear = 1j * problem.coefficients["lambda2"] * k**3
    start = np.fft.rfft(np.cos(np.pi * x))
    u = np.fft.irfft(_evolve("kdv", problem, linear, nonlinear, start, substeps=100)).T
    return from_table({"x": x[:, None], "t": t}, {"u": u})


def allen_cahn(problem: Problem) -> Reference:
    """512 × 201 points."""
    x, t = _periodic_grid(problem, 512)
    k = 2 * np.pi * np.fft.rfftfreq(len(x), x[1] - x[0])
    q, p = problem.coefficients["q"], problem.coefficients["p"]

    def nonlinear(modes: Modes) -> Modes:
        u = np.fft.irfft(modes)
        return -p * np.fft.rfft(u * u * u)

    start = np.fft.rfft(x**2 * np.cos(np.pi * x))
    u = np.fft.irfft(_evolve("allen_cahn", problem, p - q * k**2, nonlinear, start, substeps=10)).T
    return from_table({"x": x[:, None], "t": t}, {"u": u})


def burgers(problem: Problem) -> Reference:
    """256 × 100 points, with both ends of x, and t up to 0.99."""
    x = np.linspace(-1, 1, 256)
    t = np.arange(100) / 100
    u = np.stack([cole_hopf.burgers(x, time, problem.coefficients["nu"]) for time in t], axis=1)
    return from_table({"x": x[:, None], "t": t}, {"u": u})


def poisson(problem: Problem) -> Reference:
    """999², 49⁴, 13⁶ or 7⁸ points: along each axis the m interior nodes j / (m + 1)."""
    axes = problem.domain.axes
    m = _POISSON_NODES[len(axes)]

    def solution(points: Columns) -> Columns:
        return {"u": np.prod([np.sin(2 * np.pi * x) for x in points.values()], axis=0)}

    return from_formula(dict.fromkeys(axes, np.arange(1, m + 1) / (m + 1)), solution)


def _periodic_grid(
    problem: Problem, n: int
) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " frames"]]:
    (left, start) = problem.domain.box.lower
    (right, end) = problem.domain.box.upper
    return np.linspace(left, right, n, endpoint=False), np.linspace(start, end, _FRAMES)


def _evolve(
    name: str,
    problem: Problem,
    linear: Modes,
    nonlinear: Callable[[Modes], Modes],
    start: Modes,
    substeps: int,
) -> Complex[np.ndarray, "frames modes"]:
    box = problem.domain.box
    duration = box.upper[1] - box.lower[1]
    return cache.cached(
        name,
        (box, dict(problem.coefficients), len(start), _FRAMES, substeps),
        lambda: etdrk4.integrate(linear, nonlinear, start, duration, _FRAMES, substeps),
    )
