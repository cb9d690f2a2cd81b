"""How much a trained network's loss varies from one draw of collocation points to the next."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.app.experiment import Experiment
from glt_jax._src.points import samplers
from glt_jax._src.problems.conditions import Periodic
from glt_jax._src.problems.materials import entries
from glt_jax._src.problems.problem import coefficient_values, geometry
from glt_jax._src.solution.solution import Solution


def equation_losses(
    cell: Experiment, solution: Solution, draws: int
) -> Float[np.ndarray, " draws"]:
    """The equation's mean squared residual on each draw of the cell's sampler."""
    problem = cell.problem
    options = cell.settings.sampler
    parts = (entries(*coefficient).items() for coefficient in solution.coefficients.items())
    found = {name: getattr(value, "weights", value) for part in parts for name, value in part}
    axes = problem.domain.axes
    regions = geometry(problem)
    assert options.n is not None
    sampler = samplers.make_sampler(options.name, options.n, len(axes), options.paper_vector)
    periodic = [c.axis for c in problem.conditions if isinstance(c, Periodic)]
    embedded = [i for i in regions.straight if axes[i] in periodic and cell.settings.model.circle]
    folded = [i for i in range(len(axes)) if options.folds and i not in embedded]

    def squared_residual(x: Float[Array, " dim"], material: Array) -> Float[Array, ""]:
        c = coefficient_values(problem, found, material)
        residual = problem.residual(solution.function, problem.domain.point(x), c)
        return jnp.sum(jnp.asarray(residual) ** 2)

    @jax.jit
    def loss(draw: int) -> Float[Array, ""]:
        at = regions.interior().place(samplers.fold(sampler.draw(jax.random.key(draw)), folded))
        at = jax.lax.optimization_barrier(at)  # Or XLA fuses the drawing into every use.
        return jnp.average(jax.vmap(squared_residual)(at.x, at.material), weights=at.weights)

    with jax.enable_x64(cell.settings.precision == "float64"):
        return np.array([float(loss(draw)) for draw in range(draws)])
