"""Each of the controller's remedies on a problem that needs it, with the remedy and without.

python launch/benchmarks/remedies.py [NAME ...]
"""

import dataclasses
import math
import runpy
import sys
import warnings
from pathlib import Path

import numpy as np
import scores

import glt_jax as glt
from glt_jax import d
from glt_jax._src.network.training import policy

X = np.linspace(0, 1, 2001)
LINE, SMALL = glt.Box(x=(0, 1)), {"width": 7, "depth": 2}


def on_line(residual, conditions, exact, **arguments):
    def error():
        found = glt.solve(glt.Problem(LINE, residual, conditions), method="network", **arguments)(
            x=X
        )
        return np.sqrt(np.mean((found - exact) ** 2)) / exact.std()

    return error


def example(name):
    stated = runpy.run_path(str(Path(__file__).parent / name))
    return scores.true_error(glt.solve(stated["problem"], method="network"), stated)


def spring():
    """The error of a stiffness that is found from 60 noisy values."""
    t = np.linspace(0, 1, 60)
    values = np.cos(14 * t) + 0.05 * np.random.default_rng(0).normal(size=60)
    problem = glt.Problem(
        glt.Box(t=(0, 1)),
        lambda u, p, c: d(u, "t", "t")(p) + c.k * u(p),
        [glt.Initial(1.0, velocity=0.0)],
        {"k": glt.Unknown(0.0)},
        observations=glt.Observations({"t": t}, {"u": values}),
    )
    return abs(glt.solve(problem, model=SMALL).coefficients["k"] / 14**2 - 1)


def diffusivity():
    """The error of one whose first guess is a million times too large, from 40 noisy values."""
    x = np.linspace(0.02, 0.98, 40)
    values = np.cosh(3 * x - 1.5) / np.cosh(1.5) + np.random.default_rng(0).normal(0, 1e-3, 40)
    problem = glt.Problem(
        LINE,
        lambda u, p, c: c.k * d(u, "x", "x")(p) - 9 * u(p),
        [glt.Dirichlet("x", 1.0)],
        {"k": glt.Unknown(1e6)},
        observations=glt.Observations({"x": x}, {"u": values}),
    )
    return abs(glt.solve(problem, model=SMALL).coefficients["k"] - 1)


def kdv():
    """The error of the first coefficient, from zero and 100 values."""
    known, reference = glt.equations.problem("kdv"), glt.equations.reference("kdv")
    rows = np.random.RandomState(0).choice(reference.size, 100, replace=False)
    points, values = ({k: v[rows] for k, v in part.items()} for part in reference.rows(slice(None)))
    unknowns = dict.fromkeys(known.coefficients, glt.Unknown(0.0))
    problem = dataclasses.replace(
        known, coefficients=unknowns, observations=glt.Observations(points, values)
    )
    return abs(glt.solve(problem, tolerance=1e-4).coefficients["lambda1"] - 1)


START, ENDS = [glt.Initial(1e-6, axis="x")], [glt.Dirichlet("x")]
# For each remedy: the constants that switch it off, and the error of a problem.
CASES = {
    "loosen": (
        {"untouched": math.inf},
        on_line(
            lambda u, p, c: d(u, "x")(p) - 1e-3 * d(u, "x", "x")(p) - 1,
            ENDS,
            X - np.exp((X - 1) / 1e-3),
        ),
    ),
    "magnify": ({"magnification": 1.0}, lambda: example("unseen/elasticity.py")),
    "march": (
        {"last_split": 0.0},
        on_line(
            lambda u, p, c: d(u, "x")(p) - 20 * u(p) * (1 - u(p)),
            START,
            1 / (1 + (1e6 - 1) * np.exp(-20 * X)),
            model=SMALL,
        ),
    ),
    "reweigh": ({"off_balance": math.inf}, diffusivity),
    "data_weight": ({"data_lead_steps": math.inf}, spring),
    "start_over": ({"trapped_with_unknowns": math.inf}, kdv),
}


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore")
    print("| remedy | error with it | without |\n|---|---|---|")
    for name in names or CASES:
        (off, error), errors = CASES[name], []
        for changes in ({}, off):
            policy.DEFAULT = policy.Policy(**changes)
            errors.append(f"{error():.1e}")
        print(f"| {name} | {' | '.join(errors)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
