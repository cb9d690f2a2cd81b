"""The marginal likelihood, against the dense formula for a Gaussian process."""

import dataclasses

import numpy as np
import pytest

import glt_jax as glt
from glt_jax._src.forms.prior import Prior
from glt_jax._src.solvers import evidence

PROBLEM = glt.Problem(
    glt.Box(x=(-1, 1)), lambda u, p, c: u(p), [], {"f": glt.UnknownFunction(0.0, x=(-1, 1))}
)
PRIOR = Prior(PROBLEM, np.ones(48))


def regression(seed, granted=0):
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, 60)
    table = np.c_[np.polynomial.chebyshev.chebvander(x, 47), random.normal(0, 0.05, 60) - np.exp(x)]
    triangle = np.linalg.qr(table, mode="r")
    given = np.linalg.qr(table * (np.arange(60) < granted)[:, None], mode="r") if granted else None
    return table, evidence.Misfit(np.zeros(48), triangle[None], np.array([60]), given)


@pytest.mark.parametrize("granted", [0, 5])
def test_the_smoothness_maximises_the_dense_evidence(granted):
    table, misfit = regression(0, granted)
    found = evidence.most_likely(misfit, PRIOR, np.r_[0.05], np.r_[1e-9]).hyperparameters

    def cost(hyperparameters):
        def of(rows):
            scaled = rows[:, :-1] * np.r_[1e3, PRIOR.deviations(hyperparameters)]
            kernel = scaled @ scaled.T + 0.05**2 * np.eye(len(rows))
            return rows[:, -1] @ np.linalg.solve(kernel, rows[:, -1]) + np.linalg.slogdet(kernel)[1]

        vague = (hyperparameters - PRIOR.centre) / PRIOR.width
        return of(table) - of(table[:granted]) + vague @ vague

    others = (found + step for step in 0.1 * np.r_[np.eye(3), -np.eye(3)])
    assert all(cost(np.clip(h, PRIOR.lower, PRIOR.upper)) > cost(found) - 1e-3 for h in others)


def test_the_noise_is_found_and_two_standard_errors_cover_the_truth():
    grid, covered, noises = np.linspace(-1, 1, 50), [], []
    terms = np.polynomial.chebyshev.chebvander(grid, 47)
    for seed in range(20):
        misfit = regression(seed)[1]
        found = evidence.most_likely(misfit, PRIOR, np.r_[np.nan], np.r_[1e-9])
        weights, triangles = found.step(np.full(48, 1e-3))[0], misfit.triangles.copy()
        triangles[..., -1] = misfit.triangles @ np.r_[weights, 1]
        there = dataclasses.replace(
            found, misfit=evidence.Misfit(weights, triangles, misfit.counts)
        )
        variances = np.sum(terms @ there.covariance() * terms, axis=1)
        covered.append((terms @ weights - np.exp(grid)) ** 2 < 4 * variances)
        noises.append(found.noise)
    assert 0.9 < np.mean(covered) < 0.995
    assert np.mean(noises) == pytest.approx(0.05, rel=0.05)
