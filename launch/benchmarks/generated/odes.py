"""Ordinary differential equations and small systems."""

import jax
import jax.numpy as jnp
import numpy as np
import units
from loads import Load
from units import Case, log_uniform, pick

import glt_jax as glt
from glt_jax import d


def dose(rng):
    """Decay or growth, with a load."""
    t = units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, t)
    rate = pick(rng, [-rng.uniform(0.5, 5), -rng.uniform(5, 25), rng.uniform(0.5, 3)])
    start = rng.uniform(0, 0.3)

    def residual(u, p, c):
        return d(u, "t")(p) - rate / t.length * (u(p) - offset) - size * load(p.t)

    def answer(p):
        return offset + size * (start * jnp.exp(rate * t.share(p.t)) + load.response(rate)(p.t))

    problem = glt.Problem(glt.Box(t=t.ends), residual, [glt.Initial(offset + size * start)])
    return Case(problem, answer, load.name, {"t": load.inside(rng)})


def oscillator(rng):
    """A damped mass on a spring, which the load kicks."""
    t = units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, t)
    mass = units.unit(rng)
    root = complex(-rng.uniform(0, 3), rng.uniform(4, 25))
    damping = -2 * mass * root.real / t.length
    stiffness = mass * abs(root) ** 2 / t.length**2
    speed = size * root.imag / t.length
    start = rng.uniform(0, 0.5)

    def residual(u, p, c):
        force = mass * speed * load(p.t) - stiffness * (u(p) - offset)
        return mass * d(u, "t", "t")(p) + damping * d(u, "t")(p) - force

    def answer(p):
        free = start * jnp.exp(root * t.share(p.t))
        return offset + size * (free + load.response(root)(p.t)).imag

    problem = glt.Problem(glt.Box(t=t.ends), residual, [glt.Initial(offset, start * speed)])
    return Case(problem, answer, load.name, {"t": load.inside(rng)})


def compartments(rng):
    """A dose passes from the gut to the blood, each in its own units."""
    t = units.axis(rng)
    sizes = np.array([units.unit(rng), units.unit(rng)])
    load = Load(rng, t)
    uptake = rng.uniform(6, 30)
    clearance = rng.uniform(0.5, 4)
    start = rng.uniform(0.1, 0.5)

    def residual(u, p, c):
        gut, blood = u(p)
        passed = uptake / t.length * gut
        return [
            d(u, "t")(p)[0] + passed - sizes[0] * load(p.t),
            d(u, "t")(p)[1] - passed * sizes[1] / sizes[0] + clearance / t.length * blood,
        ]

    def answer(p):
        fast, slow = (
            start * jnp.exp(-rate * t.share(p.t)) + load.response(-rate)(p.t)
            for rate in (uptake, clearance)
        )
        return sizes * jnp.stack([fast, uptake * (slow - fast) / (uptake - clearance)])

    conditions = [glt.Initial(sizes * [start, 0.0])]
    problem = glt.Problem(glt.Box(t=t.ends), residual, conditions, fields=("gut", "blood"))
    return Case(problem, answer, load.name, {"t": load.inside(rng)})


def separable(rng):
    """v' = (1 + load) f(v): logistic growth, a second-order reaction, or radiative cooling."""
    t = units.axis(rng)
    size = units.unit(rng)
    load = Load(rng, t)
    law, solution = pick(
        rng,
        [
            (lambda v: 2 * v * (1 - v), lambda s: jax.nn.sigmoid(2 * s - 3)),
            (lambda v: -(v**2), lambda s: 1 / (1 + s)),
            (lambda v: -(v**4), lambda s: (1 + 3 * s) ** (-1 / 3)),
        ],
    )
    rate = rng.uniform(0.2, 1)
    boost = rng.uniform(1, 3)

    def residual(u, p, c):
        return d(u, "t")(p) - (rate / t.length + boost * load(p.t)) * size * law(u(p) / size)

    def answer(p):
        return size * solution(rate * t.share(p.t) + boost * load.once(p.t))

    problem = glt.Problem(glt.Box(t=t.ends), residual, [glt.Initial(size * float(solution(0.0)))])
    return Case(problem, answer, load.name, {"t": load.inside(rng)})


def dip(rng):
    """A name, a rate of growth and its integral, by which a solution shrinks or grows up to 1e8."""
    depth = float(np.log(pick(rng, [1e8, log_uniform(rng, 1e2, 1e8)])))
    turn = 2 * np.pi
    name, rate, exponent = pick(
        rng,
        [
            ("dip", lambda s: 8 * s - 4, lambda s: 4 * s * (s - 1)),
            ("dip", lambda s: -np.pi * jnp.sin(turn * s), lambda s: (jnp.cos(turn * s) - 1) / 2),
            ("dip", lambda s: jnp.where(s < 0.5, -2.0, 2.0), lambda s: jnp.abs(2 * s - 1) - 1),
            ("growth", lambda s: 1.0, lambda s: s),
        ],
    )
    return f"{name} {np.exp(depth):.0e}", lambda s: depth * rate(s), lambda s: depth * exponent(s)


def regrowth(rng):
    """What has all but died out comes back, linearly or towards a carrying capacity."""
    t = units.axis(rng)
    size = units.unit(rng)
    name, rate, exponent = dip(rng)
    start = float(np.exp(-max(exponent(1.0) - 3, 0)))
    crowding = pick(rng, [0.0, 0.5])

    def residual(u, p, c):
        growth = rate(t.share(p.t)) / t.length * u(p)
        return d(u, "t")(p) - (growth * (1 - crowding * u(p) / size) if crowding else growth)

    def answer(p):
        free = start * jnp.exp(exponent(t.share(p.t)))
        return size * free / (1 + crowding * (free - start))

    return Case(glt.Problem(glt.Box(t=t.ends), residual, [glt.Initial(size * start)]), answer, name)
