"""An operator's error on fresh inputs, with no reference: how far the equation would move it.

Each input's outputs are set free and corrected by Gauss–Newton. In the same trunk and at the same
points, that shows the error of the branch. In a richer trunk at new points, it shows the whole.
The corrections only judge and size the model: none of them is trained on.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.operators import distributions, gauss_newton, policy
from glt_jax._src.operators.branch import Branch
from glt_jax._src.operators.gauss_newton import GramFactor
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.system import OperatorJacobian, OperatorSystem, PerField
from glt_jax._src.operators.trunk import Outputs, Trunk

_CORRECTIONS = 4
_SLOWEST = 0.85  # A residual that a richer trunk leaves above this share is not going away.
_LOOSE = 1e-2


class ErrorEstimate(NamedTuple):
    """Errors are means over inputs of ‖u − u*‖ / ‖u − mean u‖, for the worst field.

    Attributes:
        error: All of it, with what the inputs' expansions leave out.
        of_branch, of_trunk: Its parts.
        loss: The mean over the fresh inputs.
        gains: For each axis, the loss that higher degrees along it would remove.
        variation: Of each field, in the user's units.
        doubt: Why corrections cannot tell the error: "loose", "undefined", "unmet" or nothing.
    """

    error: float
    of_branch: float
    of_trunk: float
    loss: float
    gains: Float[np.ndarray, " dim"]
    variation: PerField
    doubt: str


def of(
    operator_problem: OperatorProblem,
    system: OperatorSystem,
    branch: Branch,
    scale: PerField,
    random: np.random.Generator,
) -> ErrorEstimate:
    """For the branch that was trained on this system."""
    z = distributions.draw(operator_problem.distributions, policy.CHECKED, None, random)
    given = branch(z)
    trunk = system.trunk
    linear = OperatorJacobian(system, z, given, scale)
    loss = linear.losses.mean()
    undefined = linear.undefined
    freed, _ = _corrected(linear, GramFactor(linear.mean_gram()))

    rich = OperatorSystem(operator_problem, trunk.richer(), ("lattice", None), random)
    given, freed = (trunk.padded(outputs, rich.trunk) for outputs in (given, freed))
    linear = OperatorJacobian(rich, z, freed, scale)
    gram = linear.mean_gram()
    gains = _gains(trunk, linear, gram)
    factor = GramFactor(gram)
    best, left = _corrected(linear, factor)

    shares = rich.inside.share
    compared = np.vstack([best, given - best, given - freed, freed - best])
    fields, *gaps = np.split(rich.values(compared), 4)
    sizes = np.sqrt((fields - (fields @ shares)[..., None]) ** 2 @ shares)
    # A field that is constant, or zero, has only rounding to be compared with.
    levels = np.sqrt(fields**2 @ shares)
    sizes = np.where(sizes > 1e-7 * levels, sizes, levels)
    sizes = np.where(sizes > 1e-10 * sizes.max(), sizes, sizes.max() or 1)
    whole, of_branch, of_trunk = (
        float((np.sqrt(g**2 @ shares) / sizes).max(1).mean()) for g in gaps
    )

    # The richer trunk has an error too. Errors fall as residuals do, so sum that series.
    fall = math.sqrt(left.sum() / (linear.losses.sum() or 1))
    beyond = of_trunk * min(fall, _SLOWEST) / (1 - min(fall, _SLOWEST))
    doubt = ""
    unmet = (np.sqrt(left) * (scale / sizes).max(1)).mean()
    if fall > _SLOWEST and unmet > beyond:
        beyond = float(unmet)
        doubt = "unmet"
    error = math.hypot(
        whole, math.sqrt(beyond * (beyond + 2 * of_trunk)), operator_problem.truncation
    )
    if _is_loose(rich, factor, scale, random):
        error = math.inf
        doubt = "loose"
    if max(undefined, linear.undefined) > policy.UNDEFINED or math.isnan(error):
        error = math.inf
        doubt = "undefined"
    variation = np.sqrt((sizes**2).mean(axis=0))
    return ErrorEstimate(error, of_branch, of_trunk + beyond, float(loss), gains, variation, doubt)


def _corrected(linear: OperatorJacobian, factor: GramFactor) -> tuple[Outputs, np.ndarray]:
    """The outputs that suit each input best, and their losses."""
    for remaining in reversed(range(_CORRECTIONS)):
        step = gauss_newton.step(linear, factor, None)
        outputs = linear.outputs + step.change.reshape(linear.outputs.shape)
        # A step that leaves little to the next has measured the distance well enough.
        if step.settled or not remaining or step.losses.sum() > 0.9 * linear.losses.sum():
            break
        linear = OperatorJacobian(linear.system, linear.z, outputs, linear.scale)
    return outputs, step.losses


def _gains(trunk: Trunk, linear: OperatorJacobian, gram: np.ndarray) -> Float[np.ndarray, " dim"]:
    gradient = linear.gradient.reshape(len(linear.z), -1)

    def gain(part: Trunk) -> float:
        own = np.tile(part.within(linear.system.trunk), len(linear.scale))
        return (gradient[:, own] * GramFactor(gram[np.ix_(own, own)]).solve(gradient[:, own])).sum()

    gains = [gain(trunk.richer([axis])) for axis in range(len(trunk.degrees))]
    return (np.array(gains) - gain(trunk)).clip(0)


def _is_loose(
    system: OperatorSystem, factor: GramFactor, scale: PerField, random: np.random.Generator
) -> bool:
    """Whether part of a smooth function is held in place by the damping alone."""
    trunk = system.trunk
    decay = np.tile(0.5 ** trunk.modes.sum(axis=1), trunk.materials)
    smooth = random.standard_normal((4, len(scale), trunk.columns)) * decay * scale[:, None]
    free = factor.solve(factor.damping * smooth.reshape(4, -1)).reshape(smooth.shape)
    squares = system.values(np.vstack([smooth, free])) ** 2 @ system.inside.share
    return bool((squares[4:].sum(axis=0) > _LOOSE**2 * squares[:4].sum(axis=0)).any())
