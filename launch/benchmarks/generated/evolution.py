"""Diffusion, advection, waves and reactions along one axis, in time."""

import jax
import jax.numpy as jnp
import numpy as np
import units
from jax.scipy.special import erf, erfc
from loads import NODES, WEIGHTS, Load
from odes import dip
from units import Case, log_uniform, pick

import glt_jax as glt
from glt_jax import d

IMAGES = 2 * np.arange(7)  # Enough for a Fourier number of one.


def _ends(rng, x, offset, count=1):
    """Conditions at both ends, and the wavenumbers and phases of the modes cos(k s - phase)."""
    biots = [pick(rng, [0.0, np.inf, log_uniform(rng, 0.3, 10)]) for _ in range(2)]
    conditions = []
    for biot, side, sign in zip(biots, ("lower", "upper"), (-1, 1), strict=True):

        def robin(u, p, c, sign=sign, h=biot / x.length):
            return sign * d(u, "x")(p) + h * (u(p) - offset)

        if biot == np.inf:
            conditions.append(glt.Dirichlet("x", offset, side))
        else:
            conditions.append(
                glt.Condition("x", robin, side) if biot else glt.Neumann("x", 0, side)
            )
    turns = np.pi * (np.arange(count) + (not any(biots)))
    k = turns + 1
    for _ in range(200):
        k = (k + turns + np.arctan2(biots[0], k) + np.arctan2(biots[1], k)) / 2
    return conditions, k, np.arctan2(biots[0], k)


def _mode(rng, x, offset):
    conditions, k, phase = _ends(rng, x, offset, count=2)
    return conditions, float(k[1]), lambda p: jnp.cos(k[1] * x.share(p.x) - phase[1])


def heated_rod(rng):
    """A source that is smooth along the rod and brief."""
    x, t = units.axis(rng), units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, t)
    conditions, k, mode = _mode(rng, x, offset)
    decay = rng.uniform(0.5, 6)
    capacity = units.unit(rng)
    conductivity = capacity * decay / k**2 * x.length**2 / t.length
    start = rng.uniform(0, 0.5)

    def residual(u, p, c):
        source = capacity * size * load(p.t) * mode(p)
        return capacity * d(u, "t")(p) - conductivity * d(u, "x", "x")(p) - source

    def answer(p):
        free = start * jnp.exp(-decay * t.share(p.t))
        return offset + size * mode(p) * (free + load.response(-decay)(p.t))

    conditions.append(glt.Initial(lambda p: offset + size * start * mode(p)))
    problem = glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, conditions)
    return Case(problem, answer, load.name, {"t": load.inside(rng)})


def hot_wire(rng):
    """A source that is narrow and lasts, in a rod with cold ends. The answer is a sine series."""
    x, t = units.axis(rng), units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, x, ("pulse", "spike", "gaussian", "hat"))
    fourier = rng.uniform(0.1, 0.5)
    diffusivity = fourier * x.length**2 / t.length
    k = np.pi * np.arange(1, 601)
    sines = np.array([2 * load.moment(lambda s, k=each: np.sin(k * s)) for each in k]) / k**2
    slope = load.moment(lambda s: 1 - s)

    def residual(u, p, c):
        return d(u, "t")(p) - diffusivity * (d(u, "x", "x")(p) + size / x.length * load(p.x))

    def answer(p):
        s = x.share(p.x)
        fading = sines * jnp.sin(k * s) * jnp.exp(-fourier * k**2 * t.share(p.t))
        return offset + size * (slope * s - load.twice(p.x) - fading.sum())

    conditions = [glt.Initial(offset), glt.Dirichlet("x", offset)]
    problem = glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, conditions)
    return Case(problem, answer, load.name, {"x": load.inside(rng)}, series=True)


def heated_wall(rng):
    """A brief flux enters an insulated wall. The answer is a sum of images."""
    x, t = units.axis(rng), units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, t, ("pulse", "pulse", "spike", "modulo"), widths=(1e-6, 3e-2))
    fourier = rng.uniform(0.3, 1)
    capacity = units.unit(rng)
    conductivity = capacity * fourier * x.length**2 / t.length
    # On each panel the load is a straight line, which two values give.
    starts, spans = load.edges[:-1], np.diff(load.edges)
    early, late = (load.local(starts + share * spans) for share in (0.25, 0.75))
    panels = np.c_[starts, spans, 1.5 * early - 0.5 * late, 1.5 * late - 0.5 * early][early > 0]

    def step_and_ramp(distance, age):
        """The responses of a half-space to a flux of one, and to one that equals its age."""
        spread = jnp.sqrt(fourier * jnp.where(age > 0, age, 1.0))
        z = distance / (2 * spread)
        first = jnp.exp(-(z**2)) / np.sqrt(np.pi) - z * erfc(z)
        third = (first - z * (erfc(z) - 2 * z * first) / 2) / 6
        responses = jnp.stack([2 * spread * first / fourier, 8 * spread**3 * third / fourier**2])
        return jnp.where(age > 0, responses.sum(axis=1), 0.0)

    def of_panel(panel, p):
        start, span, first, last = panel
        distance = jnp.r_[IMAGES + x.share(p.x), IMAGES + 2 - x.share(p.x)]
        age = (p.t - load.origin - start) / t.length
        span = span / t.length
        slope = (last - first) / span
        recent = step_and_ramp(distance, age) @ jnp.stack([first, slope])
        recent -= step_and_ramp(distance, age - span) @ jnp.stack([last, slope])
        # Later those two cancel, but then the kernel is smooth over the panel.
        spread = fourier * (jnp.maximum(age, 1.5 * span) - span * NODES)
        kernel = jnp.exp(-(distance[:, None] ** 2) / (4 * spread)) / jnp.sqrt(np.pi * spread)
        old = span * (kernel * (first + (last - first) * NODES) * WEIGHTS).sum()
        return t.length * jnp.where(age < 2 * span, recent, old)

    def answer(p):
        return offset + size * jax.vmap(of_panel, (0, None))(panels, p).sum()

    def residual(u, p, c):
        return capacity * d(u, "t")(p) - conductivity * d(u, "x", "x")(p)

    heat = capacity * size * x.length
    conditions = [
        glt.Initial(offset),
        glt.Neumann("x", lambda p: heat * load(p.t) / conductivity, "lower"),
        glt.Neumann("x", 0.0, "upper"),
    ]
    problem = glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, conditions)
    return Case(problem, answer, load.name, {"t": load.inside(rng)})


def hot_spot(rng):
    """All the heat starts in a narrow Gaussian or a narrow block, between insulated ends."""
    x, t = units.axis(rng), units.axis(rng)
    offset, size = units.level(rng)
    fourier = rng.uniform(0.05, 0.3)
    share = log_uniform(rng, 1e-6, 3e-2)
    centre = x.at(rng.uniform(0.25, 0.75))
    left, right = centre - share * x.length / 2, centre + share * x.length / 2
    share = (right - left) / x.length
    kind = pick(rng, ["gaussian", "pulse"])
    shifts = np.union1d(IMAGES, -IMAGES)

    def from_images(place, p):
        direct = (p.x - place) / x.length
        return direct + shifts, x.share(p.x) + x.share(place) + shifts

    def start(p):
        if kind == "gaussian":
            bump = jnp.exp(-(((p.x - centre) / (right - left)) ** 2)) / np.sqrt(np.pi)
        else:
            bump = jnp.where((p.x > left) & (p.x < right), 1.0, 0.0)
        return offset + size / share * bump

    def answer(p):
        spread = 4 * fourier * t.share(p.t)
        if kind == "gaussian":
            spread += share**2
            bumps = jnp.exp(-(jnp.stack(from_images(centre, p)) ** 2) / spread)
            return offset + size * bumps.sum() / jnp.sqrt(np.pi * spread)
        ends = jnp.array([from_images(left, p), from_images(right, p)])
        direct, mirrored = jnp.subtract(*erf(ends / jnp.sqrt(spread + 1e-60)))
        return offset + size * (direct - mirrored).sum() / (2 * share)

    def residual(u, p, c):
        return d(u, "t")(p) - fourier * x.length**2 / t.length * d(u, "x", "x")(p)

    conditions = [glt.Initial(start), glt.Neumann("x")]
    problem = glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, conditions)
    inside = {"x": centre + (right - left) * rng.uniform(-0.4, 0.4, 32)}
    rounding = 1e-12 + (2e-15 / share if kind == "pulse" else 0)
    return Case(problem, answer, f"{kind} {share:.0e}", inside, rounding=rounding)


def advection(rng):
    """A wave drifts round a ring, and a brief source adds another."""
    x, t = units.axis(rng), units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, t)
    turns = rng.uniform(-1, 1)
    rate = -2j * np.pi * turns
    start = rng.uniform(0.1, 0.5)

    def wave(p):
        return size * jnp.cos(2 * np.pi * x.share(p.x))

    def residual(u, p, c):
        return d(u, "t")(p) + turns * x.length / t.length * d(u, "x")(p) - load(p.t) * wave(p)

    def answer(p):
        amplitude = start * jnp.exp(rate * t.share(p.t)) + load.response(rate)(p.t)
        return offset + size * (amplitude * jnp.exp(2j * np.pi * x.share(p.x))).real

    conditions = [glt.Initial(lambda p: offset + start * wave(p)), glt.Periodic("x")]
    problem = glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, conditions)
    return Case(problem, answer, load.name, {"t": load.inside(rng)})


def string(rng):
    """A string is struck along its length."""
    x, t = units.axis(rng), units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, t)
    conditions, k, mode = _mode(rng, x, offset)
    frequency = rng.uniform(3, 10)
    speed = frequency / k * x.length / t.length
    start = rng.uniform(0, 0.5)

    def residual(u, p, c):
        force = size * frequency / t.length * load(p.t) * mode(p)
        return d(u, "t", "t")(p) - speed**2 * d(u, "x", "x")(p) - force

    def answer(p):
        free = start * jnp.cos(frequency * t.share(p.t))
        return offset + size * mode(p) * (free + load.response(1j * frequency)(p.t).imag)

    conditions.append(glt.Initial(lambda p: offset + size * start * mode(p), 0.0))
    problem = glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, conditions)
    return Case(problem, answer, load.name, {"t": load.inside(rng)})


def hammer(rng):
    """A blow on one end of a bar sends a front along it, which leaves by the other."""
    x, t = units.axis(rng), units.axis(rng)
    offset, size = units.level(rng)
    load = Load(rng, t, ("pulse", "gaussian", "cosine"), widths=(1e-4, 2e-2))
    speed = rng.uniform(1.5, 4) * x.length / t.length

    def residual(u, p, c):
        return d(u, "t", "t")(p) - speed**2 * d(u, "x", "x")(p)

    def answer(p):
        return offset + size * load.once(jnp.maximum(p.t - (p.x - x.lower) / speed, t.lower))

    conditions = [
        glt.Initial(offset, 0.0),
        glt.Neumann("x", lambda p: size / speed * load(p.t), "lower"),
        glt.Condition("x", lambda u, p, c: d(u, "t")(p) + speed * d(u, "x")(p), "upper"),
    ]
    problem = glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, conditions)
    rounding = 1e-12 + 1e-15 * abs(t.lower) / t.length
    return Case(problem, answer, load.name, {"t": load.inside(rng)}, rounding=rounding)


def burgers(rng):
    """A brief, uniform push on Cole and Hopf's wave."""
    x, t = units.axis(rng), units.axis(rng)
    load = Load(rng, t)
    speed = x.length / t.length
    viscosity = rng.uniform(0.02, 0.06)
    steepness = rng.uniform(0.3, 0.6)
    push = rng.uniform(0.1, 0.4)
    k = 2 * np.pi

    def wave(s, age):
        height = steepness * jnp.exp(-viscosity * k**2 * age)
        return 2 * viscosity * k * height * jnp.sin(k * s) / (1 + height * jnp.cos(k * s))

    def residual(u, p, c):
        friction = viscosity * speed * x.length * d(u, "x", "x")(p)
        return d(u, "t")(p) + u(p) * d(u, "x")(p) - friction - push * speed * load(p.t)

    def answer(p):
        carried = wave(x.share(p.x) - push * load.twice(p.t), t.share(p.t))
        return speed * (carried + push * load.once(p.t))

    conditions = [glt.Initial(lambda p: speed * wave(x.share(p.x), 0.0)), glt.Periodic("x")]
    problem = glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, conditions)
    return Case(problem, answer, load.name, {"t": load.inside(rng)})


def fisher(rng):
    """Ablowitz and Zeppetella's front invades a state that is unstable."""
    x, t = units.axis(rng), units.axis(rng)
    size = units.unit(rng)
    steepness = rng.uniform(4, 12)
    rate = rng.uniform(0.4, 1) * steepness
    diffusivity = rate / (6 * steepness**2) * x.length**2 / t.length

    def residual(u, p, c):
        growth = rate / t.length * u(p) * (1 - u(p) / size)
        return d(u, "t")(p) - diffusivity * d(u, "x", "x")(p) - growth

    def answer(p):
        return size / (1 + jnp.exp(steepness * x.share(p.x) - 5 / 6 * rate * t.share(p.t))) ** 2

    conditions = [glt.Initial(answer), glt.Dirichlet("x", answer)]
    return Case(glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, conditions), answer)


def regrowing_rod(rng):
    """The slowest mode of a reaction all but dies out, and comes back."""
    x, t = units.axis(rng), units.axis(rng)
    size = units.unit(rng)
    name, rate, exponent = dip(rng)
    conditions, (k,), (phase,) = _ends(rng, x, 0.0)
    fourier = rng.uniform(0.02, 0.1)

    def mode(p):
        return size * jnp.cos(k * x.share(p.x) - phase)

    def residual(u, p, c):
        spreading = fourier * x.length**2 * d(u, "x", "x")(p)
        return d(u, "t")(p) - (spreading + rate(t.share(p.t)) * u(p)) / t.length

    def answer(p):
        s = t.share(p.t)
        return mode(p) * jnp.exp(exponent(s) - fourier * k**2 * s)

    problem = glt.Problem(glt.Box(x=x.ends, t=t.ends), residual, [*conditions, glt.Initial(mode)])
    return Case(problem, answer, name)
