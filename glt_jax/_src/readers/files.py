"""What all readers share: opening a user's file, and saying what is wrong with it."""

import contextlib
import difflib
import importlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from glt_jax._src.common import paths


class BadFile(ValueError):
    """A place in a file, what is wrong there and the fix. The reader adds the file's name."""


@contextlib.contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Path]:
    """The local file. If the system cannot read it, the error names it and the fix."""
    file = paths.local(path)
    try:
        yield file
    except FileNotFoundError:
        raise ValueError(f"{os.fspath(path)}: there is no such file. {_advice(file)}") from None
    except OSError as error:
        raise ValueError(
            f"{os.fspath(path)}: cannot be read ({error.strerror}). Check the path and its "
            "permissions, and close any program that has it open."
        ) from None


def library(name: str, kind: str, extra: str = "hdf5") -> Any:
    """A module of the extra that this `kind` of file needs."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise BadFile(
            f"{kind} files need the extra `{extra}` ({error}). In your clone of glt_jax, run: "
            f'pip install ".[{extra}]"'
        ) from None


@contextlib.contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Reports a library's failure to decode a file, which comes as almost any exception."""
    try:
        yield
    except (BadFile, MemoryError, ImportError):
        raise
    except Exception as error:
        raise BadFile(
            f"this {kind} file is cut short or damaged ({error}). Save or copy it again."
        ) from error


def _advice(file: Path) -> str:
    try:
        close = difflib.get_close_matches(file.name, os.listdir(file.parent), n=1, cutoff=0.8)
    except OSError:
        return f"Check the path: the folder {file.absolute().parent} is not there either."
    if close and close[0] != file.name:
        return f"Did you mean {close[0]!r}?"
    return f"Check the name against the files in {file.absolute().parent}."
