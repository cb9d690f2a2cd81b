"""A problem with its terms and a batch of collocation points, at the smallest size."""

from typing import Any, NamedTuple

import jax
import numpy as np
import pytest

from glt_jax._src.forms import assembly, data_terms
from glt_jax._src.forms.scales import Frame, Scales
from glt_jax._src.network.loss.residuals import Params, Residuals
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.run.options import ModelOptions


class Objective(NamedTuple):
    ansatz: Any
    terms: Any
    region: Any
    points: Any

    def with_random_weights(self):
        """The residuals in arbitrary scales, and parameters for them."""
        random, problem = np.random.default_rng(1), self.ansatz.problem
        fields, unknowns = len(problem.field_names), len(problem.unknowns)
        offset, scale = random.uniform(0.5, 2, (2, fields))
        scales = Scales(
            self.region._replace(offset=offset, scale=scale),
            random.uniform(0.5, 2, unknowns),
            {name: random.uniform(0.5, 2, term.size) for name, term in self.terms.items()},
        )
        shapes = jax.eval_shape(lambda: self.ansatz.init(jax.random.key(0), 4))
        network = jax.tree.map(lambda leaf: 0.7 * random.normal(size=leaf.shape), shapes)
        params = Params(network, random.uniform(0.5, 2, unknowns))
        return Residuals(self.ansatz, self.terms, scales, self.points), params


@pytest.fixture(scope="session")
def objective():
    """Builds an `Objective`, with points placed by NumPy and not by the samplers under test."""

    def build(problem, n=5, face_n=3, **options):
        options = {"circle": False, "blend_start": False, "boundary_factor": False} | options
        ansatz = Ansatz(problem, ModelOptions(width=4, depth=2, **options))
        made, random = assembly.terms_of(ansatz), np.random.default_rng(0)
        fields = len(problem.field_names)

        def place(term, region):
            count = n if term.name == "equation" else face_n
            placed = region.place(jax.numpy.asarray(random.uniform(size=(count, len(region.axes)))))
            return term.points(placed, 0, jax.numpy.full(count, 1 / count))

        def points(term):
            if term.name == "observations":
                return data_terms.measurements(problem).points()
            parts = [place(term, region) for region in term.regions]
            return jax.tree.map(lambda *arrays: jax.numpy.concatenate(arrays), *parts)

        placed = jax.jit(
            lambda: {name: points(term) for name, term in made.items()},
            compiler_options={"xla_backend_optimization_level": 0},
        )()
        corners = ansatz.geometry.lower, ansatz.geometry.upper
        region = Frame(*corners, np.zeros(fields), np.ones(fields))
        return Objective(ansatz, made, region, jax.device_get(placed))

    return build
