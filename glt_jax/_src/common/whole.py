"""Files that appear whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from glt_jax._src.common import paths


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream that becomes the file. After a failure, whatever was at `path` is still there."""
    target = Path(os.path.realpath(paths.local(path)))  # Replaces a link's file, not the link.
    staged = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise ValueError(f"{path}: this is a folder or a device. Give the name of a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with staged.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            staged.replace(target)
        finally:
            staged.unlink(missing_ok=True)
    except OSError as error:
        raise ValueError(
            f"{path}: cannot be written ({error.strerror or error}). Check the folder, its "
            "permissions and free space, and close any program that has the file open."
        ) from error
