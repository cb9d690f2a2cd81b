"""Steady problems in two and three axes, whose answers are the potentials of small heaters.

A heater has a total of one. It returns its density, its potential, and the simpler formula that
the potential has far away, all as functions of the distances from its centre along the axes.
"""

import jax
import jax.numpy as jnp
import numpy as np
import units
from loads import NODES, WEIGHTS
from units import Case, log_uniform, pick

import glt_jax as glt
from glt_jax import d

ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False) + 0.1
CIRCLE = np.c_[np.cos(ANGLES), np.sin(ANGLES)]


def _logarithm(x, y):
    return -jnp.log(x**2 + y**2) / (4 * np.pi)


def _disc(w):
    def potential(x, y):
        inner = (1 - (x**2 + y**2) / w**2 - np.log(w**2)) / (4 * np.pi)
        return jnp.where(x**2 + y**2 < w**2, inner, _logarithm(x, y))

    return (
        lambda x, y: jnp.where(x**2 + y**2 < w**2, 1 / (np.pi * w**2), 0.0),
        potential,
        _logarithm,
    )


def _gaussian(w):
    def potential(x, y):
        # The entire exponential integral, by quadrature. Beyond 36 it is a logarithm.
        z = (x**2 + y**2) / w**2
        nodes = (np.arange(4)[:, None] + NODES) / 4
        entire = (-jnp.expm1(-z * nodes) / nodes * WEIGHTS / 4).sum()
        inner = (np.euler_gamma - entire - np.log(w**2)) / (4 * np.pi)
        return jnp.where(z < 36, inner, _logarithm(x, y))

    return lambda x, y: jnp.exp(-(x**2 + y**2) / w**2) / (np.pi * w**2), potential, _logarithm


def _plummer(w):
    def potential(x, y):
        return -jnp.log(x**2 + y**2 + w**2) / (4 * np.pi)

    return lambda x, y: w**2 / (np.pi * (x**2 + y**2 + w**2) ** 2), potential, potential


def _square(w):
    def far(x, y):
        # Its multipoles, to 1e-14 from ten sides away.
        square = (x**2 + y**2) / w**2
        fourth = 1 - 8 * (x * y) ** 2 / (x**2 + y**2) ** 2
        poles = fourth / (240 * square**2) - (2 * fourth**2 - 1) / (5760 * square**4)
        return _logarithm(x, y) - poles / (2 * np.pi)

    def corner(x, y):
        arcs = x**2 * jnp.arctan(y / x) + y**2 * jnp.arctan(x / y)
        return x * y * (jnp.log(x**2 + y**2) - 3) + arcs

    def potential(x, y):
        total = sum(i * j * corner(x / w + i / 2, y / w + j / 2) for i in (-1, 1) for j in (-1, 1))
        near = -(total + np.log(w**2)) / (4 * np.pi)
        return jnp.where(x**2 + y**2 < 100 * w**2, near, far(x, y))

    def density(x, y):
        return jnp.where((jnp.abs(x) < w / 2) & (jnp.abs(y) < w / 2), 1 / w**2, 0.0)

    return density, potential, far


HEATERS = {"disc": _disc, "gaussian": _gaussian, "plummer": _plummer, "square": _square}


class Frame:
    """A square or a cube of any size and place, and a spot near its middle."""

    def __init__(self, rng, names="xy"):
        self.length = units.unit(rng)
        self.axes = {name: units.axis(rng, self.length) for name in names}
        self.box = glt.Box(**{name: axis.ends for name, axis in self.axes.items()})
        self.spot = self.at(rng.uniform(0.36, 0.44, len(names)))

    def at(self, shares):
        return np.array([axis.lower for axis in self.axes.values()]) + self.length * shares

    def from_spot(self, p):
        return [(own - centre) / self.length for own, centre in zip(p, self.spot, strict=True)]

    def around_spot(self, rng, width):
        places = self.spot + self.length * width * rng.uniform(-0.7, 0.7, (32, len(self.axes)))
        return dict(zip(self.axes, places.T, strict=True))

    def ball(self, radius, centre):
        return glt.Ball(radius * self.length, **dict(zip(self.axes, centre.tolist(), strict=True)))


def _shape(rng, frame):
    """A domain, the parts of its boundary, and points and normals on those with names."""
    kind = pick(rng, ["box", "disc", "hole", "polygon", "L"])
    if kind == "box":
        return kind, frame.box, ["x", "y"], {}
    if kind == "disc":
        disc = frame.ball(0.5, frame.at(0.5)).named("rim")
        return kind, disc, ["rim"], {"rim": (frame.at(0.5 + 0.5 * CIRCLE), CIRCLE)}
    if kind == "hole":
        plate = frame.box - frame.ball(0.12, frame.at(0.72)).named("hole")
        return kind, plate, ["x", "y", "hole"], {"hole": (frame.at(0.72 + 0.12 * CIRCLE), -CIRCLE)}
    corners = np.array([[0, 0], [1, 0], [1, 0.6], [0.6, 0.6], [0.6, 1], [0, 1]])
    if kind == "polygon":
        angles = 2 * np.pi * (np.arange(5) + rng.uniform(-0.1, 0.1, 5) + rng.random()) / 5
        corners = 0.5 + 0.5 * np.c_[np.cos(angles), np.sin(angles)]
    x, y = frame.at(corners).T
    sides = np.roll(corners, -1, axis=0) - corners
    normals = sides[:, ::-1] * [1, -1] / np.linalg.norm(sides, axis=1, keepdims=True)
    rims = {"rim": (frame.at(corners + 0.4 * sides), normals)}
    return kind, glt.Polygon(x=x, y=y).named("rim"), ["rim"], rims


def _conditions(rng, frame, parts, far):
    """Conditions of any kind that `far` meets. The first gives more than the flux."""
    conditions = []
    for part in parts:
        h = pick(rng, [np.inf, log_uniform(rng, 1, 30), 0.0 if conditions else np.inf])

        def robin(u, p, c, n, h=h / frame.length):
            outward = sum(getattr(n, a) * (d(u, a)(p) - d(far, a)(p)) for a in frame.axes)
            return outward + h * (u(p) - far(p))

        conditions.append(glt.Dirichlet(part, far) if h == np.inf else glt.Condition(part, robin))
    return conditions


def _laplacian(u, p):
    return sum(d(u, name, name)(p) for name in p._fields)


def _heater(rng, kinds=tuple(HEATERS)):
    kind = pick(rng, kinds)
    width = log_uniform(rng, 1e-4, 1e-2)
    return f"{kind} {width:.0e}", width, *HEATERS[kind](width)


def heater(rng):
    """A small heater on a shape. On one in four, the conductivity rises with the temperature."""
    frame = Frame(rng)
    offset, size = units.level(rng)
    shape, domain, parts, rims = _shape(rng, frame)
    name, width, density, potential, far = _heater(rng)
    tilt = rng.uniform(-0.1, 0.1)
    rise = pick(rng, [0.0, 0.0, 0.0, rng.uniform(0.5, 2)])

    def temperature(potential):
        def u(p):
            x, y = frame.from_spot(p)
            v = potential(x, y) + tilt * jnp.exp(x) * jnp.sin(y)
            return offset + size * (jnp.log1p(rise * v) / rise if rise else v)

        return u

    def residual(u, p, c):
        source = size / frame.length**2 * density(*frame.from_spot(p))
        if not rise:
            return _laplacian(u, p) + source

        def flux(axis):
            return lambda q: jnp.exp(rise * (u(q) - offset) / size) * d(u, axis)(q)

        return d(flux("x"), "x")(p) + d(flux("y"), "y")(p) + source

    if rise:
        conditions = [glt.Dirichlet(part, temperature(far)) for part in parts]
    else:
        conditions = _conditions(rng, frame, parts, temperature(far))
    problem = glt.Problem(domain, residual, conditions)
    inside = frame.around_spot(rng, width)
    return Case(problem, temperature(potential), f"{name}, {shape}", inside, rims)


def inclusion(rng):
    """A heater in the middle of a disc of another material, across which heat also flows."""
    frame = Frame(rng)
    offset, size = units.level(rng)
    # Only a round heater's potential is level on the interface.
    name, width, density, potential, far = _heater(rng, ("disc", "gaussian", "plummer"))
    radius = rng.uniform(0.15, 0.3)
    ratio = log_uniform(rng, 0.1, 10)
    tilt = rng.uniform(-0.1, 0.1)
    contrast = (1 - ratio) / (1 + ratio)

    def outer(p):
        x, y = frame.from_spot(p)
        flow = tilt * x * (1 + contrast * radius**2 / (x**2 + y**2))
        return offset + size * (far(x, y) - far(radius, 0.0) + flow)

    def answer(p):
        x, y = frame.from_spot(p)
        inner = (potential(x, y) - far(radius, 0.0)) / ratio + tilt * x * (1 + contrast)
        return jnp.where(x**2 + y**2 < radius**2, offset + size * inner, outer(p))

    def residual(u, p, c):
        spreading = sum(d(lambda q, a=a: c.k * d(u, a)(q), a)(p) for a in "xy")
        return spreading + size / frame.length**2 * density(*frame.from_spot(p))

    materials = {"k": glt.Piecewise(1.0, {frame.ball(radius, frame.spot): ratio})}
    problem = glt.Problem(frame.box, residual, _conditions(rng, frame, "xy", outer), materials)
    interface = frame.spot + frame.length * radius * CIRCLE, CIRCLE
    return Case(problem, answer, name, frame.around_spot(rng, width), interface=interface)


def contact(rng):
    """Heat enters a square through a short stretch of one edge."""
    frame = Frame(rng)
    frame.spot[1] = frame.axes["y"].lower
    offset, size = units.level(rng)
    kind = pick(rng, ["pulse", "lorentzian"])
    w = log_uniform(rng, 1e-6, 1e-2)

    def flux(p):
        x, _ = frame.from_spot(p)
        if kind == "lorentzian":
            return size / frame.length * w / (np.pi * (x**2 + w**2))
        return jnp.where(jnp.abs(x) < w / 2, size / (frame.length * w), 0.0)

    def far(p):
        x, y = frame.from_spot(p)
        if kind == "lorentzian":
            return offset + 2 * size * _logarithm(x, y + w)
        return offset + 2 * size * _logarithm(x - w * (NODES - 0.5), y) @ WEIGHTS

    def answer(p):
        x, y = frame.from_spot(p)
        if kind == "lorentzian":
            return far(p)
        ends = x + np.array([-w, w]) / 2
        primitive = ends * (jnp.log(ends**2 + y**2) - 2) + 2 * y * jnp.arctan2(ends, y)
        near = offset - size * (primitive[1] - primitive[0]) / (2 * np.pi * w)
        return jnp.where(x**2 + y**2 < 4 * w**2, near, far(p))

    conditions = [
        *_conditions(rng, frame, "x", far),
        glt.Dirichlet("y", far, "upper"),
        glt.Neumann("y", flux, "lower"),
    ]
    problem = glt.Problem(frame.box, lambda u, p, c: _laplacian(u, p), conditions)
    return Case(problem, answer, f"{kind} {w:.0e}", {"x": frame.around_spot(rng, w)["x"]})


def cube(rng):
    """A hot ball that fills as little as 1e-8 of a cube."""
    frame = Frame(rng, "xyz")
    offset, size = units.level(rng)
    volume = log_uniform(rng, 1e-8, 1e-4)
    w = (3 * volume / (4 * np.pi)) ** (1 / 3)

    def square(p):
        return sum(each**2 for each in frame.from_spot(p))

    def far(p):
        return offset + size * jax.lax.rsqrt(square(p)) / (4 * np.pi)

    def answer(p):
        inner = offset + size * (3 - square(p) / w**2) / (8 * np.pi * w)
        return jnp.where(square(p) < w**2, inner, far(p))

    def residual(u, p, c):
        return _laplacian(u, p) + jnp.where(square(p) < w**2, size / frame.length**2 / volume, 0.0)

    problem = glt.Problem(frame.box, residual, _conditions(rng, frame, "xyz", far))
    return Case(problem, answer, f"ball {volume:.0e}", frame.around_spot(rng, w))
