"""How a residual responds to trial functions: u = offset + scale sin(k·x + φ).

That shows what drives it (a source, a velocity, a boundary value), and how strongly it depends on
each field and unknown.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import kernels
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.form import Arguments, CollocationPoints, Form, point_of
from glt_jax._src.forms.terms import Term
from glt_jax._src.forms.trial_functions import TrialFunction
from glt_jax._src.problems import parameters


class PointResponse(NamedTuple):
    """A residual at each point, and its derivatives.

    Attributes:
        by_wave: By the amplitude of a second wave, in one field of one material.
        by_level: By a constant that is added to one field of one material.
        by_unknown: By each number, and by each function's level.
    """

    value: Float[np.ndarray, "n size"]
    by_wave: Float[np.ndarray, "n size materials fields"]
    by_level: Float[np.ndarray, "n size materials fields"]
    by_unknown: Float[np.ndarray, "n size unknowns"]


class Probe:
    """One term on fixed points. Trial functions broadcast to one for each point and material."""

    def __init__(
        self, constraints: HardConstraints, term: Term, form: Form | None, at: CollocationPoints
    ) -> None:
        self.term = term
        self.at = at
        self._form = form
        self._shape = len(at.x), constraints.materials, len(constraints.problem.field_names)
        self._leading = np.flatnonzero(parameters.leading(constraints.problem))

    def residuals(self, trial: TrialFunction, unknowns: np.ndarray) -> Float[np.ndarray, "n size"]:
        """Of one trial function."""
        if self._form is None:
            return self.response(trial, trial, unknowns).value
        return self._form.of_arguments(self.at, self._values(trial), unknowns)[0].residuals

    def response(
        self, trial: TrialFunction, wave: TrialFunction, unknowns: np.ndarray
    ) -> PointResponse:
        """About `trial`, by the chain rule: Σ (∂r/∂a) δa over the arguments a of the form."""
        if self._form is None:
            at = self.at._replace(in_box=self.at.x) if self.at.in_box is None else self.at
            return self._traced(at, self._broadcast(trial), self._broadcast(wave), unknowns)
        found, partials = self._form.of_arguments(self.at, self._values(trial), unknowns)
        _, orders, material = self._arguments
        in_material = material[..., None] == np.arange(self._shape[1])
        is_value = ~orders.any(axis=1)
        with np.errstate(invalid="ignore", over="ignore"):
            effects = partials * self._values(wave)[:, None]
            by_wave = np.einsum("neaf,nam->nemf", effects, in_material)
            by_level = np.einsum(
                "neaf,nam->nemf", partials[:, :, is_value], in_material[:, is_value]
            )
        return PointResponse(found.residuals, by_wave, by_level, found.by_unknown)

    @functools.cached_property
    def _arguments(self) -> Arguments:
        assert self._form is not None
        return self._form.arguments(self.at)

    def _broadcast(self, trial: TrialFunction) -> TrialFunction:
        return TrialFunction(
            np.broadcast_to(trial.level, self._shape),
            np.broadcast_to(trial.amplitude, self._shape),
            np.broadcast_to(trial.wave, (*self._shape, self.at.x.shape[1])),
            np.broadcast_to(trial.phase, self._shape),
        )

    def _values(self, trial: TrialFunction) -> Float[np.ndarray, "n arguments fields"]:
        """∂^α sin(k·x + φ) = k^α sin(k·x + φ + |α| π/2)."""
        x, orders, material = self._arguments
        trial = self._broadcast(trial)
        if self._shape[1] > 1:
            points = np.arange(len(x))[:, None]
            trial = TrialFunction(*(part[points, material] for part in trial))
        total = orders.sum(axis=1, keepdims=True)
        angles = trial.phase + total * (np.pi / 2)
        factors = trial.amplitude
        for axis, along in enumerate(orders.T):
            wavenumbers = trial.wave[..., axis]
            angles = angles + wavenumbers * x[..., axis, None]
            for order in range(along.max()):
                factors = factors * np.where(along[:, None] > order, wavenumbers, 1)
        return trial.level * (total == 0) + factors * np.sin(angles)

    @functools.cached_property
    def _traced(self) -> kernels.Function:
        """For a term that has no form, JAX differentiates the trial functions."""

        def respond(
            at: CollocationPoints, trial: TrialFunction, wave: TrialFunction, unknowns: Array
        ) -> PointResponse:
            def residual(amplitude: Array, level: Array, leading: Array) -> tuple[Array, Array]:
                def fields(x: Array, material: Any) -> Array:
                    return (trial.at(list(x)) + amplitude * wave.at(list(x)) + level)[material]

                moved = unknowns.at[self._leading].set(leading)
                value = self.term.on(fields, point_of(self.term, at), moved)
                return value, value

            zero = jnp.zeros(self._shape[1:])
            differentiated = jax.jacfwd(residual, (0, 1, 2), has_aux=True)
            partials, value = differentiated(zero, zero, unknowns[self._leading])
            return PointResponse(value, *partials)

        return kernels.jit(jax.vmap(respond, (0, 0, 0, None)))
