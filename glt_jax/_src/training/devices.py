"""Runs a function of one seed on many: vmapped within a device, and sharded across devices."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

# A CPU gains from batching only while the batch stays in its cache.
_CPU_BATCH_BYTES = 8e6
_DEVICE_SHARE = 0.5


class Batched:
    """`function(*one_seed, shared)`, compiled once for a fixed number of seeds at a time.

    The number does not shrink as seeds finish, because each new one would cost a compilation.
    """

    def __init__(self, function: Callable[..., Any], seeds: int, bytes_per_seed: float) -> None:
        devices = jax.local_devices()[:seeds]
        memory = (devices[0].memory_stats() or {}).get("bytes_limit")
        room = _CPU_BATCH_BYTES if memory is None else _DEVICE_SHARE * memory
        per_device = math.ceil(seeds / len(devices))
        calls = math.ceil(per_device / max(room // bytes_per_seed, 1))
        lanes = math.ceil(per_device / calls)
        self._capacity = lanes * len(devices)
        mesh, split = Mesh(np.array(devices), ("seeds",)), PartitionSpec("seeds")
        self._everywhere = NamedSharding(mesh, PartitionSpec())
        self._shared: tuple[Any, Any] | None = None

        def on_device(arguments: tuple, shared: Any) -> Any:
            if lanes > 1:
                return jax.vmap(lambda own: function(*own, shared))(arguments)
            # Batched loops and matrix products are slower, even for a batch of one.
            result = function(*jax.tree.map(lambda leaf: leaf[0], arguments), shared)
            return jax.tree.map(lambda leaf: leaf[None], result)

        specs = split, PartitionSpec()
        self._run = jax.jit(
            jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)
        )

    def __call__(self, arguments: Sequence[tuple], shared: Any, idle: tuple | None = None) -> list:
        """One result for each tuple of arguments, on the host. Spare lanes are given `idle`."""
        if self._shared is None or self._shared[0] is not shared:
            self._shared = shared, jax.device_put(shared, self._everywhere)
        results = []
        for first in range(0, len(arguments), self._capacity):
            chunk = list(arguments[first : first + self._capacity])
            padded = chunk + [idle or chunk[0]] * (self._capacity - len(chunk))
            stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *padded)
            leaves, tree = jax.tree.flatten(jax.device_get(self._run(stacked, self._shared[1])))
            results += [
                jax.tree.unflatten(tree, [leaf[lane] for leaf in leaves])
                for lane in range(len(chunk))
            ]
        return results
