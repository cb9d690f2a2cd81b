"""A disk cache for arrays that take seconds to compute. It can always be deleted."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from glt_jax._src.common.whole import replacing

# Raise this whenever a change to the numerics alters a result.
_REVISION = 1


def cached(name: str, settings: object, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """`compute()`, or its stored result for these settings. A broken cache only costs time."""
    try:
        path = _path(name, settings)
    except RuntimeError:  # No home folder, as in some containers.
        return compute()
    # Damage can surface as almost any exception; the archive's checksum catches flipped bits.
    with contextlib.suppress(Exception), path.open("rb") as file:
        return np.load(file, allow_pickle=False)["array"]
    array = compute()
    with contextlib.suppress(ValueError), replacing(path) as stream:
        np.savez(stream, array=array)
    return array


def root() -> Path:
    """The folder of everything that the package caches."""
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (chosen if chosen.is_absolute() else Path.home() / ".cache") / "glt_jax"


def _path(name: str, settings: object) -> Path:
    digest = hashlib.sha256(repr((_REVISION, settings)).encode()).hexdigest()[:12]
    return root() / "references" / f"{name}-{digest}.npz"
