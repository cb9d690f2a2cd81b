"""`--flagfile`, in absl's format. absl itself would read it in the platform's encoding."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from glt_jax._src.common import paths


def expand(arguments: Iterable[str], within: tuple[Path, ...] = ()) -> Iterator[str]:
    """The arguments, with the lines of each flag file in its place."""
    remaining = iter(arguments)
    for argument in remaining:
        flag, equals, name = argument.partition("=")
        if flag not in ("--flagfile", "-flagfile"):
            yield argument
            continue
        name = (name if equals else next(remaining, "")).strip()
        if name:
            path = paths.local(name).resolve()
            if path not in within:
                yield from expand(_lines(path), (*within, path))
        elif not equals:
            raise ValueError("--flagfile needs a path, as in --flagfile=flags.txt.")


def _lines(path: Path) -> list[str]:
    try:
        lines = [line.strip() for line in path.read_text("utf-8-sig").split("\n")]
    except UnicodeDecodeError:
        raise ValueError("The --flagfile is not UTF-8 text: save it as that.") from None
    except OSError as error:
        raise ValueError(f"The --flagfile {path} cannot be read: {error.strerror}.") from None
    return [line for line in lines if line and not line.startswith(("#", "//"))]
