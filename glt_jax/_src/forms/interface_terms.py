"""The terms that tie materials together: the fields and the flux are continuous."""

import dataclasses
from collections.abc import Callable, Iterator

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from glt_jax._src.forms import flux
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.terms import Derivatives, Points, Role, Term, term_of

FLUX = "flux across interfaces"


def build(constraints: HardConstraints, equation: Term) -> Iterator[Term]:
    """One term for the fields and one for the flux, each over all interfaces."""
    problem = constraints.problem
    interfaces = constraints.geometry.interfaces
    if not interfaces:
        return
    regions = [interface.region for interface in interfaces]
    outer = np.array([interface.outer for interface in interfaces], np.int32)
    continuous = flux.continuous_fields(problem)

    def jump(name: str, quantity: Callable) -> Term:
        side = term_of(problem, name, Role.INTERFACE, quantity, regions)

        def residual(derivatives: Derivatives, at: Points, unknowns: Array) -> Array:
            beyond = at._replace(material=jnp.asarray(outer)[at.group])
            inside, outside = (side.residual(derivatives, each, unknowns) for each in (at, beyond))
            return inside - outside

        return dataclasses.replace(side, residual=residual, groups=len(regions))

    if len(continuous):
        yield jump("fields across interfaces", lambda u, p, c, n: jnp.atleast_1d(u(p))[continuous])
    normal_flux = flux.normal_flux(problem)
    if normal_flux is not None:
        yield jump(FLUX, normal_flux)
