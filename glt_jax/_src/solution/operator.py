"""The operator that `learn_operator` returns and `load` reads."""

import dataclasses
import functools
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
import threadpoolctl
from jaxtyping import Float

from glt_jax._src.common import compiling
from glt_jax._src.common.names import unknown_name
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.operators import policy, trunk
from glt_jax._src.operators.answer_error import AnswerCheck
from glt_jax._src.operators.expansion import Expansion, Projection
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.run_state import OperatorModel
from glt_jax._src.operators.trunk import Outputs
from glt_jax._src.problems.problem import Problem
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Settings
from glt_jax._src.solution import panels, plots
from glt_jax._src.solution.answer import Answer
from glt_jax._src.solution.seeded import Seeded
from glt_jax._src.store import records

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False)
class Shared:
    """What the operators of all seeds share. `manifest` gives the contents of `run.json`."""

    constraints: HardConstraints
    settings: Settings
    expansions: Mapping[str, Expansion]
    manifest: Callable[[], dict[str, Any]]

    @property
    def problem(self) -> Problem:
        """What was learned."""
        return self.constraints.problem

    @functools.cached_property
    def operator_problem(self) -> OperatorProblem:
        """The terms for one input at a time, compiled once for all seeds."""
        return OperatorProblem(self.problem, self.settings, self.expansions)


class Operator(Seeded):
    """The map from a problem's input functions to its solution: `operator(f=np.sin)(x=0.5)`.

    Of several seeds it stands for the one with the lowest error estimate. It is made by
    `learn_operator` or `load`, never directly.

    Example:
        >>> problem = glt.Problem(
        ...     glt.Box(x=(0, 1)),
        ...     lambda u, p, c: u(p) - 2 * c.f(x=p.x),
        ...     coefficients={"f": glt.RandomFunction(1.0, x=(0, 1))},
        ... )
        >>> operator = glt.learn_operator(problem)
        >>> def at_one(slope):
        ...     return operator(f=lambda x: slope * x)(x=1.0)
        >>> print(f"{at_one(0.3):.3f} {jax.jit(jax.grad(at_one))(0.3):.3f}")
        0.600 2.000
    """

    def __init__(self, shared: Shared, outcomes: Sequence[Outcome], seconds: float) -> None:
        super().__init__(outcomes, seconds, [each.status.error_estimate for each in outcomes])
        self._shared = shared
        self._model: OperatorModel = self._best.pieces[0]  # type: ignore[assignment]
        self._trunk = trunk.of(shared.constraints, self._model.degrees)

    def __call__(self, /, **inputs: Callable[..., Any]) -> Answer:
        """The answer for these inputs, each a function of arrays with its ranges' names.

        The answer is called like a solution, and has its `d`, `function` and `export`. It is
        checked by its residual, and warned of if its error is far above the estimate, or if an
        input is unlike those of the training. An input that is written with `jax.numpy` may depend
        on traced values, so `jit`, `grad` and `vmap` work through it; then only its shape is
        checked.
        """
        expansions = self._shared.expansions
        for name in inputs:
            if name not in expansions:
                raise unknown_name("input", name, expansions)
        for name, expansion in expansions.items():
            if name not in inputs:
                raise ValueError(
                    f"The input {name!r} is missing: give a function for it, as in "
                    f"operator({name}=lambda {', '.join(expansion.grid.axes)}: ...)."
                )
        # The products are small, and on a busy machine idle threads make them ten times as slow.
        with _thread_pools().limit(limits=1, user_api="blas"):
            outputs, doubts = self._checked(inputs)
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        return Answer(self._shared.constraints, self._trunk, outputs)

    @property
    def error_estimate(self) -> float:
        """The mean of ‖u − u*‖ / ‖u − mean u‖ over fresh inputs, estimated with no reference u*."""
        return self._best.status.error_estimate

    @property
    def seeds(self) -> tuple["Operator", ...]:
        """One operator for each seed, in order."""
        return tuple(Operator(self._shared, [each], self._seconds) for each in self._outcomes)

    def plot(self) -> "Figure":
        """A Matplotlib figure of the answer for one random input, and of the estimate's fall."""
        from matplotlib import pyplot

        def progress(axes: "Axes") -> None:
            for each in self._outcomes:
                axes.plot(each.history["seconds"], each.history["error_estimate"], "o-")
            panels.label(axes, "Estimated mean error", "seconds", "")
            axes.set_yscale("log" if math.isfinite(self.error_estimate) else "linear")

        problem = self._shared.problem
        figure = pyplot.figure()
        z = np.random.default_rng(0).standard_normal((1, self._model.branch.metric.shape[1]))
        view = plots.View(problem)
        answer = Answer(self._shared.constraints, self._trunk, self._model.branch(z)[0])
        columns = zip(problem.field_names, answer._values(view.points).T, strict=True)
        panels.arrange(figure, [*(functools.partial(view.field, *c) for c in columns), progress])
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a run folder for `load`. A folder that holds anything else is refused."""
        expansions = self._shared.expansions
        self._write(path, self._shared, lambda each: records.from_operator(each, expansions))

    def __repr__(self) -> str:
        fields = ", ".join(self._shared.problem.field_names)
        return (
            f"<Operator from {', '.join(self._shared.expansions)} to {fields}: "
            f"{'converged' if self.converged else 'not converged'}, mean error about "
            f"{self.error_estimate:.1e}, {self.steps} steps>"
        )

    def _checked(self, inputs: Mapping[str, Any]) -> tuple[Outputs, list[str]]:
        """The branch's outputs, and the doubts about them."""
        parts = []
        doubts = []
        for name, expansion in self._shared.expansions.items():
            found = expansion.project(expansion.grid.read(f"The input {name!r}", inputs[name]))
            parts.append(found.coefficients)
            if isinstance(found.coefficients, np.ndarray):
                doubts += self._of_input(name, inputs[name], found)
        traced = not all(isinstance(part, np.ndarray) for part in parts)
        z = (jnp if traced else np).concatenate(parts)
        outputs = self._model.branch(z[None])[0]
        if not traced and not doubts:
            doubts = self._of_answer(z, outputs)
        return outputs, doubts

    def _of_input(self, name: str, function: Any, found: Projection) -> list[str]:
        """The doubt about an input that is unlike those of the training, if it is."""
        expansion = self._shared.expansions[name]
        what = f"The input {name!r}"
        finer = expansion.between_nodes(what, function, found.coefficients)
        share = max(math.sqrt(each.missed / max(each.whole, 1e-12)) for each in (found, finer))
        far = f"{what} is far from those that the operator was trained on"
        void = "The error estimate does not hold for it."
        if share > max(policy.FAITHFUL, 10 * expansion.truncation, min(self.error_estimate, 0.01)):
            return [f"{far}: {share:.1g} of it is detail that they lack, and is left out. {void}"]
        distance = expansion.distance(found.coefficients)
        if distance > 1:
            size = f"it is {distance:.2g} times as large, or as wavy, as the rarest of them"
            return [f"{far}: {size}. {void}"]
        return []

    def _of_answer(self, z: Float[Any, " modes"], outputs: Outputs) -> list[str]:
        """The doubt about an answer whose residual shows an error far above the estimate."""
        if not math.isfinite(self.error_estimate):
            return []
        # The caller may be in the middle of tracing something else.
        with jax.core.eval_context(), compiling.precision("float64"), jax.default_device("cpu"):
            # A command that is given no config has only a placeholder for the equation.
            if not any(each.reads_inputs for each in self._shared.operator_problem.forms):
                return []
            error = self._check.excess(z, outputs)
        if error is None:
            return []
        if not np.isfinite(error.size).all():
            return ["This answer cannot be checked, as its residual is NaN or infinite."]
        worst = int(error.relative.argmax())
        field = self._shared.problem.field_names[worst]
        size = error.size[worst]
        return [
            f"The residual of this answer shows an error of about {size:.1g} in {field!r}, or "
            f"{size / max(error.variation[worst], size):.1g} of its variation, where the "
            f"operator's mean is {self.error_estimate:.1g}. Use `solve` for this input, or train "
            "on inputs like it."
        ]

    @functools.cached_property
    def _check(self) -> AnswerCheck:
        operator_problem = self._shared.operator_problem
        branch = self._model.branch
        return AnswerCheck(operator_problem, self._trunk, branch, self.error_estimate)


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    import scipy.linalg  # noqa: F401  # Its BLAS has to be loaded before it can be limited.

    return threadpoolctl.ThreadpoolController()
