"""What the solver asks of a model. A new model is one class with these methods."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

from jaxtyping import Array, Float, PRNGKeyArray

from glt_jax._src.forms.jets import Index, Jet, PointFunction

Weights: TypeAlias = dict[str, Any]


class Model(Protocol):
    """A function from inputs in [-1, 1] to outputs of order one, in any of several widths."""

    def init(self, key: PRNGKeyArray, width: int) -> Weights:
        """Fresh weights."""

    def count_weights(self, width: int) -> int:
        """How many weights `init` would make."""

    def count_units(self, width: int) -> int:
        """Roughly how many numbers a pass holds for one point."""

    def jet(
        self,
        weights: Weights,
        inputs: PointFunction,
        x: Float[Array, " dim"],
        indices: Sequence[Index],
    ) -> Jet:
        """The outputs for `inputs(x)`, and their derivatives with respect to `x`."""

    def widen(self, narrow: Weights, fresh: Weights) -> Weights:
        """The function of `narrow` in the shape of `fresh`, which supplies any new units."""
