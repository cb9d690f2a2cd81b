"""A classical solver in NumPy, on finer and finer grids: each time includes the coarser ones.

Fourier modes with exponential time steps, as the built-in references use, or Chebyshev collocation
for Poisson. Burgers' solution is odd, so it is periodic.
"""

import runpy
from pathlib import Path

import numpy as np
import race

# By its path, since importing the package would load JAX on this contender's clock.
_STEPPER = Path(__file__).parents[3] / "glt_jax/_src/references/etdrk4.py"
_FRAMES = 201


def evolve(problem: str, n: int) -> np.ndarray:
    """The modes at times 0, 1/200, ..., 1."""
    x, k = np.linspace(-1, 1, n, endpoint=False), np.pi * np.arange(n // 2 + 1)
    burgers = problem == "burgers"

    def nonlinear(modes: np.ndarray) -> np.ndarray:
        u = np.fft.irfft(modes)
        return -0.5j * k * np.fft.rfft(u * u) if burgers else -5 * np.fft.rfft(u * u * u)

    linear = -0.01 / np.pi * k**2 if burgers else 5 - 1e-4 * k**2
    start = np.fft.rfft(-np.sin(np.pi * x) if burgers else x**2 * np.cos(np.pi * x))
    integrate = runpy.run_path(str(_STEPPER))["integrate"]
    return integrate(linear, nonlinear, start, 1.0, _FRAMES, max(n // 256, 1)) / n


def from_modes(modes: np.ndarray, points: np.ndarray) -> np.ndarray:
    places, which = np.unique(points[:, 0], return_inverse=True)
    waves = np.exp(1j * np.pi * np.outer(np.arange(modes.shape[1]), places + 1))
    waves[1:-1] *= 2
    return (modes @ waves).real[np.round(points[:, 1] * (_FRAMES - 1)).astype(int), which]


def collocate(n: int) -> np.ndarray:
    """The Chebyshev coefficients of Poisson's solution, on the square stretched to [-1, 1]²."""
    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts2(n)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, n - 1))[:, 1:-1]
    second = chebyshev.chebvander(nodes[1:-1], n - 3) @ chebyshev.chebder(to_coefficients, 2, 2)
    rates, vectors = np.linalg.eig(second)
    wave = np.linalg.solve(vectors, np.sin(np.pi * (nodes[1:-1] + 1)))
    modes = -8 * np.pi**2 * np.outer(wave, wave) / np.add.outer(rates, rates)
    return (to_coefficients @ vectors @ modes @ (to_coefficients @ vectors).T).real


def main() -> None:
    run = race.Race()
    if run.problem == "poisson2":
        for n in (8, 12, 16, 24):
            run.record(collocate(n))
        run.finish(
            lambda kept, points: np.polynomial.chebyshev.chebval2d(*(2 * points.T - 1), kept)
        )
    else:
        for n in (128, 256, 512, 1024, 2048, 4096):
            run.record(evolve(run.problem, n))
        run.finish(from_modes)


if __name__ == "__main__":
    main()
