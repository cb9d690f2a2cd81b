"""An exact solution zeroes every kind of term, and a wrong one does not."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.common import compiling
from glt_jax._src.forms import assembly, data_terms
from glt_jax._src.network.models.ansatz import Ansatz
from glt_jax._src.run.options import ModelOptions


def laplace(u, p, c):
    return d(u, "x", "x")(p) + d(u, "y", "y")(p)


def polar(q):
    return {"x": q.r * jnp.cos(q.a), "y": q.r * jnp.sin(q.a)}


def wave():
    def exact(p):
        return jnp.sin(p.x - 2 * p.t)

    def robin(u, p, c):
        return d(u, "x")(p) + u(p) - jnp.cos(p.x - 2 * p.t) - exact(p)

    conditions = [
        glt.Initial(exact, velocity=lambda p: -2 * jnp.cos(p.x - 2)),
        glt.Dirichlet("x", exact),
        glt.Neumann("x", lambda p: jnp.sign(p.x) * jnp.cos(p.x - 2 * p.t)),
        glt.Condition("x", robin, side="upper"),
    ]
    problem = glt.Problem(
        glt.Box(x=(-1, 2), t=(1, 2)),
        lambda u, p, c: d(u, "t", "t")(p) - c.speed**2 * d(u, "x", "x")(p),
        conditions,
        {"speed": glt.Unknown(2.0)},
    )
    return problem, exact, [1] * 6


def periodic_system():
    def exact(p):
        return jnp.array([jnp.sin(p.x + p.t), 3 * jnp.cos(p.x + p.t)])

    x, t = np.array([0.1, 0.2, 0.3]), np.array([0.5, 0.6, 0.7])
    problem = glt.Problem(
        glt.Box(x=(0, 2 * np.pi), t=(0, 1)),
        lambda u, p, c: d(u, "t")(p) + d(u, "x", "x", "x")(p),
        [glt.Periodic("x"), glt.Initial(lambda p: 3 * jnp.cos(p.x), field="v")],
        fields=("u", "v"),
        observations=glt.Observations(
            {"t": t, "x": x}, {"v": 3 * np.cos(x + t), "u": np.sin(x + t) * [1, np.nan, 1]}
        ),
    )
    return problem, exact, [2, 6, 1, 2]


def ring():
    def flux(p):
        r = jnp.hypot(p.x, p.y)
        return jnp.sign(r - 1.5) / r

    problem = glt.Problem(
        glt.Mapped(glt.Box(r=(1, 2), a=(0, 2 * np.pi)), polar),
        laplace,
        [glt.Periodic("a"), glt.Neumann("r", flux), glt.Dirichlet("r", np.log(2), side="upper")],
    )
    return problem, lambda p: jnp.log(jnp.hypot(p.x, p.y)), [1, 1, 1]


def periodic_sector():
    domain = glt.Mapped(glt.Box(r=(1, 2), a=(0.3, 0.3 + np.pi)), polar)
    return glt.Problem(domain, laplace, [glt.Periodic("a")]), lambda p: p.x * p.y, [1, 2]


def start_on_a_curved_axis():
    def exact(p):
        return p.x * p.y

    domain = glt.Mapped(glt.Box(r=(1, 2), a=(0, 1)), polar)
    start = glt.Initial(exact, velocity=lambda p: 2 * exact(p), axis="r")
    return glt.Problem(domain, laplace, [start]), exact, [1, 1, 1]


@pytest.mark.parametrize(
    "case", [wave, periodic_system, ring, periodic_sector, start_on_a_curved_axis]
)
def test_only_the_exact_solution_zeroes_every_term(case, objective):
    problem, exact, sizes = case()
    built = objective(problem)
    assert [term.size for term in built.terms.values()] == sizes
    unknowns = jnp.array([unknown.initial for unknown in problem.unknowns.values()], float)

    def largest(term, points, error):
        def fields(x, material):
            return jnp.atleast_1d(exact(problem.domain.point(x))) + error * jnp.exp(x[0] + x[1] / 3)

        rows = jax.vmap(lambda at: term.on(fields, at, unknowns))(points)
        return jnp.abs(rows).max(axis=0)

    by_component = jax.jit(
        lambda error: jnp.concatenate(
            [largest(term, built.points[name], error) for name, term in built.terms.items()]
        ),
        compiler_options=compiling.quick(),
    )
    np.testing.assert_allclose(by_component(0.0), np.zeros(sum(sizes)), atol=1e-12)
    assert np.min(np.asarray(by_component(1.0))) > 1e-3


def test_a_hard_constraint_has_no_term_but_a_velocity_keeps_its_own():
    problem = glt.Problem(
        glt.Box(x=(0, 1), y=(0, 1), t=(0, 1)),
        laplace,
        [glt.Periodic("x"), glt.Dirichlet("y"), glt.Initial(0.0, velocity=1.0)],
    )
    options = ModelOptions(circle=True, blend_start=True, boundary_factor=True)
    names = list(assembly.terms_of(Ansatz(problem, options)))
    assert names == ["equation", "Initial(axis='t') velocity"]


def test_a_field_without_one_measured_value_is_not_observed():
    data = glt.Observations({"x": [0.1, 0.2]}, {"w": [1, np.nan], "u": [np.nan, np.nan]})
    problem = glt.Problem(
        glt.Box(x=(0, 1)), lambda u, p, c: u(p), fields=("u", "v", "w"), observations=data
    )
    assert data_terms.observed_fields(problem).tolist() == [2]
