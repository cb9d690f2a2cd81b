"""Steady problems along one axis."""

import jax
import jax.numpy as jnp
import numpy as np
import units
from loads import Load
from units import Case, log_uniform, pick

import glt_jax as glt
from glt_jax import d

STEFAN_BOLTZMANN = 5.670374419e-8


def _ends(rng, x, answer):
    """Conditions of any kind that the answer meets. At most one gives only the flux."""

    def at(place):
        return answer(glt.Box(x=x.ends).point(place[None]))

    both = units.compiled(lambda place: jax.jvp(at, (place,), (1.0,)))
    kinds = [pick(rng, ["value", "robin"]), pick(rng, ["value", "robin", "flux"])]
    conditions = []
    for kind, side, sign in zip(rng.permutation(kinds), ("lower", "upper"), (-1, 1), strict=True):
        value, slope = map(float, both(getattr(x, side)))
        h = log_uniform(rng, 1, 30) / x.length

        def robin(u, p, c, sign=sign, h=h, outside=value + sign * slope / h):
            return sign * d(u, "x")(p) + h * (u(p) - outside)

        options = {
            "value": glt.Dirichlet("x", value, side),
            "flux": glt.Neumann("x", sign * slope, side),
            "robin": glt.Condition("x", robin, side),
        }
        conditions.append(options[kind])
    return conditions


def _tent(rng, load):
    """A solution of -v'' = load that is small at both ends, in shares of the axis."""
    slope = load.moment(lambda s: 1 - s) + rng.uniform(-0.1, 0.1)
    return lambda x: slope * load.axis.share(x) - load.twice(x)


def fin(rng):
    """Conduction, drift and loss to the surroundings, with a load."""
    x = units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, x)
    k = units.unit(rng)
    up, down = rng.uniform(0.5, 4), -rng.uniform(0.5, 4)  # The roots of the equation.
    drift = k * (up + down) / x.length
    loss = -k * up * down / x.length**2
    rising = load.moment(lambda s: np.exp(-up * s))
    falling = rng.uniform(-0.3, 0.3)

    def residual(u, p, c):
        source = k * size * (up - down) / x.length * load(p.x)
        return drift * d(u, "x")(p) - k * d(u, "x", "x")(p) + loss * (u(p) - offset) - source

    def answer(p):
        free = rising * jnp.exp(up * x.share(p.x)) + falling * jnp.exp(down * x.share(p.x))
        return offset + size * (free + load.response(down)(p.x) - load.response(up)(p.x))

    problem = glt.Problem(glt.Box(x=x.ends), residual, _ends(rng, x, answer))
    return Case(problem, answer, load.name, {"x": load.inside(rng)})


def kirchhoff(rng):
    """The conductivity rises with the temperature."""
    x = units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, x)
    tent = _tent(rng, load)
    rise = rng.uniform(1, 5)

    def residual(u, p, c):
        flux = d(lambda q: jnp.exp(rise * (u(q) - offset) / size) * d(u, "x")(q), "x")
        return flux(p) + size / x.length * load(p.x)

    def answer(p):
        return offset + size * jnp.log1p(rise * tent(p.x)) / rise

    # With a condition on the slope, and not on the flux, there could be a second solution.
    domain = glt.Box(x=x.ends)
    last = float(units.compiled(answer)(domain.point([x.upper])))
    conditions = [glt.Dirichlet("x", offset, "lower"), glt.Dirichlet("x", last, "upper")]
    return Case(
        glt.Problem(domain, residual, conditions), answer, load.name, {"x": load.inside(rng)}
    )


def layers(rng):
    """A load in a wall of two materials."""
    x = units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, x)
    tent = _tent(rng, load)
    joint = x.at(rng.uniform(0.3, 0.7))
    left = units.unit(rng)
    right = left * log_uniform(rng, 1e-2, 1e2)
    heat = size * min(left, right)

    def residual(u, p, c):
        return d(lambda q: c.k * d(u, "x")(q), "x")(p) + heat / x.length * load(p.x)

    def answer(p):
        return offset + heat * (tent(p.x) - tent(joint)) / jnp.where(p.x < joint, left, right)

    materials = {"k": glt.Piecewise(left, {glt.Box(x=(joint, x.upper)): right})}
    problem = glt.Problem(glt.Box(x=x.ends), residual, _ends(rng, x, answer), materials)
    interface = np.array([[joint]]), np.array([[1.0]])
    return Case(problem, answer, load.name, {"x": load.inside(rng)}, interface=interface)


def radiator(rng):
    """All the heat leaves by radiation, so a negative temperature solves the equations too."""
    x = units.axis(rng, log_uniform(rng, 1e-3, 1))
    load = Load(rng, x)
    flux = log_uniform(rng, 1e2, 1e5)
    inner = pick(rng, [0.0, flux])
    emission = rng.uniform(0.1, 1) * STEFAN_BOLTZMANN
    surroundings = pick(rng, [0.0, 3.0, 293.0])
    surface = ((flux + inner) / emission + surroundings**4) ** 0.25
    k = flux * x.length / (surface * log_uniform(rng, 1e-3, 0.3))
    mean_depth = load.moment(lambda s: 1 - s)

    def residual(u, p, c):
        return k * d(u, "x", "x")(p) + (inner * load(p.x) if inner else 0.0)

    def radiation(u, p, c):
        return k * d(u, "x")(p) + emission * (u(p) ** 4 - surroundings**4)

    def answer(p):
        drop = flux * (1 - x.share(p.x)) + inner * (mean_depth - load.twice(p.x))
        return surface + drop * x.length / k

    conditions = [glt.Neumann("x", flux / k, "lower"), glt.Condition("x", radiation, "upper")]
    problem = glt.Problem(glt.Box(x=x.ends), residual, conditions)
    return Case(problem, answer, load.name if inner else "none", {"x": load.inside(rng)})


def radiating_fin(rng):
    """The same with radiation along the length, and only fluxes at the ends."""
    x = units.axis(rng)
    base = log_uniform(rng, 100, 3000)
    taper = rng.uniform(0.5, 5)
    emission = 10 / 9 * (taper / x.length) ** 2 / base**3
    inflow = 2 / 3 * base * taper / x.length

    def residual(u, p, c):
        return d(u, "x", "x")(p) - emission * u(p) ** 4

    def answer(p):
        return base * (1 + taper * x.share(p.x)) ** (-2 / 3)

    conditions = [
        glt.Neumann("x", inflow, "lower"),
        glt.Neumann("x", -inflow * (1 + taper) ** (-5 / 3), "upper"),
    ]
    return Case(glt.Problem(glt.Box(x=x.ends), residual, conditions), answer)
