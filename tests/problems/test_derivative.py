"""`d` against closed forms and nested `jax.grad`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glt_jax import Box, d

BOX = Box(x=(-1, 1), y=(-1, 1))
coordinate = st.floats(-1, 1)


def f(p):
    return jnp.sin(p.x * p.y) * jnp.exp(p.x)


@pytest.mark.parametrize("axes", ["", "x", "yx", "xxy", "xyyx"])
def test_agrees_with_nested_grad(axes):
    slow = f
    for axis in axes:
        slow = lambda p, inner=slow, axis=axis: getattr(jax.grad(inner)(p), axis)  # noqa: E731
    both = jax.jit(lambda p: (d(f, *axes)(p), slow(p)))

    @given(coordinate, coordinate)
    def agree(x, y):
        np.testing.assert_allclose(*both(BOX.point([x, y])), atol=1e-12)

    agree()


def test_nests_and_takes_integer_coordinates():
    def flux(q):
        return q.x * d(lambda r: r.x**3 * r.y, "x")(q)

    assert d(flux, "x")(BOX.point([2, 5])) == 9 * 2**2 * 5


def test_keeps_the_shape_and_takes_constants():
    p = BOX.point([2.0, 3.0])
    np.testing.assert_array_equal(d(lambda q: jnp.stack([q.x * q.y, q.y]), "x")(p), [3, 0])
    assert d(lambda q: 1, "x", "y")(p) == 0


def test_a_singularity_along_another_axis_does_not_leak():
    assert d(lambda q: q.x + jnp.sqrt(q.y), "x")(BOX.point([0.5, 0.0])) == 1


def test_mistakes():
    with pytest.raises(ValueError, match="names of axes"):
        d(f, "x", 2)
    with pytest.raises(ValueError, match="whole point"):
        d(f, "x")(0.5)
    with pytest.raises(ValueError, match="Unknown axis 'xx'"):
        d(f, "xx")(BOX.point([0.0, 0.0]))
