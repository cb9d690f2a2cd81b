"""Problems with known answers, by number, and the error of a solution to one."""

import time
import warnings

import evolution
import jax
import numpy as np
import odes
import plates
import rods
import scipy.stats
from units import compiled, pick

import glt_jax as glt

# How many of each hundred problems. The costly families are the rare ones.
SHARES = {
    odes.dose: 12,
    odes.oscillator: 8,
    odes.compartments: 5,
    odes.separable: 8,
    odes.regrowth: 8,
    rods.fin: 12,
    rods.kirchhoff: 6,
    rods.layers: 6,
    rods.radiator: 5,
    rods.radiating_fin: 2,
    evolution.heated_rod: 3,
    evolution.hot_wire: 1,
    evolution.heated_wall: 2,
    evolution.hot_spot: 2,
    evolution.advection: 2,
    evolution.string: 2,
    evolution.hammer: 1,
    evolution.burgers: 2,
    evolution.fisher: 1,
    evolution.regrowing_rod: 3,
    plates.heater: 5,
    plates.inclusion: 1,
    plates.contact: 2,
    plates.cube: 1,
}
# The first problems are one of each family.
ORDER = [family for turn in range(100) for family, share in SHARES.items() if turn < share]
TOLERANCES = 1e-2, 1e-3, 1e-4, 1e-6
SERIES_FROM = 1e-4  # The share of the time after which an answer that is a series is exact.


def family(number):
    return ORDER[number % len(ORDER)].__name__


def case(number):
    """It depends on the number alone."""
    with jax.enable_x64(True):
        return ORDER[number % len(ORDER)](np.random.default_rng([number, 0]))


def tolerance(number):
    return pick(np.random.default_rng([number, 1]), TOLERANCES)


def points(case, count):
    """Rows of coordinates, evenly spread over the domain, from `count` in its box."""
    domain = case.problem.domain
    lower, upper = np.array([domain.box.lower, domain.box.upper])
    shares = scipy.stats.qmc.Sobol(len(lower), seed=0).random(count)
    if case.series:
        shares = shares[shares[:, -1] > SERIES_FROM]
    rows = lower + shares * (upper - lower)
    return rows[domain.contains(**dict(zip(domain.axes, rows.T, strict=True)))]


def at_rows(case, function, *rows):
    """`function(p, ...)` at each row of coordinates, with a column for each of its values."""
    with jax.enable_x64(True):
        each = jax.vmap(lambda *own: function(*map(case.problem.domain.point, own)))
        values = compiled(each)(*rows)
        return np.asarray(values).reshape(len(rows[0]), -1)


def score(case, solution):
    """The worst field's relative L2 error about its mean, and how much of that may be rounding."""
    rows = points(case, 2**13)
    exact = at_rows(case, case.answer, rows)
    found = solution(**dict(zip(case.problem.domain.axes, rows.T, strict=True)))
    errors = np.sqrt(np.mean((found.reshape(exact.shape) - exact) ** 2, axis=0))
    spread = exact.std(axis=0)
    last_bits = 4 * np.finfo(float).eps * np.abs(exact).mean(axis=0)
    return float((errors / spread).max()), case.rounding + float((last_bits / spread).max())


def trial(number, seconds=None):
    """Solves a problem, and says how that went."""
    own = case(number)
    with warnings.catch_warnings(action="ignore"):
        start = time.monotonic()
        solution = glt.solve(
            own.problem, tolerance=tolerance(number), seconds=seconds, progress=False
        )
        took = time.monotonic() - start
        error, rounding = score(own, solution)
    return {
        "load": own.load,
        "converged": bool(solution.converged),
        "estimate": float(solution.error_estimate),
        "error": error,
        "rounding": rounding,
        "seconds": took,
        "stopped_by": solution.stopped_by,
        "notes": list(solution.notes),
    }


def excess(result):
    """The error over the estimate, beyond the answer's own rounding. Above ten, it is wrong."""
    ratio = max(result["error"] - result["rounding"], 0.0) / max(result["estimate"], 1e-300)
    return np.inf if np.isnan(result["error"] + result["estimate"]) else ratio
