"""Narrow loads along one axis, written as users write them, and their exact integrals.

Each kind returns a formula, a place near the load, and the edges of panels, measured from that
place, on which the formula is smooth. The formula takes the origin of its argument, so that the
integrals lose no digits to a load that is narrow and far from zero.
"""

import jax.numpy as jnp
import numpy as np
from units import log_uniform, pick

NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


def pulse(rng, axis, centre, width):
    start, end = centre - width / 2, centre + width / 2

    def formula(x, origin, xp):
        return xp.where((x > start - origin) & (x < end - origin), 1.0, 0.0)

    return formula, centre, np.array([start, end]) - centre


def _train(rng, axis, width, phase):
    # On this grid, the sums that give the edges are exact.
    grid = 2.0 ** (np.floor(np.log2(axis.length)) - 40)
    count = int(rng.integers(2, 6))
    period = axis.length / (count + rng.uniform(0, 0.2))
    start = period * rng.uniform(0.3, 0.6)
    period, start, end = (grid * round(value / grid) for value in (period, start, start + width))

    def formula(x, origin, xp):
        within = phase(x - (axis.lower - origin), period, xp)
        return xp.where((within >= start) & (within < end), 1.0, 0.0)

    return formula, axis.lower, np.add.outer(period * np.arange(count), [start, end]).ravel()


def modulo(rng, axis, centre, width):
    return _train(rng, axis, width, lambda x, period, xp: x % period)


def floor(rng, axis, centre, width):
    return _train(rng, axis, width, lambda x, period, xp: x - period * xp.floor(x / period))


def _table(centre, knots, values):
    def formula(x, origin, xp):
        return xp.interp(x, knots - origin, values)

    return formula, centre, knots - centre


def spike(rng, axis, centre, width):
    """A triangle or a trapezium in a table that is zero elsewhere."""
    top = pick(rng, [[0.0], [-0.4, 0.4]])
    own = centre + width * np.array([-0.5, *top, 0.5])
    knots = np.union1d(np.linspace(*axis.ends, pick(rng, [2, 25])), own)
    return _table(centre, knots, np.interp(knots, own, [0.0, *np.ones(len(top)), 0.0]))


def table(rng, axis, centre, width):
    """A smooth curve in thousands of rows."""
    knots = np.linspace(*axis.ends, pick(rng, [1_000, 10_000]))
    return _table(centre, knots, 1 + np.sin(rng.uniform(3, 9) * axis.share(knots)))


def outlier(rng, axis, centre, width):
    """The same, with as much again in a single row."""
    knots = np.linspace(*axis.ends, pick(rng, [1_000, 10_000]))
    values = 1 + np.sin(rng.uniform(3, 9) * axis.share(knots))
    values[np.searchsorted(knots, centre)] += len(knots)
    return _table(centre, knots, values)


def _bump(shape):
    def kind(rng, axis, centre, width):
        def formula(x, origin, xp):
            return shape((x - (centre - origin)) / width, xp)

        graded = width * 2 ** (np.arange(-2, 42) / 2)
        return formula, centre, np.r_[-graded, 0.0, graded]

    return kind


KINDS = {
    "pulse": pulse,
    "modulo": modulo,
    "floor": floor,
    "spike": spike,
    "table": table,
    "outlier": outlier,
    "gaussian": _bump(lambda s, xp: xp.exp(-(s**2))),
    "lorentzian": _bump(lambda s, xp: 1 / (1 + s**2)),
    "sech": _bump(lambda s, xp: 1 - xp.tanh(s) ** 2),
    "tanh": _bump(lambda s, xp: xp.tanh(2 * (s + 1)) - xp.tanh(2 * (s - 1))),
    "hat": _bump(lambda s, xp: xp.maximum(0.0, 1 - xp.abs(s))),
    "cosine": _bump(lambda s, xp: xp.where(xp.abs(s) < 1, 1 + xp.cos(np.pi * s), 0.0)),
}
USUAL = (*KINDS, "pulse", "pulse", "gaussian", "gaussian", "spike")


class Load:
    """A function of the axis's coordinate, with an integral of one."""

    def __init__(self, rng, axis, kinds=USUAL, widths=(1e-6, 1e-2)):
        self.axis = axis
        kind = pick(rng, kinds)
        share = log_uniform(rng, *widths)
        self.name = kind if kind in ("table", "outlier") else f"{kind} {share:.0e}"
        centre = axis.at(rng.uniform(0.15, 0.75))
        self._formula, self.origin, edges = KINDS[kind](rng, axis, centre, share * axis.length)
        even = np.linspace(*axis.ends, 129) - self.origin
        self.edges = np.union1d(even, edges.clip(even[0], even[-1]))
        self._height = 1.0
        self._nodes, masses = self._panels(self.edges[:-1], self.edges[1:], np)
        self._height = float(1 / masses.sum())
        self._masses = masses * self._height

    def __call__(self, x):
        return self._height * self._formula(x, 0.0, jnp)

    def local(self, s, xp=np):
        """The load at a distance from its `origin`."""
        return self._height * self._formula(s, self.origin, xp)

    def inside(self, rng, count=32):
        """Coordinates that are spread as the load is."""
        panels = rng.choice(len(self._masses), count, p=self._masses.sum(axis=1))
        shares = rng.uniform(0.1, 0.9, count)
        return self.origin + self.edges[panels] + shares * np.diff(self.edges)[panels]

    def moment(self, weight):
        """∫ weight(s) load, over the whole axis. Here and below, s is the share of the axis."""
        return float((weight(self._nodes) * self._masses).sum())

    def running(self, weight):
        """The same up to a coordinate, for a `weight(s, xp)`."""
        before = np.r_[0, (weight(self._nodes, np) * self._masses).sum(axis=1).cumsum()]

        def integral(x):
            end = x - self.origin
            panel = (jnp.searchsorted(self.edges, end) - 1).clip(0, len(self.edges) - 2)
            nodes, masses = self._panels(jnp.asarray(self.edges)[panel], end, jnp)
            return jnp.asarray(before)[panel] + (weight(nodes, jnp) * masses).sum()

        return integral

    def response(self, rate):
        """The solution of dv/ds = rate v + load from zero. The rate may be complex."""
        running = self.running(lambda s, xp: xp.exp(-rate * s))
        return lambda x: jnp.exp(rate * self.axis.share(x)) * running(x)

    def once(self, x):
        return self.response(0.0)(x)

    def twice(self, x):
        return self.axis.share(x) * self.once(x) - self.running(lambda s, xp: s)(x)

    def _panels(self, lower, upper, xp):
        widths = (upper - lower)[..., None]
        nodes = lower[..., None] + widths * NODES
        shares = (nodes + (self.origin - self.axis.lower)) / self.axis.length
        return shares, self.local(nodes, xp) * widths * WEIGHTS
