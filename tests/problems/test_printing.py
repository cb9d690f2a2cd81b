"""What a problem prints."""

import jax.numpy as jnp
import numpy as np

import glt_jax as glt


def test_a_problem_prints_as_it_was_written():
    def heat(u, p, c):
        return u(p)

    problem = glt.Problem(
        glt.Box(x=(0, 1), t=(0, 2)),
        heat,
        [glt.Initial(lambda p: jnp.sin(p.x)), glt.Dirichlet("x", 3, side="lower")],
        {"k": glt.Unknown(1, (0, None)), "table": np.ones((5, 9))},
        observations=glt.Observations({"x": [0.5], "t": [1]}, {"u": [2]}),
    )
    assert repr(problem).splitlines() == [
        "Problem(",
        "    domain=Box(x=(0.0, 1.0), t=(0.0, 2.0)),",
        "    residual=heat,",
        "    conditions=[Initial(value=<lambda>), Dirichlet(axis='x', value=3.0, side='lower')],",
        "    coefficients={'k': Unknown(initial=1.0, bounds=(0.0, None)), "
        "'table': <array of shape (5, 9)>},",
        "    observations=<Observations: 1 rows of u at x, t>,",
        ")",
    ]


def test_a_curved_domain_prints_with_no_address():
    domain = glt.Mapped(glt.Box(r=(1, 2)), lambda q: {"x": 2 * q.r})
    text = repr(glt.Problem(domain, lambda u, p, c: u(p), fields=("a", "b")))
    assert "Mapped(box=Box(r=(1.0, 2.0)), to_physical=<lambda>)" in text
    assert "fields=('a', 'b')" in text
