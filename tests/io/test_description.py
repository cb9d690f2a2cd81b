"""A description tells problems apart, and is enough to evaluate a network."""

import dataclasses
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d
from glt_jax._src.api import built_in
from glt_jax._src.common import compiling
from glt_jax._src.forms.scales import Frame
from glt_jax._src.network.models.ansatz import Ansatz, Piece
from glt_jax._src.run.options import ModelOptions
from glt_jax._src.store import description


def rod(source=1.0, start=1e-12, wall=0.0, side="both", end=1.0, nu=0.1, measured=1.0, noise=None):
    return glt.Problem(
        glt.Box(x=(0, end), t=(0, 1)),
        lambda u, p, c: d(u, "t")(p) - c.nu * d(u, "x")(p) - c.rate * source,
        [glt.Initial(lambda p: start * p.x), glt.Dirichlet("x", wall, side)],
        {"nu": nu, "rate": glt.Unknown(1.0, (0, None))},
        observations=glt.Observations({"x": [0, 1], "t": [1, 1]}, {"u": [measured, np.nan]}, noise),
    )


def through_json(described):
    return json.loads(json.dumps(described, allow_nan=False))


@pytest.fixture(scope="module")
def saved():
    return through_json(description.describe(rod()))


def test_the_same_problem_stated_again_does_not_differ_even_without_x64(saved):
    with jax.enable_x64(False):
        assert list(description.differences(saved, description.describe(rod()))) == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"source": 1.0001}, "equation gives other values"),
        ({"wall": 1e-3}, "Dirichlet('x') gives other values"),
        ({"start": 1e-6}, "Initial(axis='t') gives other values"),
        ({"start": 2e-12}, "Initial(axis='t') gives other values"),
        ({"side": "lower"}, "conditions was"),
        ({"end": 2.0}, "upper ends were [1.0, 1.0] and are now [2.0, 1.0]"),
        ({"nu": 0.2}, "coefficients.nu was 0.1 and is now 0.2"),
        ({"measured": 2.0}, "observations was"),
        ({"noise": 0.1}, "observations was"),
    ],
    ids=str,
)
def test_a_change_is_noticed_and_named(change, words, saved):
    assert words in "; ".join(description.differences(saved, description.describe(rod(**change))))


def differ(first, second):
    saved = through_json(description.describe(first))
    return list(description.differences(saved, description.describe(second)))


def test_the_last_bits_of_any_part_are_no_difference():
    def problem(bit):
        one, single = 1 + bit * 2.0**-51, np.float32(0.1) + np.float32(bit * 1e-8)
        x = np.linspace(0.1, 0.9, 9) * one
        return glt.Problem(
            glt.Box(x=(0, 1)),
            lambda u, p, c: c.single * d(u, "x")(p) - c.table[1] * c.rate * c.k * c.f(x=p.x),
            [glt.Dirichlet("x", lambda p: p.x * (p.x - one))],
            {
                "table": [bit * 2.0**-56, 0.7 * one],
                "single": single,
                "rate": glt.Unknown(0.3 * one, (None, 3 * one)),
                "k": glt.Piecewise(one, {glt.Box(x=(0.5 * one, 2)): 2 * one}),
                "f": glt.UnknownFunction(one, x=(0, one)),
            },
            observations=glt.Observations({"x": x}, {"u": np.sin(2 * np.pi * x)}, 0.1 * one),
        )

    assert differ(problem(0), problem(1)) == []


def test_a_tiny_value_is_not_taken_for_rounding():
    assert differ(rod(start=1e-20), rod(start=2e-20)) == ["Initial(axis='t') gives other values"]


def test_a_change_that_matters_only_at_the_size_of_the_solution_is_noticed():
    def ignition(activation):
        return glt.Problem(
            glt.Box(t=(0, 1)),
            lambda u, p, c: d(u, "t")(p) - 1e6 * jnp.exp(-activation / u(p)),
            [glt.Initial(600.0)],
        )

    assert list(description.differences(*map(description.describe, map(ignition, (5e3, 6e3)))))


def test_a_stand_in_gives_a_network_the_same_values():
    problem = glt.Problem(
        glt.Box(x=(0, 2), y=(1, 2)),
        lambda u, p, c: d(u, "x")(p) - c.drift,
        [glt.Periodic("x"), glt.Dirichlet("y", [1.0, 2.0], side="upper")],
        {"drift": [1.0, 2.0], "k": glt.Unknown(1.0, (None, 3))},
        ("u", "v"),
    )
    options = ModelOptions(depth=2, circle=True, boundary_factor=True)
    ansatz = Ansatz(problem, options)
    described = description.describe(problem), description.describe_ansatz(ansatz)
    stand_in = description.stand_in(*through_json(described))
    assert (stand_in.fields, stand_in.unknowns["k"].bounds) == (("u", "v"), (None, 3))

    random = np.random.default_rng(0)
    shapes = jax.eval_shape(lambda: ansatz.init(jax.random.key(0), 4))
    weights = jax.tree.map(lambda leaf: random.normal(size=leaf.shape), shapes)
    piece = Piece(Frame(*np.array([[0.0, 1], [2, 2], [1, 2], [3, 4]])), weights)
    both = jax.jit(
        lambda x: [each.jet(piece, x)[()] for each in (ansatz, Ansatz(stand_in, options))],
        compiler_options=compiling.quick(),
    )
    np.testing.assert_allclose(*both(np.array([0.3, 1.4])), rtol=1e-14)


def test_a_built_in_equation_is_known_with_other_coefficients_but_not_other_conditions():
    burgers = glt.equations.problem("burgers")
    thicker = dataclasses.replace(burgers, coefficients={"nu": 0.5})
    assert built_in.name_of(thicker) == "burgers"
    assert description.coefficients(description.describe(thicker)) == {"nu": 0.5}
    unwalled = dataclasses.replace(burgers, conditions=burgers.conditions[:1])
    assert built_in.name_of(unwalled) is None
