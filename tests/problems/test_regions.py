"""Conditions and materials on parts of a domain: what they mean, and what is said about them."""

import copy

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import glt_jax as glt
from glt_jax import d, equations
from glt_jax._src.forms.checks.checks import check, check_coverage
from glt_jax._src.forms.formulation import Formulation
from glt_jax._src.problems.conditions import evaluate_value, label, with_normal
from glt_jax._src.problems.problem import coefficient_values, geometry, resolved

pytestmark = pytest.mark.filterwarnings("error")

ROD, SQUARE = glt.Box(x=(0, 1)), glt.Box(x=(0, 1), y=(0, 1))
HOLE = glt.Ball(0.2, x=0.5, y=0.5)
PLATE = SQUARE - HOLE.named("hole")
WALLS = [glt.Dirichlet("x"), glt.Dirichlet("y")]


def laplace(u, p, c):
    return sum(d(u, axis, axis)(p) for axis in p._fields)


def value(u, p, c):
    return u(p)


def plate(*conditions, **changes):
    return glt.Problem(PLATE, laplace, [*WALLS, *conditions], **changes)


def test_an_argument_with_a_default_keeps_it():
    p = ROD.point([2.0])
    assert evaluate_value(lambda p, k=3: k * p.x, p, 1, c=5) == 6
    assert evaluate_value(jax.jit(lambda p, c: c * p.x), p, 1, c=5) == 10
    assert with_normal(lambda u, p, c, h=3: h)(0, 0, 0, 5) == 3
    assert with_normal(lambda u, p, c, n: n)(0, 0, 0, 5) == 5


def test_the_last_shape_that_holds_a_point_gives_the_value():
    k = glt.Piecewise(
        glt.Unknown(1), {glt.Box(x=(0.2, 2)): 2, glt.Box(x=(0.4, 0.6)): glt.Unknown(0)}
    )
    problem = copy.deepcopy(glt.Problem(ROD, value, [glt.At(value, x=0.5)], {"k": k}))
    found = {"k[default]": 7.0, "k[1]": 9.0}

    def at(x):
        return coefficient_values(problem, found, geometry(problem).material(x)).k

    assert list(problem.unknowns) == list(found) and label(problem.conditions[0]) == "At(x=0.5)"
    assert jax.jit(jax.vmap(at))(np.array([[0.1], [0.3], [0.5], [0.7]])).tolist() == [7, 2, 9, 2]
    assert repr(resolved(problem, found)["k"]) == (
        "Piecewise(7.0, {Box(x=(0.2, 2.0)): 2.0, Box(x=(0.4, 0.6)): 9.0})"
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: plate(glt.Neumann("hloe")), "Did you mean 'hole'"),
        (lambda: plate(glt.Neumann("hole", side="upper")), "only an axis has sides"),
        (lambda: plate(glt.Periodic("hole")), "Periodic takes an axis"),
        (lambda: plate(glt.Neumann("hole", where=lambda p: p.x > 2)), "Neumann.*selects nothing"),
        (lambda: plate(glt.Neumann("hole", where=True)), r"function of \(p\)"),
        (lambda: plate(glt.Neumann("hole", lambda p, c: c.q)), "Unknown coefficient 'q'"),
        (lambda: plate(glt.Condition("hole", lambda u, p, c, n: u(p) * n.z)), "Unknown axis 'z'"),
        (lambda: plate(glt.At(value, X=0)), "Did you mean 'x'"),
        (lambda: plate(glt.At(value, x=0.5, y=0.5)), r"At\(x=0.5, y=0.5\).*outside"),
        (lambda: plate(coefficients={"k": glt.Piecewise(1, {glt.Box(z=(0, 1)): 2})}), "axis 'z'"),
        (lambda: plate(coefficients={"k": glt.Piecewise(1, {HOLE: 2})}), "holds no part"),
        (lambda: glt.Piecewise(1, {"hole": 2}), "from shapes to values"),
        (lambda: glt.Piecewise(jnp.sin, {}), "not a function"),
        (
            lambda: plate(observations=glt.Observations({"x": [0.5], "y": [0.5]}, {"u": [0]})),
            "outside the domain",
        ),
        (
            lambda: glt.Problem(SQUARE - glt.Ball(0.3, x=1, y=1), laplace, [glt.Periodic("x")]),
            "do not match: nothing is opposite x=0, y=0.[789]",
        ),
        (
            lambda: glt.Problem(
                SQUARE, lambda u, p, c: u(p) / c.k, [], {"k": glt.Piecewise(1, {HOLE: 0})}
            ),
            "NaN or infinite",
        ),
    ],
)
def test_mistakes(build, message):
    with pytest.raises(ValueError, match=message):
        check(build())


def test_a_value_can_use_and_pin_an_unknown():
    conditions = [glt.Dirichlet("x", lambda p: p.x), glt.Neumann("x", lambda p, c: c.q, "upper")]
    check(glt.Problem(ROD, laplace, conditions, {"q": glt.Unknown(0)}))
    with pytest.raises(ValueError, match="No residual uses the Unknown 'a',"):
        check(glt.Problem(ROD, laplace, conditions, {"q": glt.Unknown(0), "a": glt.Unknown(0)}))


def test_corners_are_compared_on_a_named_boundary():
    def heat(*conditions):
        return glt.Problem(PLATE * glt.Box(t=(0, 1)), value, [glt.Initial(0.0), *conditions])

    check(heat(glt.Dirichlet("hole", lambda p: p.t)))
    with pytest.warns(UserWarning, match=r"Dirichlet\('hole'\) disagree at the corner .*t=0:"):
        check(heat(glt.Dirichlet("hole", 1.0)))


def test_a_cut_along_a_reentrant_edge_is_no_jump():
    def problem(turn):
        def angle(q):
            return (jnp.arctan2(q.y, q.x) - turn) % (2 * jnp.pi)

        room = glt.Box(x=(-1, 1), y=(-1, 1)) - glt.Box(x=(0, 1), y=(-1, 0))
        return glt.Problem(room, lambda u, p, c: u(p) - d(angle, "y")(p))

    check(problem(0))
    with pytest.raises(ValueError, match="a quantity that jumps"):
        check(problem(1))


@pytest.mark.parametrize(
    ("problem", "part"),
    [
        (plate(), "hole"),
        (glt.Problem(SQUARE - HOLE, laplace, WALLS), ".*x=0.5, y=0.5"),
        (plate(glt.Neumann("hole", where=lambda p: p.x < 0.5)), "the rest of hole, as at x=0.[56]"),
        (glt.Problem(SQUARE, laplace, [WALLS[0], glt.Neumann("y", side="lower")]), r".*y ?= ?1"),
        (glt.Problem(ROD, laplace, [glt.At(value, x=0.5)]), ".*x ?= ?0; "),
    ],
)
def test_a_missing_condition_is_named(problem, part):
    with pytest.warns(UserWarning, match=f"There is no condition on {part}"):
        check(problem)


@pytest.mark.parametrize(
    "problem",
    [
        plate(*(glt.Neumann("hole", where=lambda p, s=s: s * (p.x - 0.5) >= 0) for s in (-1, 1))),
        plate(observations=glt.Observations({"x": [0.1], "y": [0.1]}, {"u": [0]})),
        glt.Problem(ROD, laplace, [glt.At(lambda u, p, c: (u(p), d(u, "x")(p)), x=0.5)]),
        glt.Problem(
            ROD, laplace, [kind("x", side="lower") for kind in (glt.Dirichlet, glt.Neumann)]
        ),
        *(
            glt.Problem(ROD, residual, [glt.Dirichlet("x", side="upper")])
            for residual in (
                lambda u, p, c: laplace(u, p, c) + d(u, "x")(p) / p.x,
                lambda u, p, c: d(lambda q: q.x * d(u, "x")(q), "x")(p),
            )
        ),
        glt.Problem(
            glt.Mapped(
                glt.Box(r=(0, 1), a=(0, 1)),
                lambda q: {"x": q.r * jnp.cos(q.a), "y": q.r * jnp.sin(q.a)},
            ),
            laplace,
            [glt.Dirichlet("a"), glt.Dirichlet("r", side="upper")],
        ),
        *map(equations.problem, equations.NAMES),
    ],
)
def test_no_condition_is_missed(problem):
    check_coverage(Formulation(problem))
