"""Whether patches can solve a problem, and whether "auto" takes them."""

import dataclasses

from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.forms.terms import EQUATION
from glt_jax._src.run.options import ModelOptions, OptimizerOptions, SamplerOptions
from glt_jax._src.run.settings import Plugins, Settings

_MOST_AXES = 3
# Places that each point reads, by the number of axes, so that the first mesh fits in memory.
_MOST_MOVING = (5000, 300, 100)


def takes_patches(formulation: Formulation, settings: Settings, plugins: Plugins) -> bool:
    """Whether a new run begins on patches. Raises `ValueError` if it was asked to, and cannot."""
    if settings.method == "network":
        return False
    found = limitation(formulation, settings, plugins)
    if settings.method == "patches":
        if found:
            raise ValueError(f'Patches cannot {found}, or set method to "network".')
        return True
    # `steps` counts the network's. It is also better at unknowns that conditions pin.
    plain = settings.windows and settings.steps is None
    pinned = formulation.problem.unknowns and formulation.data is None
    suited = not found and plain and not pinned and not formulation.geometry.mapped
    return suited and not _needs_its_data(formulation)


def has_mesh(formulation: Formulation, settings: Settings) -> bool:
    """Whether the terms can at least be evaluated on a mesh, if only to choose a first guess."""
    few = len(formulation.problem.domain.axes) <= _MOST_AXES
    return few and settings.precision == "float64"


def _needs_its_data(formulation: Formulation) -> bool:
    """Patches fit data through forward solves, which need every equation and condition."""
    if formulation.data is None:
        return False
    too_few = formulation.terms[EQUATION].size < len(formulation.problem.field_names)
    return too_few or bool(formulation.coverage.bare_parts)


def limitation(formulation: Formulation, settings: Settings, plugins: Plugins) -> str:
    """What patches cannot do here, and the fix. Empty if there is nothing."""
    axes = len(formulation.problem.domain.axes)
    elsewhere = [
        name for name, term in formulation.terms.items() if term.indices is None and not term.remote
    ]
    moving = max(
        (sum(term.remote.moving) for term in formulation.terms.values() if term.remote), default=0
    )
    apart = [name for name, term in formulation.terms.items() if not term.reads_fields]
    strays = formulation.strays
    sampler = dataclasses.replace(settings.sampler, name=SamplerOptions.name)
    limitations = {
        f"work in {axes} axes: state the problem in at most {_MOST_AXES}": axes > _MOST_AXES,
        "take a model: leave out `model`": plugins.model or settings.model != ModelOptions(),
        "take another optimizer: leave out `optimizer`": (
            plugins.optimizer or settings.optimizer != OptimizerOptions()
        ),
        "take a sampler's options or points: give only its name": (
            plugins.sampler or sampler != SamplerOptions()
        ),
        "work in float32: leave out `precision`": settings.precision != "float64",
        "split their points over devices: leave out `shard`": settings.shard != "seeds",
        "do without the error estimate: leave out `estimate`": not settings.estimate,
        f"take {' or '.join(elsewhere)}, which reads u inside jit or a loop, or at places that are "
        "not known beforehand: write it with u, d and integral": elsewhere,
        f"fit data beside {' or '.join(apart)}, which does not involve u: give that as an observed "
        "quantity": apart and formulation.data is not None,
        f"read u at {moving} places for each point: integrate along one axis": (
            moving > _MOST_MOVING[min(axes, _MOST_AXES) - 1]
        ),
        f"take {' or '.join(strays)}: keep what it reads within the domain": strays,
    }
    return next((text for text, applies in limitations.items() if applies), "")
