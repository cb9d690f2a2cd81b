"""How each residual responds to gentle waves around the fields' offsets.

That shows what drives it (a source, a velocity, a boundary value), and how strongly it depends on
each field and unknown.
"""

import dataclasses
import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from glt_jax._src.common import compiling
from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.forms.jets import Index, Jet
from glt_jax._src.forms.scales import Frame
from glt_jax._src.forms.terms import Points, Term, Terms
from glt_jax._src.problems import parameters

_WAVENUMBER = 2.0  # Radians over half an axis: about what a fresh network holds.
_LEAST_WAVES = 64  # A boundary that is one point still needs many.


class Response(NamedTuple):
    """Typical sizes, with a row for each component of each group of each term.

    Attributes:
        term: The name of the row's term.
        value: Of the residual.
        by_wave: Of its change with a wave in one field of one material.
        by_unknown: Of its change with an unknown. Of a function: with its level.
        mean: Its mean, with its sign.
        by_level: The change of that mean with a constant added to one field of one material.
    """

    term: np.ndarray
    value: Float[np.ndarray, " rows"]
    by_wave: Float[np.ndarray, "rows materials fields"]
    by_unknown: Float[np.ndarray, "rows unknowns"]
    mean: Float[np.ndarray, " rows"]
    by_level: Float[np.ndarray, "rows materials fields"]

    @property
    def by_field(self) -> Float[np.ndarray, "rows fields"]:
        """`by_wave`, in all materials together."""
        return np.hypot.reduce(self.by_wave, axis=1)


@dataclasses.dataclass(frozen=True, eq=False)
class Prober:
    """Finds responses on samples of collocation points, with one compilation."""

    constraints: HardConstraints
    terms: Terms

    def __call__(self, frame: Frame, points: Mapping[str, Points], unknowns: Any) -> Response:
        samples = jax.device_get(self._sample(frame._replace(gain=None), dict(points), unknowns))
        rows = []
        for name, term in self.terms.items():
            groups, value, by_wave, by_level, by_unknown = samples[name]
            for own in groups == np.arange(term.groups)[:, None]:
                sizes = (_typical(part[own]) for part in (value, by_wave, by_unknown))
                means = (
                    _finite(part[own]).sum(0) / max(own.sum(), 1) for part in (value, by_level)
                )
                rows.append((np.full(term.size, name), *sizes, *means))
        return Response(*map(np.concatenate, zip(*rows, strict=True)))

    @functools.cached_property
    def _sample(self) -> jax.stages.Wrapped:
        def sample(frame: Frame, points: dict[str, Points], unknowns: Array) -> dict[str, tuple]:
            terms = self.terms.items()
            return {name: self._of(term, points[name], frame, unknowns) for name, term in terms}

        return jax.jit(sample, compiler_options=compiling.quick())

    def _of(self, term: Term, points: Points, frame: Frame, unknowns: Array) -> tuple:
        count, dim = points.x.shape
        repeats = -(-_LEAST_WAVES // count)
        points = jax.tree.map(lambda column: jnp.repeat(column, repeats, axis=0), points)
        outputs = self.constraints.materials, len(frame.scale)
        shape, random = (count * repeats, 2, *outputs), np.random.default_rng(0)
        wavenumbers = _WAVENUMBER * random.choice([-1, 1], (*shape, dim))
        wavenumbers[..., self.constraints.embedded] *= np.pi / 2
        first = np.flatnonzero(parameters.leading(self.constraints.problem))
        phases = random.uniform(0, 2 * np.pi, shape)

        def respond(at: Points, wavenumber: Array, phase: Array) -> tuple:
            rates = 2 * wavenumber / (frame.upper - frame.lower)

            def residual(wave: Array, level: Array, leading: Array) -> Array:
                def jet(x: Array, material: Any, indices: Sequence[Index]) -> Jet:
                    """In closed form, which is far quicker to trace than nested derivatives."""
                    angle = rates @ (x - frame.lower) + phase
                    sine, cosine = 2**0.5 * jnp.sin(angle), 2**0.5 * jnp.cos(angle)
                    found = {}
                    for index in indices:
                        factors = (rates[..., axis] for axis in index)
                        turned = (sine, cosine, -sine, -cosine)[len(index) % 4]
                        base, extra = functools.reduce(operator.mul, factors, turned)
                        found[index] = frame.scale * base + wave * extra
                    found[()] += frame.offset + level
                    return self.constraints.select(found, x, material)

                def derivatives(x: Array, material: Any = None) -> Jet:
                    own = at.material if material is None else material
                    return jet(x, own, term.indices or [()])

                return term.residual(derivatives, at, jnp.asarray(unknowns).at[first].set(leading))

            arguments = jnp.zeros(outputs), jnp.zeros(outputs), unknowns[first]
            group = jnp.where(at.share > 0, at.group, -1)
            return group, residual(*arguments), *jax.jacfwd(residual, (0, 1, 2))(*arguments)

        return jax.vmap(respond)(points, jnp.asarray(wavenumbers), jnp.asarray(phases))


def _finite(samples: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(samples), samples, 0).astype(float)


def _typical(samples: Float[np.ndarray, "n *shape"]) -> Float[np.ndarray, " *shape"]:
    """The root mean square, with the spikes of a singular coefficient cut off."""
    sizes = np.abs(_finite(samples))
    if not sizes.size:
        return sizes.sum(axis=0)
    ceiling = 3 * np.quantile(sizes, 0.9, axis=0)
    # A source that is narrow has no other size than its spike.
    narrow = np.median(sizes, axis=0) < 1e-2 * ceiling
    ceiling = np.maximum(ceiling, 1e-2 * sizes.max(axis=0) * narrow)
    return np.sqrt(np.mean(np.minimum(sizes, np.where(ceiling > 0, ceiling, np.inf)) ** 2, axis=0))
