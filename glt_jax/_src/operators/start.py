"""Where training starts: a constant for each field, and a guess at the fields' sizes."""

import jax
import numpy as np

from glt_jax._src.common import compiling
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.operators import branch
from glt_jax._src.operators.batched_form import Partials
from glt_jax._src.operators.branch import Branch
from glt_jax._src.operators.distributions import Coefficients
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.system import OperatorSystem, PerField, TermBlock


def constant(
    operator_problem: OperatorProblem, system: OperatorSystem, z: Coefficients
) -> tuple[Branch, PerField]:
    """The mean of the prescribed values, or else a level at which the equation responds to u."""
    mean = _prescribed(operator_problem, system)
    trunk = system.trunk
    equation = system.blocks[0]
    tried = []
    for level in (mean, mean + 1, mean + 0.1, mean - 1):
        outputs = np.outer(level, np.tile(~trunk.modes.any(axis=1), trunk.materials))
        start = branch.constant(operator_problem.modes, outputs)
        _, rows, partials = next(equation.chunks(z, start(z)))
        tried.append((start, _balanced(equation, partials)))
        if np.isfinite(rows).all() and partials.any(axis=(0, 2, 3, 4)).all():
            return tried[-1]
    return tried[0]


def _prescribed(operator_problem: OperatorProblem, system: OperatorSystem) -> PerField:
    sums, counts = np.zeros((2, operator_problem.fields))
    for form, at, *_ in system.blocks:
        if form.term.pins is not None and form.term.pins[0] == ():
            given = jax.jit(jax.vmap(form.term.prepare), compiler_options=compiling.quick())
            values = given(Collocation(at.x, at.share, at.normal, at.x, at.material))
            sums[form.term.pins[1]] += at.share @ np.nan_to_num(np.asarray(values))
            counts[form.term.pins[1]] += at.share.sum()
    return sums / counts.clip(1)


def _balanced(equation: TermBlock, partials: Partials) -> PerField:
    """The sizes at which the fields count most nearly alike in each component of the equation."""
    sizes = (np.abs(partials).mean(axis=(0, 4)) * equation.sizes).max(axis=2)
    components, fields = np.nonzero(sizes)
    picks = np.hstack([np.eye(len(sizes))[components], np.eye(sizes.shape[1])[fields]])
    logs = np.linalg.lstsq(picks, -np.log(sizes[components, fields]))[0][len(sizes) :]
    return np.exp(logs - logs.mean())
