"""One pass for all derivatives against nested `jax.grad`, and the conditions that are built in."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glt_jax import Box, Dirichlet, Initial, Mapped, Neumann, Periodic, Problem
from glt_jax._src.common import compiling
from glt_jax._src.forms.scales import Frame
from glt_jax._src.network.models.ansatz import Ansatz, Piece
from glt_jax._src.run.options import ModelOptions

quick = functools.partial(jax.jit, compiler_options=compiling.quick())
BOX = Box(x=(-1, 3), y=(2, 2.5), t=(1, 4))
WALL = np.array([0.5, -2.0])
X = np.array([0.4, 2.2, 1.7])
PLAIN = {"circle": False, "blend_start": False, "boundary_factor": False}
ALL = dict.fromkeys(PLAIN, True)


def start(p):
    return WALL + jnp.array([1.0, 2.0]) * jnp.cos(jnp.pi * p.x / 2) * (p.y - 2) * (2.5 - p.y)


def make(conditions, domain=BOX, **options):
    problem = Problem(domain, lambda u, p, c: u(p), conditions, fields=("u", "v"))
    return Ansatz(problem, ModelOptions(width=4, depth=2, **options))


def channel(**options):
    return make([Periodic("x"), Dirichlet("y", WALL), Initial(start)], **options)


def random_piece(ansatz, offset=(0.2, -1.0), scale=(1.5, 0.7)):
    random, box = np.random.default_rng(0), ansatz.problem.domain.box
    shapes = jax.eval_shape(lambda: ansatz.init(jax.random.key(0), 4))
    weights = jax.tree.map(lambda leaf: 0.7 * random.normal(size=leaf.shape), shapes)
    return Piece(Frame(*map(np.array, (box.lower, box.upper, offset, scale))), weights)


def value(ansatz, piece, x):
    return np.asarray(quick(lambda x: ansatz.jet(piece, x)[()])(np.asarray(x, float)))


@pytest.mark.parametrize(
    ("first_layer", "built_in", "highest"),
    [
        ("sine", {}, (0, 0, 0, 0)),
        ("tanh", {}, (0, 0, 1, 2)),
        ("sine", {"circle": True}, (0, 0, 0, 2)),
        ("sine", {"blend_start": True}, (0, 0, 2, 2)),
        ("tanh", {"boundary_factor": True}, (1, 1, 1, 1)),
        ("tanh", ALL, (0, 1, 1, 2)),
        ("sine", {"circle": True, "products": True}, (0, 0, 1, 2)),
    ],
)
def test_jet_agrees_with_nested_grad(first_layer, built_in, highest):
    ansatz = channel(first_layer=first_layer, **PLAIN | built_in)
    piece, mixture = random_piece(ansatz), np.array([1.0, -0.6])

    def along(f, axis):
        return lambda x: jax.grad(f)(x)[axis]

    def both(x):
        jet = ansatz.jet(piece, x, [highest])
        indices = [highest[:order] for order in (1, 2, 3, 4)]
        slow = [
            functools.reduce(along, index, lambda y: ansatz.jet(piece, y)[()] @ mixture)(x)
            for index in indices
        ]
        return [jet[index] @ mixture for index in indices], slow

    np.testing.assert_allclose(*quick(both)(X), rtol=1e-9)


def test_built_in_conditions_hold_for_any_weights():
    ansatz = channel(**ALL)
    assert all(map(ansatz.enforces, ansatz.problem.conditions))
    frame, shapes = random_piece(ansatz)

    @quick
    def on_faces(weights, x):
        faces = [(0, -1.0), (0, 3.0), (1, 2.0), (1, 2.5), (2, 1.0)]
        points = jnp.stack([x.at[axis].set(end) for axis, end in faces])
        jet = jax.vmap(lambda y: ansatz.jet(Piece(frame, weights), y, [(0, 0)]))(points)
        return jet, start(BOX.point(x))

    @given(st.integers(0, 2**32))
    def hold(seed):
        random = np.random.default_rng(seed)
        weights = jax.tree.map(lambda leaf: random.normal(size=leaf.shape), shapes)
        jet, first = jax.device_get(on_faces(weights, random.uniform(BOX.lower, BOX.upper)))
        for entry in jet.values():
            np.testing.assert_allclose(entry[0], entry[1], atol=1e-10)
        np.testing.assert_allclose(jet[()][2:], [WALL, WALL, first], atol=1e-13)

    hold()


@pytest.mark.parametrize(("side", "fixed"), [("lower", [True, False]), ("upper", [False, True])])
def test_a_wall_on_one_side_leaves_the_other_free(side, fixed):
    ansatz = make([Dirichlet("y", 3.0, side=side)], boundary_factor=True)
    piece = random_piece(ansatz)
    assert [np.allclose(value(ansatz, piece, [0, y, 2]), 3) for y in (2, 2.5)] == fixed


def test_a_wall_that_clashes_with_a_blended_start_holds_or_is_learned():
    wall = Dirichlet("y", 0.0)
    ansatz = make([wall, Initial(1.0)], **ALL)
    late = value(ansatz, random_piece(ansatz), [0, 2, 4])
    assert not ansatz.enforces(wall) or np.allclose(late, 0)


def test_the_start_fades_as_in_the_paper():
    plain, blended = (channel(**PLAIN | {"blend_start": on}) for on in (False, True))
    piece, w = random_piece(plain), np.exp(-(X[2] - 1) / 3 / np.e)
    expected = w * quick(start)(BOX.point(X)) + (1 - w) * value(plain, piece, X)
    np.testing.assert_allclose(value(blended, piece, X), expected, rtol=1e-12)


def test_the_boundary_factor_is_the_papers():
    walls, square, x = [Dirichlet("x"), Dirichlet("y")], Box(x=(0, 1), y=(0, 1)), np.r_[0.2, 0.7]
    plain, walled = (make(walls, square, boundary_factor=on, rescale=False) for on in (False, True))
    piece = random_piece(plain, (0.0, 0.0), (1.0, 1.0))
    expected = np.prod(x * (1 - x)) * value(plain, piece, x)
    np.testing.assert_allclose(value(walled, piece, x), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "conditions",
    [
        [Dirichlet("x", 0.0), Dirichlet("y", 1.0)],
        [Dirichlet("x", 0.0), Dirichlet("y", lambda p: p.x)],
        [Dirichlet("x", 0.0, field="u")],
        [Initial(0.0, field="v")],
        [Neumann("x")],
    ],
)
def test_other_conditions_are_learned(conditions):
    assert not any(map(make(conditions, **ALL).enforces, conditions))


def test_nothing_is_built_in_when_switched_off_or_on_a_curved_domain():
    sheared = Mapped(BOX, lambda q: {"x": q.x + q.y, "y": q.y, "t": q.t})
    for ansatz in (channel(**PLAIN), channel(domain=sheared, **ALL)):
        assert not any(map(ansatz.enforces, ansatz.problem.conditions))
        assert ansatz.inputs == 3
