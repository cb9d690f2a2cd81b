"""Evaluates a trained solution: on any number of points in bounded memory, or as a JAX function."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import kernels
from glt_jax._src.common.compiling import precision
from glt_jax._src.common.point import Point
from glt_jax._src.forms import assembly, data_terms, terms
from glt_jax._src.forms.data_terms import Measurements
from glt_jax._src.forms.form import CollocationPoints, Form
from glt_jax._src.forms.jets import Index, Jet, orders_of
from glt_jax._src.forms.remote_form import RemoteForm, form_of
from glt_jax._src.network.models.ansatz import Ansatz, Piece, pad
from glt_jax._src.problems import parameters
from glt_jax._src.problems.conditions import Periodic
from glt_jax._src.solution.queries import Points, coordinates_of
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.reads import Reads

# Points are padded to one of two counts, so that little is compiled.
_FEW, _MANY = 64, 8192

Pieces = Sequence[Any]
"""Networks that follow each other in time, or one patchwork."""


class Evaluator:
    """Compiled evaluation for all the seeds of a run."""

    def __init__(self, ansatz: Ansatz, float_type: str) -> None:
        self._ansatz = ansatz
        self._float_type = float_type
        self._compiled: dict[Index, Callable] = {}

    def derivative(self, pieces: Pieces, x: Points, index: Index) -> Float[np.ndarray, "n fields"]:
        """One derivative of every field. The index `()` gives the values."""
        if isinstance(pieces[0], Patchwork):
            orders = orders_of([index], x.shape[1])
            return pieces[0].jets(x, self._materials(x), orders)[0]
        if index not in self._compiled:
            self._compiled[index] = _over_points(
                lambda y, piece: self._ansatz.jet(piece, y, [index])[index]
            )
        return self._run(self._compiled[index], pieces, x, len(self._ansatz.problem.field_names))

    def residual(
        self, pieces: Pieces, x: Points, unknowns: Mapping[str, Any]
    ) -> Float[np.ndarray, "n components"]:
        """The equation's residual, in the user's units."""
        return self._of_term(terms.EQUATION, pieces, x, parameters.flat(unknowns))

    def misfit(
        self, pieces: Pieces, unknowns: Mapping[str, Any], most: int
    ) -> tuple[Measurements, Float[np.ndarray, "n observed"]]:
        """A fair sample of the measurements, and the fitted values less them."""
        data = data_terms.measurements(self._ansatz.problem)
        assert data is not None
        data = Measurements(data.x[:most], data.values[:most])
        fitted = self._of_term(terms.OBSERVATIONS, pieces, data.x, parameters.flat(unknowns))
        return data, np.where(np.isnan(data.values), 0, fitted - data.values)

    def function(self, pieces: Pieces, material: Any = None) -> Callable[[Point], Array]:
        """All fields as a JAX function of a point, in the caller's precision."""
        ansatz = self._ansatz
        axes = self._ansatz.problem.domain.axes
        patches = isinstance(pieces[0], Patchwork)
        fields_at = pieces[0].function() if patches else self._of_networks(pieces)

        def u(p: Point) -> Array:
            x = self.wrap(coordinates_of(axes, p))
            own = (
                ansatz.geometry.material(jax.lax.stop_gradient(x)) if material is None else material
            )
            return fields_at(x, own)

        return u

    def wrap(self, x: Any) -> Any:
        """Points, in NumPy or JAX, with their periodic coordinates brought into the domain."""
        if not self._periodic.any():
            return x
        xp = x.__array_namespace__()
        geometry = self._ansatz.geometry
        lower, upper = (xp.asarray(end, dtype=x.dtype) for end in (geometry.lower, geometry.upper))
        beyond = self._periodic & xp.isfinite(x) & ((x < lower) | (x > upper))
        return xp.where(beyond, lower + (xp.where(beyond, x, 0) - lower) % (upper - lower), x)

    def _of_term(self, name: str, pieces: Pieces, x: Points, unknowns: np.ndarray) -> np.ndarray:
        """Measured values are taken to be zero."""
        ansatz = self._ansatz
        with precision(self._float_type):
            term = assembly.terms_of(ansatz)[name]
            form = form_of(term, ansatz)
        given = np.zeros(term.size, self._float_type)
        if isinstance(pieces[0], Patchwork):
            assert form is not None
            return self._of_form(form, pieces[0], x, unknowns)

        def at(y: Float[Array, " dim"], piece: Piece) -> Float[Array, " components"]:
            def derivatives(x: Float[Array, " dim"], material: Any = None) -> Jet:
                return ansatz.jet(piece, x, term.indices or ())

            here = terms.Points(y, normal=0 * y, material=ansatz.geometry.material(y), given=given)
            return term.residual(derivatives, here, jnp.array(unknowns, float))

        return self._run(_over_points(at), pieces, x, term.size)

    def _of_form(
        self, form: Form, patches: Patchwork, x: Points, unknowns: np.ndarray
    ) -> np.ndarray:
        points = CollocationPoints.inside(x, self._materials(x))
        given = np.zeros((len(x), form.size))
        if isinstance(form, RemoteForm):
            given = Reads(form, points, patches, None)(patches.weights)
        jets = patches.jets(x, points.material, form.orders).swapaxes(0, 1)[:, None]
        return form(points._replace(given=given), jets, unknowns).residuals

    def _of_networks(self, pieces: Sequence[Piece]) -> Callable[[Array, Any], Array]:
        widest = max(pieces, key=lambda piece: sum(map(np.size, jax.tree.leaves(piece))))
        stacked = jax.tree.map(lambda *a: np.stack(a), *(pad(piece, widest) for piece in pieces))

        def fields(x: Float[Array, " dim"], material: Any) -> Float[Array, " fields"]:
            def value(piece: Piece) -> Array:
                return self._ansatz.select(self._ansatz.all_jets(piece, x, ()), x, material)[()]

            values = jax.lax.map(value, jax.tree.map(lambda a: jnp.asarray(a, float), stacked))
            return values[_owners(pieces, x)]

        return fields

    def _materials(self, x: Points) -> np.ndarray:
        return self._ansatz.geometry.material(x)

    @functools.cached_property
    def _periodic(self) -> np.ndarray:
        problem = self._ansatz.problem
        names = [c.axis for c in problem.conditions if isinstance(c, Periodic)]
        return np.isin(problem.domain.axes, [] if self._ansatz.geometry.mapped else names)

    def _run(
        self, function: Callable, pieces: Sequence[Piece], x: Points, width: int
    ) -> np.ndarray:
        owners = np.broadcast_to(_owners(pieces, x), len(x))
        values = np.empty((len(x), width))
        count = _FEW if len(x) <= _FEW else _MANY
        with precision(self._float_type):
            for owner in np.unique(owners).tolist():
                rows = owners == owner
                values[rows] = kernels.in_chunks(function, count, x[rows], pieces[owner])
        return values


def _owners(pieces: Sequence[Piece], x: Any) -> Any:
    """The number of the window of time that holds each point."""
    if len(pieces) == 1:
        return 0
    starts = np.array([piece.frame.lower for piece in pieces])
    axis = np.argmax(starts[1] != starts[0])
    return x.__array_namespace__().searchsorted(starts[1:, axis], x[..., axis])


def _over_points(function: Callable) -> Callable:
    return kernels.jit(jax.vmap(function, (0, None)), options=dict)
