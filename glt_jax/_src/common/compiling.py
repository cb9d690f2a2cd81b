"""Options that shorten XLA's compiling, which is a third of a short run on a CPU."""

import contextlib
import functools
import os
from collections.abc import Iterator
from typing import Any

import jax

_LIGHT = {"xla_cpu_use_fusion_emitters": False, "xla_llvm_disable_expensive_passes": True}


def quick() -> dict[str, Any]:
    """For a function that runs once on a few points: it costs nothing to run."""
    return _available(0)


def light() -> dict[str, Any]:
    """For a function whose time goes into matrix products, which XLA does not compile itself."""
    return _available(1)


@functools.cache
def _available(level: int) -> dict[str, Any]:
    """The options that the user has not set, and that this release of XLA still knows."""
    if jax.default_backend() != "cpu":
        return {}
    wanted = _LIGHT | {"xla_backend_optimization_level": level}
    chosen = os.environ.get("XLA_FLAGS", "")
    unset = {name: value for name, value in wanted.items() if name not in chosen}
    if _are_known(unset):
        return unset
    return {name: value for name, value in unset.items() if _are_known({name: value})}


def _are_known(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: None).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


@contextlib.contextmanager
def precision(name: str) -> Iterator[None]:
    """JAX's settings for our own work. They end with the block, and hold for this thread only."""
    # Accelerators multiply float32 at reduced precision unless they are told otherwise.
    with jax.enable_x64(name == "float64"), jax.default_matmul_precision("highest"):
        yield
