"""Whether patches can solve a problem, and whether "auto" takes them."""

import dataclasses

from glt_jax._src.models.ansatz import ModelOptions
from glt_jax._src.objective.sampling import SamplerOptions
from glt_jax._src.objective.terms import EQUATION
from glt_jax._src.optimizers.base import OptimizerOptions
from glt_jax._src.problems.check_coverage import bare_parts
from glt_jax._src.training.setup import Setup

_MOST_AXES = 3
# Places that each point reads, by the number of axes, so that the first mesh fits in memory.
_MOST_MOVING = (5000, 300, 100)


def takes_patches(setup: Setup) -> bool:
    """Whether a new run begins on patches. Raises `ValueError` if it was asked to, and cannot."""
    settings = setup.settings
    if settings.method == "network":
        return False
    found = obstacle(setup)
    if settings.method == "patches":
        if found:
            raise ValueError(f'Patches cannot {found}, or set method to "network".')
        return True
    # `steps` counts the network's. It is also better at unknowns that conditions pin.
    plain = settings.windows and settings.steps is None
    pinned = setup.problem.unknowns and setup.data is None
    suited = not found and plain and not pinned and not setup.ansatz.geometry.mapped
    return suited and not _needs_its_data(setup)


def has_mesh(setup: Setup) -> bool:
    """Whether the terms can at least be evaluated on a mesh, if only to choose a first guess."""
    few = len(setup.problem.domain.axes) <= _MOST_AXES
    return few and setup.settings.precision == "float64"


def _needs_its_data(setup: Setup) -> bool:
    """Patches fit data through forward solves, which need every equation and condition."""
    if setup.data is None:
        return False
    too_few = setup.terms[EQUATION].size < len(setup.problem.field_names)
    return too_few or bool(bare_parts(setup.problem))


def obstacle(setup: Setup) -> str:
    """What patches cannot do here, and the fix. Empty if there is nothing."""
    settings, axes = setup.settings, len(setup.problem.domain.axes)
    elsewhere = [
        name for name, term in setup.terms.items() if term.indices is None and not term.remote
    ]
    moving = max(
        (sum(term.remote.moving) for term in setup.terms.values() if term.remote), default=0
    )
    apart = [name for name, term in setup.terms.items() if not term.reads_fields]
    sampler = dataclasses.replace(settings.sampler, name=SamplerOptions.name)
    obstacles = {
        f"work in {axes} axes: state the problem in at most {_MOST_AXES}": axes > _MOST_AXES,
        "take a model: leave out `model`": setup.plugins.model or settings.model != ModelOptions(),
        "take another optimizer: leave out `optimizer`": (
            setup.plugins.optimizer or settings.optimizer != OptimizerOptions()
        ),
        "take a sampler's options or points: give only its name": (
            setup.plugins.sampler or sampler != SamplerOptions()
        ),
        "work in float32: leave out `precision`": settings.precision != "float64",
        "split their points over devices: leave out `shard`": settings.shard != "seeds",
        "do without the error estimate: leave out `estimate`": not settings.estimate,
        f"take {' or '.join(elsewhere)}, which reads u inside jit or a loop, or at places that are "
        "not known beforehand: write it with u, d and integral": elsewhere,
        f"fit data beside {' or '.join(apart)}, which does not involve u: give that as an observed "
        "quantity": apart and setup.data is not None,
        f"read u at {moving} places for each point: integrate along one axis": (
            moving > _MOST_MOVING[min(axes, _MOST_AXES) - 1]
        ),
        f"take {' or '.join(setup.strays)}: keep what it reads within the domain": setup.strays,
    }
    return next((text for text, applies in obstacles.items() if applies), "")
