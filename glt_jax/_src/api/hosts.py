"""What the processes of a `jax.distributed` run tell each other. With one process, nothing.

Each process trains its own seeds on its own devices, and only the first touches the disk.
"""

import io
import json
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Shaped

from glt_jax._src.store import packing

Item = TypeVar("Item")


def is_first() -> bool:
    """Whether this is the process that reads and writes."""
    return jax.process_index() == 0


def share(items: Sequence[Item]) -> Sequence[Item]:
    """This process's stretch of the items. In the order of the processes, they make the whole."""
    rank = jax.process_index()
    count = jax.process_count()
    return items[-(-rank * len(items) // count) : -(-(rank + 1) * len(items) // count)]


def gather(tree: Any) -> list[Any]:
    """Every process's tree of arrays and plain values. All of them have to call this."""
    if jax.process_count() == 1:
        return [tree]
    message = _encode(tree)
    lengths = _all_gather(np.array(len(message), np.uint32))
    # A power of two, because each new length is compiled anew.
    padded = np.pad(message, (0, 2 ** int(lengths.max()).bit_length() - len(message)))
    rows = _all_gather(padded)
    return [_decode(row[:length]) for row, length in zip(rows, lengths, strict=True)]


def from_first(function: Callable[[], Any]) -> Any:
    """Calls the function in the first process. All get its result, or raise its `ValueError`."""
    if jax.process_count() == 1:
        return function()
    try:
        answer = {"result": function() if is_first() else None}
    except ValueError as error:
        answer = {"error": str(error)}
    answer = gather(answer)[0]
    if "error" in answer:
        raise ValueError(answer["error"])
    return answer["result"]


def _all_gather(own: Shaped[np.ndarray, "*shape"]) -> Shaped[np.ndarray, "processes *shape"]:
    """Through one device of each process: JAX's `process_allgather` needs as many in each."""
    devices = [jax.local_devices(process)[0] for process in range(jax.process_count())]
    mesh = Mesh(np.array(devices), "processes")
    rows = jax.make_array_from_single_device_arrays(
        (len(devices), *own.shape),
        NamedSharding(mesh, PartitionSpec("processes")),
        [jax.device_put(own[None], devices[jax.process_index()])],
    )
    everywhere = jax.device_put(rows, NamedSharding(mesh, PartitionSpec()))
    return np.asarray(everywhere.addressable_data(0))


def _encode(tree: Any) -> np.ndarray:
    structure, flat = packing.pack(tree)
    buffer = io.BytesIO()
    text = np.frombuffer(json.dumps(structure).encode(), np.uint8)
    arrays: dict[str, Any] = flat | {"structure": text}
    np.savez(buffer, **arrays)
    return np.frombuffer(buffer.getvalue(), np.uint8)


def _decode(message: np.ndarray) -> Any:
    flat = dict(np.load(io.BytesIO(message.tobytes()), allow_pickle=False))
    return packing.unpack(json.loads(flat.pop("structure").tobytes()), flat)
