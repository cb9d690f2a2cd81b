"""Many rational Bezier curves at once, as nets of homogeneous control points (w x, w y, w)."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.geometry.arrays import Numbers, namespace, switch_point

Net: TypeAlias = Float[np.ndarray, "n k 3"]


class Curve(NamedTuple):
    """The curve sum_i w_i P_i B_i(t) / sum_i w_i B_i(t), for t in [0, 1] and Bernstein's B_i.

    Attributes:
        points: The control points P. Two make a line, and three a conic arc.
        weights: The positive weights w.
        name: Of the part of the boundary that the curve belongs to.
    """

    points: Float[np.ndarray, "k 2"]
    weights: Float[np.ndarray, " k"]
    name: str | None = None


def lines(starts: Float[np.ndarray, "n 2"], ends: Float[np.ndarray, "n 2"]) -> Net:
    """Straight segments."""
    return np.concatenate([np.stack([starts, ends], 1), np.ones((len(starts), 2, 1))], axis=2)


def joined(nets: Sequence[Net]) -> Net:
    """One net of all these curves, raised to the highest degree among them."""
    size = max([3, *(net.shape[1] for net in nets if len(net))])
    raised = [np.zeros((0, size, 3))]
    for net in filter(len, nets):
        for count in range(net.shape[1], size):
            share = np.arange(1, count)[:, None] / count
            inner = net[:, 1:] + share * (net[:, :-1] - net[:, 1:])
            net = np.concatenate([net[:, :1], inner, net[:, -1:]], axis=1)
        raised.append(net)
    return np.concatenate(raised)


def rescaled(net: Net, origin: Numbers, size: Numbers) -> Net:
    """The curves in the coordinates (x - origin) / size."""
    weights = net[..., 2:]
    return np.concatenate([(net[..., :2] - origin * weights) / size, weights], axis=-1)


def ends(net: Numbers) -> tuple[Numbers, Numbers]:
    """The first and the last point of each curve."""
    return net[..., 0, :2] / net[..., 0, 2:], net[..., -1, :2] / net[..., -1, 2:]


def corners(net: Net) -> tuple[Float[np.ndarray, "n 2"], Float[np.ndarray, "n 2"]]:
    """The lower and upper corner of the box around each monotone curve."""
    return np.minimum(*ends(net)), np.maximum(*ends(net))


def is_straight(net: Float[np.ndarray, "*n k 3"]) -> Numbers:
    """Which curves are lines, run through at a constant speed."""
    return (np.abs(np.diff(net, 2, axis=-2)) < 1e-12).all(axis=(-1, -2))


def evaluate(net: Numbers, t: Numbers) -> tuple[Numbers, Numbers]:
    """The points and their derivatives in `t`, by de Casteljau's algorithm."""
    degree = net.shape[-2] - 1
    for _ in range(degree - 1):
        net = _step(net, t)
    whole = _step(net, t)[..., 0, :]
    slope = degree * (net[..., 1, :] - net[..., 0, :])
    point = whole[..., :2] / whole[..., 2:]
    return point, (slope[..., :2] - point * slope[..., 2:]) / whole[..., 2:]


def solve(net: Numbers, direction: Numbers, value: Numbers) -> Numbers:
    """The `t` at which `direction @ point`, which must rise along the curve, is nearest `value`.

    It is the root of sum_i w_i (direction @ P_i - value) B_i(t): in closed form for a conic, and
    else by bisection.
    """
    xp = namespace(value)
    excess = (net[..., :2] * direction[..., None, :]).sum(-1) - value[..., None] * net[..., 2]
    first = excess[..., 0]
    last = excess[..., -1]
    if net.shape[-2] == 3:
        middle = excess[..., 1]
        root = xp.sqrt(xp.maximum(middle**2 - first * last, 0)) + xp.abs(middle)
        above = xp.where(middle > 0, -first, root)
        total = above + xp.where(middle > 0, root, last)
        t = above / xp.where(total > 0, total, 1)
    else:
        t = _bisect(excess)
    return xp.where(first >= 0, 0, xp.where(last <= 0, 1, t))


def above(net: Numbers, x: Numbers) -> Numbers:
    """The `t` of monotone curves at `x`."""
    start, end = ends(net)
    sign = namespace(x).sign(end - start) * np.array([1, 0], x.dtype)
    return solve(net, sign, sign[..., 0] * x)


def height(net: Numbers, x: Numbers) -> Numbers:
    """The y of monotone curves at `x`."""
    return evaluate(net, above(net, x))[0][..., 1]


def offset(net: Net, points: Float[np.ndarray, "... 2"]) -> tuple[np.ndarray, np.ndarray]:
    """The `t` of monotone curves beside these points, and the signed gap, along a diagonal."""
    start, end = ends(net)
    diagonal = np.where(end >= start, 1.0, -1.0)
    t = solve(net, diagonal, (diagonal * points).sum(-1))
    gap = (points - evaluate(net, t)[0]) * diagonal
    return t, (gap[..., 1] - gap[..., 0]) / 2


def split(
    net: Net, curve: Int[np.ndarray, " cuts"], t: Float[np.ndarray, " cuts"]
) -> tuple[Net, Int[np.ndarray, " pieces"]]:
    """The pieces between these cuts, in order, and the curve that each came from."""
    curve = np.r_[np.arange(len(net)), curve]
    t = np.r_[np.zeros(len(net)), t]
    order = np.lexsort((t, curve))
    curve, start = curve[order], t[order]
    end = np.where(np.diff(curve, append=-1) == 0, np.roll(start, -1), 1.0)
    curve, start, end = curve[end > start], start[end > start], end[end > start]
    degree = net.shape[1] - 1
    controls = []
    for index in range(degree + 1):
        blossom = net[curve]
        for argument in [end] * index + [start] * (degree - index):
            blossom = _step(blossom, argument)
        controls.append(blossom)
    return np.concatenate(controls, axis=1), curve


def monotone(net: Net) -> tuple[Net, Int[np.ndarray, " pieces"]]:
    """The curves, split wherever x or y turns back, and the curve that each piece came from."""
    steps = np.diff(net[..., :2] / net[..., 2:], axis=1)
    noise = 1e-12 * np.abs(steps).max(axis=(1, 2), keepdims=True, initial=0)
    curve, axis = np.nonzero((steps > noise).any(axis=1) & (steps < -noise).any(axis=1))
    grid = np.linspace(0, 1, 8 * net.shape[1] + 1)
    rising = evaluate(net[curve, None], grid)[1][np.arange(len(curve)), :, axis] > 0
    which, place = np.nonzero(rising[:, 1:] != rising[:, :-1])
    curve = curve[which]
    axis = axis[which]
    rows = np.arange(len(which))
    turns = switch_point(
        lambda t: evaluate(net[curve, None], t)[1][rows, :, axis] > 0, grid[place], grid[place + 1]
    )
    inside = (turns > 1e-9) & (turns < 1 - 1e-9)
    return split(net, curve[inside], turns[inside])


def _step(net: Numbers, t: Numbers) -> Numbers:
    return net[..., :-1, :] + t[..., None, None] * (net[..., 1:, :] - net[..., :-1, :])


def _bisect(coefficients: Numbers) -> Numbers:
    """The root of rising polynomials in Bernstein's basis."""
    xp = namespace(coefficients)
    degree = coefficients.shape[-1] - 1
    terms = [math.comb(degree, power) * coefficients[..., power] for power in range(degree + 1)]

    def halve(_: int, state: tuple[Numbers, Numbers]) -> tuple[Numbers, Numbers]:
        t, step = state
        ratio = t / (1 - t)
        value = terms[-1]
        for term in terms[-2::-1]:
            value = value * ratio + term
        return xp.where(value < 0, t + step, t - step), step / 2

    state = xp.full_like(terms[0], 0.5), xp.asarray(0.25, coefficients.dtype)
    bits = np.finfo(coefficients.dtype).nmant - 1
    if xp is not np:
        return jax.lax.fori_loop(0, bits, halve, state)[0]
    for bit in range(bits):
        state = halve(bit, state)
    return state[0]
