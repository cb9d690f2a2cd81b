"""Runs a function of one seed on many: vmapped within a device, and sharded across devices."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from glt_jax._src.network.loss import sharding
from glt_jax._src.run import memory

# A CPU gains from batching only while the batch stays in its cache.
_CPU_BATCH_BYTES = 8e6
_DEVICE_SHARE = 0.5


def usable(seeds: int, bytes_per_seed: float) -> list[jax.Device]:
    """This process's devices, but no more than have a seed to work on and the memory for it."""
    devices = jax.local_devices()[:seeds]
    if memory.of_device() is None:  # CPU devices share the machine's memory.
        return devices[: max(int(_DEVICE_SHARE * memory.of_host() // bytes_per_seed), 1)]
    return devices


class Batched:
    """`function(*one_seed, shared)`, compiled once for `capacity` seeds at a time.

    That number does not shrink as seeds finish, because each new one would cost a compilation.
    With `shard="points"` all devices work on one seed instead, each on a part of its points.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        seeds: int,
        bytes_per_seed: float,
        shard: str = "seeds",
        compiler_options: dict[str, Any] | None = None,
    ) -> None:
        if shard == "points":
            self._mesh = Mesh(np.array(jax.local_devices()), (sharding.AXIS,))
            lanes = 1
            self.capacity = 1
        else:
            devices = usable(seeds, bytes_per_seed)
            limit = memory.of_device()
            room = _CPU_BATCH_BYTES if limit is None else _DEVICE_SHARE * limit
            per_device = math.ceil(seeds / len(devices))
            calls = math.ceil(per_device / max(room // bytes_per_seed, 1))
            self._mesh = Mesh(np.array(devices), ("seeds",))
            lanes = math.ceil(per_device / calls)
            self.capacity = lanes * len(devices)
        self._shared: tuple[Any, Any] | None = None

        def on_device(arguments: tuple, shared: Any) -> Any:
            if lanes > 1:
                return jax.vmap(lambda own: function(*own, shared))(arguments)
            # Batched loops and matrix products are slower, even for a batch of one.
            result = function(*jax.tree.map(lambda leaf: leaf[0], arguments), shared)
            return jax.tree.map(lambda leaf: leaf[None], result)

        split = PartitionSpec("seeds")
        whole = PartitionSpec()
        self._everywhere = NamedSharding(self._mesh, whole)
        jit = functools.partial(jax.jit, compiler_options=compiler_options)
        if shard == "points":
            self._run = jit(on_device, out_shardings=self._everywhere)
        else:
            specs: dict[str, Any] = {"in_specs": (split, whole), "out_specs": split}
            self._run = jit(jax.shard_map(on_device, mesh=self._mesh, check_vma=False, **specs))

    def __call__(self, arguments: Sequence[tuple], shared: Any, idle: tuple | None = None) -> list:
        """One result for each tuple of arguments, on the host. Spare lanes are given `idle`."""
        if self._shared is None or self._shared[0] is not shared:
            self._shared = shared, jax.device_put(shared, self._everywhere)
        results = []
        for first in range(0, len(arguments), self.capacity):
            chunk = list(arguments[first : first + self.capacity])
            padded = chunk + [idle or chunk[0]] * (self.capacity - len(chunk))
            stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *padded)
            with jax.set_mesh(self._mesh):
                leaves, tree = jax.tree.flatten(jax.device_get(self._run(stacked, self._shared[1])))
            results += [
                jax.tree.unflatten(tree, [leaf[lane] for leaf in leaves])
                for lane in range(len(chunk))
            ]
        return results
