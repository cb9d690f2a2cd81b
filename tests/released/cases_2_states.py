"""The runs whose folders are kept in `format_2_states`: one in each state that `format_2` lacks.

    PYTHONPATH=CHECKOUT python tests/released/cases_2_states.py FOLDER NAME...

wrote each, finished and stopped, with a checkout of the commit that its case names.
"""

import json
import runpy
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp

import glt_jax as glt
from glt_jax import d

SECOND = runpy.run_path(str(Path(__file__).with_name("cases_2.py")))


class Case(NamedTuple):
    """`holds` says whether a stored seed is in the state that the case is kept for."""

    commit: str
    problem: glt.Problem
    arguments: dict[str, Any]
    stop_at: int
    holds: Callable[[dict], Any]


VORTEX = glt.Problem(
    glt.Box(r=(0, 60)),
    lambda f, p, c: d(f, "r", "r")(p) + d(f, "r")(p) / p.r + f(p) * (1 - p.r**-2 - f(p) ** 2),
    [glt.Dirichlet("r", lambda p: p.r / 60)],
)
DOSE = glt.Problem(
    glt.Box(t=(0, 24)),
    lambda u, p, c: d(u, "t")(p) + 0.1 * u(p) - jnp.where((p.t > 8) & (p.t < 8.1), 10.0, 0.0),
    [glt.Initial(1.0)],
)
STEEP = glt.Problem(SECOND["LINE"], lambda u, p, c: jnp.sinh(u(p)) - jnp.sinh(5 * p.x))
CASES = {
    "fit": Case("2a793a2", SECOND["RATE"], {}, 8, lambda seed: seed["patches"]["accepted"]),
    "network": Case(
        "2a793a2", SECOND["FIRST"]["DECAY"], SECOND["NETWORK"], 1, lambda seed: seed["state"]
    ),
    "continuation": Case(
        "2a793a2", VORTEX, {}, 16, lambda seed: not seed["patches"]["path"]["ended"]
    ),
    "fallback": Case(
        "2a793a2", STEEP, {"tolerance": 1e-4}, 15, lambda seed: seed["patches"] and seed["network"]
    ),
    "dose": Case("d9e3a75", DOSE, {}, 10, lambda seed: seed["patches"]["onsets"]),
    "modes": Case("d9e3a75", SECOND["STRING"], {"count": 3}, 1, lambda seed: seed["modes"]),
}


def run(name, folder, **more):
    """The solution, or the modes, in a list."""
    case = CASES[name]
    if name == "modes":
        return glt.eigenmodes(case.problem, "lam", workdir=folder, **case.arguments, **more)
    return [glt.solve(case.problem, workdir=folder, **case.arguments, **more)]


def figures(name, solutions):
    """What a user can read off each."""
    at = SECOND["FIRST"]["points"](CASES[name].problem)
    return [
        {
            "values": each(**at).tolist(),
            "unknowns": [each.coefficients[key] for key in each.uncertainty],
            "uncertainty": list(each.uncertainty.values()),
            **{key: getattr(each, key) for key in ("steps", "loss", "error_estimate", "converged")},
        }
        for each in solutions
    ]


def write(root, name):
    def has_reached(so_far):
        return (so_far[0] if name == "modes" else so_far).steps >= CASES[name].stop_at

    found = figures(name, run(name, root / name))
    run(name, root / f"{name}_stopped", callback=has_reached)
    (root / f"{name}.json").write_text(json.dumps(found) + "\n", "utf-8")
    for marker in root.rglob("commit_success.txt"):  # They name the folder of the day.
        marker.write_text("", "utf-8")


if __name__ == "__main__":
    from glt_jax._src.patches import policy

    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    hobbled = dict.fromkeys(("MOST_FACTORS", "MOST_UNSETTLED", "MOST_VISCOSITY"), 1)
    for name in sys.argv[2:]:
        # Patches are made to fail, so that the network takes over.
        with mock.patch.dict(vars(policy), hobbled if name == "fallback" else {}):
            write(Path(sys.argv[1]), name)
