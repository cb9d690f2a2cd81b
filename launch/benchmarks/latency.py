"""How long small solves take, beside a process that imports JAX and compiles one sine.

    python launch/benchmarks/latency.py [--repeats=5] [--only=poisson,ode_30]

Each case is a process of its own, with no cache of compiled code, timed from its start to its exit.
The cases take turns, so that a change in the machine's speed hits all alike. Run nothing else.
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from absl import app, flags

_REPEATS = flags.DEFINE_integer("repeats", 5, "Runs of each case, of which the median counts.")
_ONLY = flags.DEFINE_list("only", [], "Names of cases; all by default.")

_README = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
_IMPORTS = """
import jax.numpy as jnp
import numpy as np
import glt_jax as glt
from glt_jax import d, laplacian
"""
_POISSON = f"""{_IMPORTS}
def residual(u, p, c):
    return c.k * laplacian(u)(p) + 2 * np.pi**2 * jnp.sin(np.pi * p.x) * jnp.sin(np.pi * p.y)

def solve(k):
    walls = [glt.Dirichlet("x", 0.0), glt.Dirichlet("y", 0.0)]
    solution = glt.solve(glt.Problem(glt.Box(x=(0, 1), y=(0, 1)), residual, walls, {{"k": k}}))
    assert abs(k * solution(x=0.5, y=0.5) - 1) < 1e-6

solve(1.0)
"""
_T4 = f"""{_IMPORTS}
def convection(u, p, c, n):
    return c.k * (n.x * d(u, "x")(p) + n.y * d(u, "y")(p)) + c.h * u(p)

def solve(factor):
    conditions = [
        glt.Dirichlet("y", 100.0, side="lower"),
        glt.Neumann("x", 0.0, side="lower"),
        glt.Condition("x", convection, side="upper"),
        glt.Condition("y", convection, side="upper"),
    ]
    plate = glt.Box(x=(0, 0.6), y=(0, 1))
    coefficients = {{"k": 52.0 * factor, "h": 750.0}}
    problem = glt.Problem(plate, lambda u, p, c: laplacian(u)(p), conditions, coefficients)
    solution = glt.solve(problem)
    assert solution.converged
    return solution(x=0.6, y=0.2)

assert abs(solve(1.0) - 18.25) < 0.01
"""
_AGAIN = """
import time
import jax
events = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
began = time.monotonic()
solve(1.5)
seconds = time.monotonic() - began
print(seconds, sum("backend_compile" in event for event in events))
"""
_LORENZ_96 = f"""{_IMPORTS}
def residual(u, p, c):
    x = u(p)
    return d(u, "t")(p) - (jnp.roll(x, -1) - jnp.roll(x, 2)) * jnp.roll(x, 1) + x - 8

fields = tuple(f"x{{i}}" for i in range(FIELDS))
start = glt.Initial(2 * np.cos(np.arange(FIELDS)))
assert glt.solve(glt.Problem(glt.Box(t=(0, 2)), residual, [start], fields=fields)).converged
"""
CASES = {
    "bare": ["-c", "import jax, jax.numpy as jnp; jax.jit(jnp.sin)(1.0).block_until_ready()"],
    "poisson": ["-c", _POISSON],
    "t4": ["-c", _T4],
    "readme": ["-c", re.findall(r"```python(.*?)```", _README, re.S)[0]],
    "train_burgers": ["-m", "glt_jax", "train", "--config=burgers", "--workdir=run"],
    "ode_3": ["-c", _LORENZ_96.replace("FIELDS", "3")],
    "ode_30": ["-c", _LORENZ_96.replace("FIELDS", "30")],
    "poisson_again": ["-c", _POISSON + _AGAIN],
    "t4_again": ["-c", _T4 + _AGAIN],
}


def measure(name: str) -> tuple[float, str]:
    """The seconds, and for a second solve in one process its compilations."""
    cold = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        printed = subprocess.check_output(
            [sys.executable, *CASES[name]], cwd=folder, env=cold | {"XDG_CACHE_HOME": folder}
        )
        seconds = time.monotonic() - began
    if not name.endswith("_again"):
        return seconds, ""
    own_seconds, compilations = printed.split()
    return float(own_seconds), compilations.decode()


def main(_: list[str]) -> None:
    names = [name for name in CASES if name in ("bare", *(_ONLY.value or CASES))]
    rounds = [{name: measure(name) for name in names} for _ in range(_REPEATS.value)]
    seconds = {name: statistics.median(found[name][0] for found in rounds) for name in names}
    print("| case | seconds | over bare JAX | compilations |\n|---|---|---|---|")
    for name, own in seconds.items():
        print(f"| {name} | {own:.2f} | {own / seconds['bare']:.1f} | {rounds[0][name][1]} |")


if __name__ == "__main__":
    app.run(main)
