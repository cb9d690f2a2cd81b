"""How much memory a run may use."""

import contextlib
import functools
import os
from pathlib import Path

import jax
import psutil

# Where containers and SLURM put their limits, under the two versions of control groups.
_LIMIT_FILES = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


@functools.cache
def of_host() -> int:
    """The machine's bytes, or fewer if this process's control group has a limit."""
    limits = [psutil.virtual_memory().total]
    for file in _limit_files():
        with contextlib.suppress(OSError, ValueError):  # No limit is written as "max".
            limits.append(int(file.read_text("utf-8")))
    return min(limits)


def of_device() -> int | None:
    """One accelerator's bytes. None for a CPU, which has none of its own."""
    return (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")


def _limit_files() -> list[Path]:
    files = []
    with contextlib.suppress(OSError, ValueError):
        for line in Path(f"/proc/{os.getpid()}/cgroup").read_text("utf-8").splitlines():
            _, controller, group = line.split(":", 2)
            if controller in _LIMIT_FILES:
                root, name = _LIMIT_FILES[controller]
                own = Path(group.lstrip("/"))
                files += [_CONTROL_GROUPS / root / part / name for part in (own, *own.parents)]
    return files
