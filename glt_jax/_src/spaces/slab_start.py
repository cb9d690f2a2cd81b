"""The initial condition of a slab of time."""

import functools

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms.form import CollocationPoints, Jets, Values
from glt_jax._src.forms.terms import Role
from glt_jax._src.geometry.regions import Region


class SlabStart:
    """A slab begins as the one before it ends: in all derivatives below the order in time."""

    name = "the initial condition of a slab of time"
    role = Role.INITIAL
    sides = 1
    reads = 0

    def __init__(self, regions: tuple[Region, ...], axis: int, orders: np.ndarray) -> None:
        self.regions = regions
        count = max(orders[:, axis].max(), 1)
        dim = orders.shape[1]
        self.orders = np.outer(np.arange(count), np.arange(dim) == axis)
        self.handed = np.arange(count)[:, None] < orders[:, axis]
        self.size = int(self.handed.sum())

    def __call__(self, at: CollocationPoints, jets: Jets, unknowns: np.ndarray) -> Values:
        partials = np.broadcast_to(self._partials, (len(jets), *self._partials.shape))
        by_unknown = np.zeros((len(jets), self.size, 0))  # A march solves for no unknowns.
        return Values((jets[:, 0] - at.given)[:, self.handed], partials, by_unknown)

    @functools.cached_property
    def _partials(self) -> Float[np.ndarray, "size 1 derivatives fields"]:
        return np.eye(self.handed.size)[self.handed.ravel()].reshape(-1, 1, *self.handed.shape)
