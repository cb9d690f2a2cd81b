"""Settings of the whole process, which a program may change and a library may not."""

import atexit
import contextlib
import gc
import hashlib
import io
import logging
import os
import platform
import signal
import sys
import warnings
from pathlib import Path
from typing import Any, NoReturn

import jax

from glt_jax._src.references import cache
from glt_jax._src.store import locks

_CACHE_BYTES = 2**30
_GC_THRESHOLDS = 50_000, 20, 50  # Importing and tracing make millions of objects, and few cycles.


def own() -> None:
    """Float64 for config files, a device for each core, and compiled code kept between runs."""
    os.environ["MPLBACKEND"] = "agg"  # Pictures go to files.
    gc.set_threshold(*_GC_THRESHOLDS)
    atexit.register(gc.freeze)  # Or Python searches all its modules for cycles as it exits.
    jax.config.update("jax_enable_x64", True)
    chosen = "host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if not chosen and "JAX_NUM_CPU_DEVICES" not in os.environ:
        cores = os.cpu_count()
        if sys.platform == "linux":
            cores = len(os.sched_getaffinity(0))
        with contextlib.suppress(RuntimeError):  # JAX has started already.
            jax.config.update("jax_num_cpu_devices", cores or 1)
    if jax.config.values["jax_compilation_cache_dir"] is None:
        with contextlib.suppress(RuntimeError, OSError):  # A cache only saves time.
            _cache_in(cache.root() / "compiled" / _processor())
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    signal.signal(signal.SIGTERM, _terminate)
    # After a failed write, which is reported, those that Orbax began beside it fail loudly too.
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    sys.unraisablehook = _report_unraisable


def print_anything() -> None:
    """Escapes what the output's encoding lacks, as cp1252 in a pipe on Windows lacks Greek."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Python does this for stderr itself.
        sys.stdout.reconfigure(errors="backslashreplace")


def join(coordinator: str | None, processes: int | None, process: int | None) -> None:
    """Joins the other processes of a run. What is not given, JAX reads from the cluster."""
    if processes is not None and not 0 <= (process or 0) < processes:
        raise ValueError("--process counts from 0 to --processes - 1.")
    # It would swallow SIGTERM, on which a run saves and exits.
    jax.config.update("jax_enable_preemption_service", False)
    local = (coordinator or "").startswith(("localhost:", "127.0.0.1:"))
    try:
        jax.distributed.initialize(
            coordinator, processes, process, coordinator_bind_address=coordinator if local else None
        )
    except ValueError as error:
        raise ValueError(
            f"No cluster was recognised ({error!s:.100}): give --coordinator=HOST:PORT, "
            "--processes and --process."
        ) from error


def _cache_in(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    # JAX locks a cache of limited size, and would wait ten seconds for each entry in vain.
    if locks.supported(folder):
        jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
    else:
        folder = folder.with_name(f"{folder.name}-unlimited")  # Its entries cannot be evicted.
    jax.config.update("jax_compilation_cache_dir", str(folder))


def _terminate(number: int, _: Any) -> NoReturn:
    print("glt: terminated. The same command resumes.", file=sys.stderr)
    sys.exit(128 + number)


def _report_unraisable(event: Any) -> None:
    if str(event.exc_value) != "Event loop is closed":
        sys.__unraisablehook__(event)


def _processor() -> str:
    """Machines that share a home folder must not run code that was compiled for each other."""
    features = platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text("ascii", "replace").splitlines(keepends=True)
        features += next(line for line in lines if line.startswith(("flags", "Features")))
    return hashlib.sha256(features.encode()).hexdigest()[:12]
