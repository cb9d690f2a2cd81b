"""For constants.py: another value for each constant, and the problems to try them on.

A name has a folder before it only if two policies share it. Names that are gone do no harm.
"""

import runpy
from math import inf
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import cumulative_simpson

import glt_jax as glt
from glt_jax import d

NEVER, TINY = 10**9, 1e-30

# With these values a rule never applies, a condition always holds, or a special case gets the
# value of the general one.
OFF = {
    # Patches: the first mesh, loads and weights.
    "FIRST_CELLS_IN_SOLID": 27,
    "MOST_TURNING": inf,
    "MOST_FIRST_CELLS": (inf, inf, inf),
    "MOST_FIRST_CUTS": NEVER,
    "TURNING_IN_PRISM": 0.42,
    "CELLS_IN_PRISM": 250,
    "MOST_ASPECT": inf,
    "FEWEST_BITS": 0.0,
    "SMALLEST_CELL": 0.0,
    "TILES_IN_CELL": 1e30,
    "SPOTS_IN_CELL": 1e30,
    "GRADED_REACH": 0.0,
    "MOST_CELLS_FOR_LOADS": inf,
    "AUDIT_POINTS": 0,
    "MOST_AUDIT_POINTS": inf,
    "LEAST_AUDIT": 0.0,
    "MOST_AUDIT": inf,
    "COST_OF_READ": 0.0,
    "MISSED": inf,
    "CUT_POINTS_PER_WEIGHT": 1.6,
    "WAVENUMBERS": (1.0,),
    "EQUATION_WEIGHT": 1.0,
    "LEAST_SCALE": TINY,
    # Gauss–Newton and continuation.
    "MOST_FACTORS_IN_SLAB": 25,
    "CONTRACTION": inf,
    "SHORTEST_STEP": 0.0,
    "MOST_UNSETTLED": inf,
    "STRICT_CONTRACTION": inf,
    "NEARLY_SETTLED": 0.0,
    "MOST_VISCOSITY": inf,
    "EASY_FACTORS": 0,
    "MOST_FOLDS": inf,
    "STAGE_GOAL": 1e-6,
    "STAGE_INDICATOR": inf,
    "STAGE_MARKED": 0.03,
    "GUESS_MISFIT": inf,
    "MOST_GUESS_REFINEMENTS": NEVER,
    # Refinement and conflicts.
    "VOLUME_POWER": 0.5,
    "MARKED": (0.03,),
    "RELEVANT_TAIL": 0.0,
    "SMOOTH_DECAY_AT_VERTEX": 0.6,
    "MOST_DEGREES_ADDED": 100,
    "GRADING": 0.5,
    "GRADED_LEVELS": 1,
    "STANDS_OUT": 0.0,
    "STALL_FALL": 1.0,
    "AT_ROUNDING": 0.0,
    "HIDDEN": inf,
    "PERSISTS": 1.0,
    "CONFLICT_FALL": inf,
    "CONFLICT": inf,
    "LEAST_CONFLICT": 0.0,
    # Slabs.
    "NARROW": 0.0,
    "LIFETIMES": 1e30,
    "LONGEST_SLAB": inf,
    "SHORTEST_SLAB": TINY,
    "LAYERED": inf,
    "SLAB_SAFETY": 1.0,
    "HEAD_START": 100.0,
    "NEXT_SWEEP": 0.0,
    "MOST_E_FOLDS": inf,
    "DIP": 0.0,
    "ROUGH_GOAL": 0.0,
    "ROUGH_MARGIN": inf,
    "FALL_FOR_COST": 100.0,
    "SPARE": 1.0,
    "LONGEST_JOINED": inf,
    # The estimate and the budget.
    "LEAST_GAIN": 1e30,
    "MOST_GAIN": 0.0,
    "LOCAL_SHARE": 0.0,
    "SCATTER_SHARE": 0.0,
    "CARRIED_SCATTER": 0.0,
    "POLE_CELL": 0.0,
    "FINEST_GOAL": TINY,
    "ROUNDING": 0.0,
    "FIRST_SWEEP": 1.0,
    "OVERTIME": inf,
    "OVERRUN": 0.0,
    "OVERRUN_SHARE": 0.0,
    "SLABS_AHEAD": 1,
    "EARLY_SHARE": 0.0,
    "RELAXATION_AFTER_MISS": (1.0, 1.0),
    "RELAXATION_BY_LAG": 1.0,
    "LOOSEST": inf,
    "RECOVERY": inf,
    "PATCH_OVERHEAD": 0.0,
    "MOST_GROWTH": inf,
    # Fits to data.
    "HORIZONS": (1.0,),
    "FIRST_HORIZON": TINY,
    "FEWER_VALUES": (8, 4),
    "FEWEST_VALUES": (2, 2),
    "NEAR_ENOUGH": inf,
    "ROUGH_FIT": inf,
    "NEAR_SHARE": inf,
    "LOOSEST_GOAL": 1e-6,
    "USABLE": inf,
    "LEAST_WORK": inf,
    "DEARER": inf,
    "LEAST_MISFIT_SHARE": 0.0,
    "MOST_REJECTIONS": inf,
    "INSIGNIFICANT": 0.0,
    "MOST_SMALL_STEPS": inf,
    "MOST_TRIALS": inf,
    "LATTICES": (4,),
    "NEARER": (1.0, 1.0, 1.0),
    "MOSTLY_EXPLAINED": 0.0,
    "SEARCH_WORK": inf,
    "MOST_RETURNS": inf,
    "SAME_PLACE": 0.0,
    "CLEARLY_WORSE": inf,
    "FAIR_TRIALS": inf,
    "LATER_RADIUS": inf,
    "FACTORS_IN_ITERATION": 0.0,
    "COMPARING": 0.0,
    # Operators.
    "ROUGHEST": inf,
    "WIDENING": 1.0,
    "LEADING": NEVER,
    "FAITHFUL": 0.0,
    "GROSS_ERROR": inf,
    "GROSS_TIMES": 0.0,
    "HARMLESS_ERROR": 0.0,
    "SMALLEST_ANSWER": 0.0,
    "SUSPECT": 0.0,
    "OFF_BOX": 1.0,
    "MOST_WEIGHTS": inf,
    "SPREAD": 1.0,
    "RIDGE": 0.0,
    "PRIOR": 0.0,
    "operators/CONDITION_WEIGHT": 1.0,
    "MOST_EMPHASIS": TINY,
    "DAMPING": 0.0,
    "FIRST_STEPS": 5,
    "WORTH": 0.0,
    "PROGRESS": inf,
    "UNDEFINED": inf,
    "operators/TRUSTED": 0.0,
    # The network.
    "estimate_steps": 0,
    "reopened_below": 1.0,
    "first_patience": 80,
    "plateau_patience": 40,
    "plateau": inf,
    "worth_growing": 0,
    "trapped": inf,
    "trapped_with_unknowns": 3e-2,
    "trapped_fall": inf,
    "untouched": inf,
    "last_restart": inf,
    "loosening": 1.0,
    "magnification": 1.0,
    "off_balance": inf,
    "most_reweighings": inf,
    "first_data_weight": 1.0,
    "data_lead_steps": 0,
    "residual_over_misfit": 1.0,
    "harmless_data_weight": 0.0,
    "misfit_over_residual": inf,
    "data_weight_step": (2.0, 1e9),
    "for_noisy_data": inf,
    "under_noise": inf,
    "noisiest": inf,
    "worth_marching": inf,
    "hidden": inf,
    "worth_splitting": 0.0,
    "last_split": inf,
    "far_off": inf,
    "shortest_window": 0.0,
    "unresolved_share": 0.0,
    "scatter_share": 0.0,
    "UNSATISFIED": inf,
    "RESOLVED": 0.0,
    "FLAT": 0.0,
    "VANISHING": 0.0,
    "contradicted": inf,
    "ROUGH_INTEGRAL": inf,
    "GUESSED": inf,
    "TIED": inf,
}

# Sizes and thresholds that cannot be off, moved in the direction that is likelier to matter.
PERTURBED = {
    # Patches.
    "FIRST_CELLS": (4, 4, 8),
    "FIRST_CELLS_IN_SLAB": (1, 2, 4),
    "adapt/FIRST_DEGREE": (7, 5, 4),
    "HIGHEST_DEGREE": (56, 36, 26),
    "LOWEST_DEGREE": 0,
    "POINTS_PER_WEIGHT": 1.1,
    "spaces/CONDITION_WEIGHT": 0.25,
    "MOST_FACTORS": 6,
    "solvers/SETTLED": 0.4,
    "VISCOSITY_RISE": 3.0,
    "FIRST_FALL": 10.0,
    "LEAST_FALL": 1.2,
    "SMOOTH_DECAY": 1.8,
    "STALL_ITERATIONS": 2,
    "CONFLICT_ESTIMATES": 1,
    "FIRST_SLAB": (2**-5, 2**-5, 2**-7),
    "AMPLIFIED": 40.0,
    "JOINED_WIDTH": 2.0,
    "spaces/ENRICHMENT": 1,
    "FIRST_AMPLIFICATION": 0.2,
    "POLE_HEIGHT": 2.5,
    "FIRST_GOAL": 1e-3,
    "NEXT_GOAL": 3e-2,
    "adapt/WORK": 1.5e12,
    "adapt/MEMORY": 7e8,
    # Fits to data.
    "FIRST_VALUES": (2, 2),
    "UNDER_NOISE": 2.5,
    "FIRST_RADIUS": 6.0,
    "RADIUS_FACTOR": 1.5,
    "OPEN": 12.0,
    "inverse/SETTLED": 0.2,
    "DECADES": 0.6,
    "OFF_ZERO": 1.0,
    "inverse/WORK": 4.5e12,
    "FALLBACK_SECONDS": 10.0,
    "FALLBACK_SETUPS": 2.0,
    # Operators.
    "TRUNCATION": 4e-7,
    "MOST_MODES": 128,
    "POOL": 4096,
    "HELD_OUT": 256,
    "READINGS": (1024, 32, 8),
    "FAR_TIMES": 5.0,
    "QUICK_WEIGHTS": 25,
    "THOROUGH_WEIGHTS": 400,
    "FIRST_MODES": 25,
    "operators/FIRST_DEGREE": 8,
    "operators/ENRICHMENT": 1.1,
    "POINTS_PER_MODE": 1.25,
    "INPUTS_PER_FEATURE": 1,
    "FIRST_UNITS": 12,
    "FIRST_INPUTS": 16,
    "MOST_INPUTS": 2048,
    "SHARPNESS": 1.5,
    "ITERATIONS": 15,
    "STEPS": 2,
    "CHECKED": 32,
    "PATIENCE": 1,
    "operators/WORK": 1e12,
    "operators/MEMORY": 7.5e8,
    # The network.
    "work": 4e11,
    "patience": 20,
    "slow": 6.0,
    "stuck": 1.6,
    "schedule": ((1400, 1.3), (2600, 0.8), (4400, 0.8)),
    "prior_steps": 10,
    "settled_prior": 16.0,
    "run/TRUSTED": 1e-3,
}
OTHER = OFF | PERTURBED

# These are read once, at import, as the default of an argument or a field with this name.
DEFAULTS = {
    "FIRST_AMPLIFICATION": "amplification",
    "FIRST_RADIUS": "radius",
    "LEAST_MISFIT_SHARE": "least_share",
}

LINE, X, T = glt.Box(x=(0, 1)), np.linspace(0, 1, 401), np.linspace(0.05, 3, 60)
NOISE = np.random.default_rng(0).normal(size=60)
NETWORK = {"method": "network", "model": {"width": 7, "depth": 2}}


def curvature(u, p, c=None):
    return d(u, "x", "x")(p)


def on_line(residual, conditions, exact=None, **options):
    """With no `exact` values, it has no solution or many, and must not be called converged."""
    answer = {} if exact is None else {"table": lambda: ({"x": X}, exact)}
    return {"problem": glt.Problem(LINE, residual, conditions), "options": options} | answer


def regrowth(rate, offset=0.0, **options):
    return on_line(
        lambda u, p, c: d(u, "x")(p) - rate * (2 * p.x - 1) * (u(p) - offset),
        [glt.Initial(offset + 1, axis="x")],
        offset + np.exp(rate * (X**2 - X)),
        **options,
    )


def overdetermined(slope, **options):
    ends = [glt.Dirichlet("x", lambda p: p.x), glt.Neumann("x", slope, "upper")]
    return on_line(curvature, ends, X if slope == 1 else None, **options)


def unbalanced(**options):
    def residual(u, p, c):
        return curvature(u, p) + jnp.cos(2 * jnp.pi * p.x) + 0.005

    return on_line(residual, [glt.Neumann("x")], tolerance=1e-3, **options)


def ignition():
    """Its only solution lies past a fold. The estimate stands in for the error."""

    def residual(u, p, c):
        return curvature(u, p) + 6 * jnp.exp(u(p) / (1 + 0.2 * u(p)))

    return on_line(residual, [glt.Dirichlet("x")]) | {"error": lambda found: found.error_estimate}


def burgers(**options):
    """Burgers' equation, with a thin front that travels."""
    problem = glt.Problem(
        glt.Box(x=(-1, 1), t=(0, 1)),
        lambda u, p, c: d(u, "t")(p) + u(p) * d(u, "x")(p) - 0.004 * curvature(u, p),
        [glt.Initial(lambda p: front(p.x, 0)), glt.Dirichlet("x", lambda p: front(p.x, p.t))],
    )

    def front(x, t):
        return 0.5 - 0.5 * jnp.tanh((x + 0.3 - t / 2) / 0.016)

    return {"problem": problem, "exact": lambda p: front(p.x, p.t), "options": options}


def spring(stiffness, guess, noise=0.01, **options):
    values = np.cos(stiffness**0.5 * T) + noise * NOISE
    problem = glt.Problem(
        glt.Box(t=(0, 3)),
        lambda u, p, c: d(u, "t", "t")(p) + c.k * u(p),
        [glt.Initial(1.0, velocity=0.0)],
        {"k": glt.Unknown(guess)},
        observations=glt.Observations({"t": T}, {"u": values}),
    )
    return {"problem": problem, "truth": {"k": stiffness}, "options": options}


def fit_on_line(residual, ends, guess, truth, values, **options):
    data = glt.Observations({"x": T / 3}, {"u": values})
    problem = glt.Problem(LINE, residual, ends, {"k": glt.Unknown(guess)}, observations=data)
    return {"problem": problem, "truth": {"k": truth}, "options": options}


def from_file(name, **options):
    return runpy.run_path(str(Path(__file__).parents[2] / name)) | {"options": options}


def from_config(name, **options):
    config = from_file(f"configs/operators/{name}.py", **options)
    return config | {
        "solve": lambda **_: glt.learn_operator(config["problem"], progress=False, **options),
        "reference": lambda: config["reference"](count=12),
    }


def riccati(**options):
    """The operator from f to u, where u′ = 3 f u² and u(0) = 1/2."""
    f = glt.RandomFunction(0.5, 0.2, x=(0, 1))
    problem = glt.Problem(
        LINE,
        lambda u, p, c: d(u, "x")(p) - 3 * c.f(x=p.x) * u(p) ** 2,
        [glt.Dirichlet("x", 0.5, side="lower")],
        {"f": f},
    )

    def reference():
        for key in jax.random.split(jax.random.key(1), 24):
            integral = cumulative_simpson((drawn := f.sample(key))(X), x=X, initial=0)
            yield {"f": drawn}, {"x": X}, 1 / (2 - 3 * integral)

    solve = lambda **_: glt.learn_operator(problem, progress=False, **options)  # noqa: E731
    return {"problem": problem, "solve": solve, "reference": reference, "options": options}


def cooling_disc():
    """Two axes and time, with a curved wall."""

    def exact(p):
        return jnp.exp(-2 * p.t) * jnp.cos(p.x) * jnp.cos(p.y)

    problem = glt.Problem(
        glt.Ball(1, x=0, y=0).named("rim") * glt.Box(t=(0, 0.1)),
        lambda u, p, c: d(u, "t")(p) - curvature(u, p) - d(u, "y", "y")(p),
        [glt.Initial(exact), glt.Dirichlet("rim", exact)],
    )
    return {"problem": problem, "exact": exact, "options": {"tolerance": 1e-2}}


SMALL = {
    "cooling_disc": cooling_disc,
    "cube_less_ball": lambda: from_file(
        "launch/benchmarks/shapes/cube_less_ball.py", tolerance=1e-2
    ),
    "regrowth": lambda: regrowth(72.0),
    "below_rounding": lambda: regrowth(200.0, 293.0),
    "conflict": lambda: overdetermined(1.005, tolerance=1e-2),
    "surplus": lambda: overdetermined(1.0, tolerance=0),
    "unbalanced": unbalanced,
    "ignition": ignition,
    "no_root": lambda: on_line(
        lambda u, p, c: curvature(u, p) + 5 * jnp.exp(u(p)), [glt.Dirichlet("x")]
    ),
    "blow_up": lambda: on_line(
        lambda u, p, c: d(u, "x")(p) - u(p) ** 2, [glt.Initial(1.5, axis="x")]
    ),
    "wiggle": lambda: on_line(lambda u, p, c: u(p) - jnp.sin(900 * p.x), [], np.sin(900 * X)),
    "no_tolerance": lambda: on_line(
        lambda u, p, c: curvature(u, p) + 900 * jnp.sin(30 * p.x),
        [glt.Dirichlet("x", lambda p: jnp.sin(30 * p.x))],
        np.sin(30 * X),
        tolerance=0,
    ),
    "front": lambda: burgers(tolerance=1e-3),
    "front_in_haste": lambda: burgers(steps=40),
    "front_in_a_hurry": lambda: burgers(steps=200, tolerance=1e-5),
    "far_spring": lambda: spring(400.0, 1.0),
    "spring_from_zero": lambda: spring(100.0, 0.0, noise=0.1),
    "trap": lambda: fit_on_line(
        lambda u, p, c: curvature(u, p) + c.k * u(p),
        [glt.Dirichlet("x", lambda p: p.x)],
        1.0,
        25.0,
        np.sin(5 * T / 3) / np.sin(5) + NOISE / 100,
    ),
    "network_layer": lambda: on_line(
        lambda u, p, c: d(u, "x")(p) - 1e-2 * curvature(u, p) - 1,
        [glt.Dirichlet("x")],
        X - np.exp((X - 1) / 1e-2),
        **NETWORK,
    ),
    "network_march": lambda: on_line(
        lambda u, p, c: d(u, "x")(p) - 20 * u(p) * (1 - u(p)),
        [glt.Initial(1e-6, axis="x")],
        1 / (1 + (1e6 - 1) * np.exp(-20 * X)),
        **NETWORK,
    ),
    "network_spring": lambda: spring(21.0, 0.0, noise=0.05, **NETWORK),
    "network_diffusivity": lambda: fit_on_line(
        lambda u, p, c: c.k * curvature(u, p) - 9 * u(p),
        [glt.Dirichlet("x", 1.0)],
        1e6,
        1.0,
        np.cosh(T - 1.5) / np.cosh(1.5) + 1e-3 * NOISE,
        **NETWORK,
    ),
    "network_conflict": lambda: overdetermined(1.5, **NETWORK),
    "network_thin_layer": lambda: on_line(
        lambda u, p, c: d(u, "x")(p) - 1e-3 * curvature(u, p) - 1,
        [glt.Dirichlet("x")],
        X - np.exp((X - 1) / 1e-3),
        method="network",
    ),
    "network_front": lambda: from_file("docs/gallery/reaction_front.py", method="network"),
    "antiderivative": lambda: from_config("antiderivative"),
    "diffusion_reaction": lambda: from_config("diffusion_reaction", tolerance=3e-3),
    "riccati": lambda: riccati(tolerance=1e-4),
}

_BY_FOLDER = {
    "gallery": """
        annulus barrier_option beam bond cellar delay epidemic four_holes heat_robin heated_disc
        helmholtz keyway kovasznay oscillators reaction_front robertson thin_layer transport turing
        wave
    """,
    "generated": "0 1 2 3 4 5 6 7 8 9 10 11 13 14 15 17 18 19 20 21",
    "traps": "kelvin sudden_wall vortex",
    "nonlinear": "falkner_skan volterra",
    "shapes": "l_shape",
    "unseen": "troesch",
    "inverse": "potential ratio spring",
    "small": " ".join(SMALL),
}
# Each takes a few seconds at most, once it is compiled.
PROBLEMS = [f"{folder}/{name}" for folder, names in _BY_FOLDER.items() for name in names.split()]
