"""The solution that `solve` returns and `load` reads."""

import dataclasses
import functools
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Array, ArrayLike, Float

from glt_jax._src.common.calls import require_signature
from glt_jax._src.common.constants import finite_number
from glt_jax._src.common.point import Point
from glt_jax._src.forms.jets import Index
from glt_jax._src.geometry.regions import Collocation
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.problems import complex_fields, guesses, parameters
from glt_jax._src.problems.conditions import with_normal
from glt_jax._src.problems.problem import Problem, coefficient_values, resolved
from glt_jax._src.references.reference import Reference
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.settings import Settings
from glt_jax._src.solution import export, integrals, learned, plots, queries, scoring, sensitivity
from glt_jax._src.solution.evaluation import Evaluator
from glt_jax._src.solution.seeded import Seeded
from glt_jax._src.store import records, results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINEST_INTEGRAL = 1e-11
_COARSEST_INTEGRAL = 1e-5


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """What the solutions of all seeds share. `manifest` gives the contents of `run.json`."""

    ansatz: Ansatz
    settings: Settings
    manifest: Callable[[], dict[str, Any]]

    @property
    def problem(self) -> Problem:
        """What was solved."""
        return self.ansatz.problem

    @functools.cached_property
    def evaluator(self) -> Evaluator:
        """Compiled once for all seeds."""
        return Evaluator(self.ansatz, self.settings.precision)


class Solution(Seeded):
    """A solved problem. Call it with coordinates by name: `solution(x=[0, 0.5], t=1)`.

    Of several seeds it stands for the one with the lowest loss on fresh points. It is made by
    `solve`, `load` or `Objective.solution`, never directly.

    Example:
        >>> problem = glt.Problem(glt.Box(x=(0, 1)), lambda u, p, c: u(p) - p.x**2)
        >>> solution = glt.solve(problem, model={"width": 6, "depth": 1})
        >>> print(f"{solution(x=0.5):.3f} {solution.d('x')(x=0.5):.3f}")
        0.250 1.000
        >>> print(f"{d(solution.function, 'x')(problem.domain.point([0.25])):.3f}")
        0.500
        >>> print(f"{solution.integral(lambda u, p, c: u(p)):.4f}")
        0.3333
    """

    def __init__(self, run: Run, outcomes: Sequence[Outcome], seconds: float) -> None:
        super().__init__(outcomes, seconds, [each.loss for each in outcomes])
        self._run = run

    def __call__(self, /, **coordinates: ArrayLike) -> Float[np.ndarray, "..."]:
        """Values at coordinates that broadcast together. A system has a last axis over fields."""
        return self._evaluate(self._derivative(()), coordinates)

    def d(self, *axes: str) -> Callable[..., Float[np.ndarray, "..."]]:
        """A partial derivative, called as the solution is: `solution.d("x", "x")(x=0.5, t=1)`."""
        index = queries.derivative_index(self._run.problem, axes)
        return lambda **coordinates: self._evaluate(self._derivative(index), coordinates)

    @functools.cached_property
    def function(self) -> Callable[[Point], Array]:
        """The solution as `u` is in a residual: a pure JAX function of one point.

        `d`, `jit`, `grad` and `vmap` work on it, in the caller's precision.
        """
        return self._function()

    def integral(self, f: Callable[..., Any], over: str | None = None, **fixed: float) -> Any:
        """∫ f(u, p, c) over the domain, or ∮ f(u, p, c, n) over a part of its boundary.

        Args:
            f: Returns a scalar or a 1-D array. `n` is the outward unit normal, a point like `p`.
            over: The name of a part of the boundary, or an axis for both of its ends.
            fixed: Coordinates that are held and not integrated over, as in `t=1.0`.
        """
        problem = self._run.problem
        geometry = self._run.ansatz.geometry
        queries.require_axes(problem, fixed)
        held = {axis: finite_number(f"The coordinate {axis!r}", x) for axis, x in fixed.items()}
        if over is None:
            require_signature("The integrand over the domain", f, "u", "p", "c")
        regions = [geometry.interior(held)] if over is None else geometry.boundary(over, fixed=held)

        def integrand(at: Collocation) -> Any:
            u = self._function(at.material)
            stated = complex_fields.stated(problem)
            c = coefficient_values(stated, self._best.unknowns, at.material)  # type: ignore[arg-type]
            return with_normal(f)(
                u, problem.domain.point(at.x), c, problem.domain.point(at.normals)
            )

        accuracy = np.fmin(self.error_estimate, _COARSEST_INTEGRAL).clip(_FINEST_INTEGRAL)
        return integrals.integrate(integrand, regions, accuracy)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Writes the values on points that follow the shape, as `.vtu`, `.csv` or `.npz`."""
        export.export(path, self._run.problem, self._derivative(()))

    @property
    def seeds(self) -> tuple["Solution", ...]:
        """One solution for each seed, in order."""
        return tuple(Solution(self._run, [outcome], self._seconds) for outcome in self._outcomes)

    @property
    def method(self) -> str:
        """The one that gave this solution: "patches" or "network"."""
        return self._best.method

    @property
    def coefficients(self) -> dict[str, Any]:
        """Every coefficient, the identified ones included. An unknown function is a function."""
        problem = complex_fields.stated(self._run.problem)
        return resolved(problem, self._best.unknowns | learned.of(problem, self._best))

    @property
    def uncertainty(self) -> dict[str, Any]:
        """One standard error for each unknown: infinite if undetermined or not converged.

        For an unknown function it is a function too, of the same inputs.
        """
        return self._best.status.uncertainty | learned.of(self._run.problem, self._best, band=True)

    @property
    def covariance(self) -> dict[str, dict[str, float]]:
        """Of two identified numbers, as `covariance[a][b]`. The diagonal is `uncertainty` squared.

        Off the diagonal it is NaN where either has no standard error.
        """
        found = self._best.status
        functions = parameters.functions(self._run.problem)
        names = [name for name in self._run.problem.unknowns if name not in functions]
        errors = np.array([found.uncertainty[name] for name in names], float)
        known = np.where(np.isfinite(errors), errors, np.nan)
        # Older run folders hold no correlation.
        correlation = np.nan if found.correlation is None else found.correlation
        matrix = correlation * np.outer(known, known)
        np.fill_diagonal(matrix, errors**2)
        rows = (dict(zip(names, row, strict=True)) for row in matrix.tolist())
        return dict(zip(names, rows, strict=True))

    def sensitivity(self, name: str) -> Callable[..., Float[np.ndarray, "..."]]:
        """The derivative by a known or identified number, called as the solution is.

        All other coefficients are held. A value of a `Piecewise` goes by `k[default]`, `k[0]`...
        """
        values = sensitivity.of(self._run.ansatz, self._run.settings, self._best, name)
        return lambda **coordinates: self._evaluate(values, coordinates)

    @property
    def error_estimate(self) -> float:
        """‖u − u*‖ / ‖u − mean u‖ of the worst field, in L2, estimated with no reference u*."""
        return self._best.status.error_estimate

    def plot(self, reference: Reference | None = None) -> "Figure":
        """A Matplotlib figure of the fields, the loss, and the residual or a reference's error."""
        from matplotlib import pyplot

        run = self._run
        figure = pyplot.figure()
        errors = scoring.error_map(reference, run.problem, self) if reference else None
        plots.draw(figure, run.problem, run.evaluator, self._best, self._outcomes, errors)
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a run folder for `load`. A folder that holds anything else is refused."""
        self._write(path, self._run, records.from_outcome)

    def __repr__(self) -> str:
        problem = complex_fields.stated(self._run.problem)
        found = "".join(
            f", {name} = {results.with_error(self._best.unknowns[name], error)}"
            if not callable(error)
            else f", {name} is a function"
            for name, error in self.uncertainty.items()
        )
        return (
            f"<Solution {', '.join(problem.field_names)} of ({', '.join(problem.domain.axes)}): "
            f"{'converged' if self.converged else 'not converged'}, error about "
            f"{self.error_estimate:.1e}, {self.steps} steps{found}>"
        )

    def _derivative(self, index: Index) -> Callable[[np.ndarray], np.ndarray]:
        return functools.partial(self._run.evaluator.derivative, self._best.pieces, index=index)

    def _evaluate(
        self, function: Callable, coordinates: dict[str, Any]
    ) -> Float[np.ndarray, "..."]:
        problem = self._run.problem
        shape, points = queries.points(problem, coordinates)
        points = self._run.evaluator.wrap(points)
        queries.warn_if_outside(problem, points)
        values = function(points)
        return complex_fields.joined(problem, values.reshape(*shape, values.shape[1]))

    def _function(self, material: Any = None) -> Callable[[Point], Array]:
        fields = self._run.evaluator.function(self._best.pieces, material)
        return lambda p: complex_fields.joined(self._run.problem, fields(p))


def as_guess(problem: Problem, guess: Any) -> guesses.Guess:
    """For a solution, anything else that has a `function`, or a function of a point."""
    if not isinstance(guess, Solution):
        return guesses.of_function(problem, getattr(guess, "function", guess))
    run = guess._run
    pieces = guess._best.pieces
    return guesses.of_solution(
        problem, run.problem, lambda x: run.evaluator.derivative(pieces, x, ())
    )
