"""The `glt` program: flags, help and exit status."""

import itertools
import sys
import textwrap
import warnings
from typing import Any, NoReturn

from absl import app, flags, logging

from glt_jax._src.app import config_files
from glt_jax._src.app.cli import export, flag_files, lattice, predict, process, report, sweep, train
from glt_jax._src.app.config import Choice
from glt_jax._src.common import paths
from glt_jax._src.common.names import unknown_name

_COMMANDS = {
    "train": train,
    "predict": predict,
    "export": export,
    "sweep": sweep,
    "report": report,
    "lattice": lattice,
}
_PATH_FLAGS = {"workdir", "points", "output", "vector"}
_BAD_INPUT = 2
_INTERRUPTED = 130

_FLAGS = (
    flags.DEFINE_string("config", None, "The name of a shipped config, or the path of a file."),
    flags.DEFINE_string("workdir", None, "The folder of a run or a sweep."),
    flags.DEFINE_string("points", None, "A file with a column for each axis."),
    flags.DEFINE_string("columns", None, "A file's names for axes and fields: x=Points:0,..."),
    flags.DEFINE_string("inputs", None, "A table for each input of an operator: f=source.csv,..."),
    flags.DEFINE_string("output", None, "The file to write."),
    flags.DEFINE_bool("distributed", None, "Join the other processes of a cluster job."),
    flags.DEFINE_string("coordinator", None, "HOST:PORT of the first process."),
    flags.DEFINE_integer("processes", None, "How many processes share the run."),
    flags.DEFINE_integer("process", None, "Which of them this is, from 0."),
    flags.DEFINE_integer("tasks", None, "How many tasks share the sweep."),
    flags.DEFINE_integer("task", None, "Which of them this is, from 0."),
    flags.DEFINE_integer("n", None, "The lattice's number of points."),
    flags.DEFINE_integer("dim", None, "Its dimension."),
    flags.DEFINE_string("method", None, "Its construction."),
    flags.DEFINE_string("vector", None, "A file with a generating vector."),
)


def run() -> NoReturn:
    """The entry point. A mistake in the input is one message and status 2, with no traceback."""
    warnings.showwarning = _show_warning
    process.print_anything()
    try:
        app.run(_main, flags_parser=_parse)
    except (ValueError, flags.Error) as error:
        print(f"glt: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except KeyboardInterrupt:
        print("glt: interrupted. The same command resumes.", file=sys.stderr)
        sys.exit(_INTERRUPTED)


def _parse(argv: list[str]) -> tuple[Any, dict[str, str]]:
    """The command, and the overrides of its config, which absl cannot know in advance."""
    arguments = (word for word in flag_files.expand(argv[1:]) if word and not word.startswith("#"))
    rest = []
    overrides = {}
    for argument in arguments:
        if argument.startswith("--config."):
            key, equals, value = argument.removeprefix("--config.").partition("=")
            overrides[key] = value if equals else next(arguments, "true")
        else:
            rest.append(argument)
    if not rest or {"-h", "--help", "--helpshort", "--helpfull"} & set(rest) or rest[0] == "help":
        print(_help([_COMMANDS[word] for word in rest if word in _COMMANDS]))
        sys.exit(0 if rest else _BAD_INPUT)
    words = flags.FLAGS([argv[0], *rest])[1:]
    if not words or words[0] not in _COMMANDS:
        raise unknown_name("command", words[0] if words else "", _COMMANDS)
    if words[1:]:
        raise ValueError(f"Unexpected argument {words[1]!r}: flags are written --name=value.")
    return _COMMANDS[words[0]], overrides


def _main(parsed: tuple[Any, dict[str, str]]) -> int:
    command, overrides = parsed
    if not flags.FLAGS["verbosity"].present:
        logging.set_verbosity(logging.WARNING)
    given: dict[str, Any] = {
        flag.name: flag.value for flag in _FLAGS if flag.value not in (None, "")
    }
    for name in command.REQUIRED:
        if name not in given:
            raise ValueError(f"--{name} is missing. For example:\n  {command.EXAMPLE}")
    for name in given.keys() - {*command.REQUIRED, *command.OPTIONAL}:
        raise ValueError(f"--{name} is not a flag of this command, as in:\n  {command.EXAMPLE}")
    for name in given.keys() & _PATH_FLAGS:
        paths.local(given[name])
    if "columns" in given and "config" in command.REQUIRED:  # Its files are the config's.
        if any(key.partition(".")[0] == "columns" for key in overrides):
            raise ValueError("--columns and --config.columns set the same key: give one of them.")
        overrides["columns"] = given.pop("columns")
    if "config" in given:
        given["config"] = Choice(given["config"], overrides)
    elif overrides:
        raise ValueError(f"--config.{next(iter(overrides))} changes a config: give --config too.")
    process.own()
    place = [given.pop(name, None) for name in ("coordinator", "processes", "process")]
    if given.pop("distributed", False) or place != [None] * 3:
        process.join(*place)
    return command.main(**given)


def _help(commands: list[Any]) -> str:
    """One command in full, or a line on each."""
    shown = commands[:1] or list(_COMMANDS.values())
    lines = ["glt: a physics-informed PDE solver on good lattices.", ""]
    lines += [f"{command.SUMMARY}\n  {command.EXAMPLE}" for command in shown]
    lines += ["", shown[0].HELP] if commands else ["For more: glt COMMAND --help"]
    if not commands or "config" in shown[0].REQUIRED:
        lines += ["", *_shipped()]
    lines += ["Exit status: 0 for a finished run, 1 when every seed failed, 2 for bad input."]
    return "\n".join(lines)


def _shipped() -> list[str]:
    parts = (name.rpartition("/") for name in config_files.shipped())
    listed = [
        f"{folder}/{{{', '.join(name for *_, name in group)}}}"
        if folder
        else ", ".join(name for *_, name in group)
        for folder, group in itertools.groupby(parts, key=lambda part: part[0])
    ]
    return textwrap.wrap(f"Shipped configs: {'; '.join(listed)}.", 100)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"glt: warning: {message}", file=sys.stderr)
