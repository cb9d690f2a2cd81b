"""The `glt` program: flags, help and exit status."""

import contextlib
import os
import sys
import textwrap
import warnings
from typing import Any, NoReturn

import jax
from absl import app, flags, logging

from glt_jax._src.edge import config
from glt_jax._src.edge.cli import predict, train
from glt_jax._src.problems.names import unknown_name

_COMMANDS = {"train": train, "predict": predict}
_BAD_INPUT, _INTERRUPTED = 2, 130

flags.DEFINE_string("config", None, "The name of a shipped config, or the path of a config file.")
flags.DEFINE_string("workdir", None, "The run folder.")
flags.DEFINE_string("points", None, "A file with a column for each axis.")
flags.DEFINE_string("output", None, "The CSV or TSV file to write.")


def run() -> NoReturn:
    """The entry point. A mistake in the input is one message and status 2, with no traceback."""
    warnings.showwarning = _show_warning
    try:
        app.run(_main, flags_parser=_parse)
    except (ValueError, flags.Error) as error:
        print(f"glt: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except KeyboardInterrupt:
        print(
            "glt: interrupted. The same command resumes from the last checkpoint.", file=sys.stderr
        )
        sys.exit(_INTERRUPTED)


def _parse(argv: list[str]) -> tuple[Any, dict[str, str]]:
    """The command, and the overrides of its config, which absl cannot know in advance."""
    try:
        expanded = flags.FLAGS.read_flags_from_files(argv[1:])
    except UnicodeDecodeError:
        raise ValueError("The --flagfile is not UTF-8 text: save it as that.") from None
    unmarked = (argument.removeprefix("\ufeff") for argument in expanded)
    arguments = (argument for argument in unmarked if argument and not argument.startswith("#"))
    rest, overrides = [], {}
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
    given = {name: flags.FLAGS[name].value for name in ("config", "workdir", "points", "output")}
    for name, value in given.items():
        if name in command.REQUIRED and not value:
            raise ValueError(f"--{name} is missing. For example:\n  {command.EXAMPLE}")
        if value and name not in command.REQUIRED + command.OPTIONAL:
            raise ValueError(f"--{name} is not a flag of this command, as in:\n  {command.EXAMPLE}")
    if overrides and not given["config"]:
        raise ValueError(f"--config.{next(iter(overrides))} changes a config: give --config too.")
    _own_the_process()
    chosen = given.pop("config")
    loaded = config.load(chosen, overrides) if chosen else None
    return command.main(loaded, **{name: value for name, value in given.items() if value})


def _own_the_process() -> None:
    """Settings that a library must not touch: float64 for config files, and a device per core."""
    jax.config.update("jax_enable_x64", True)
    chosen = "host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if not chosen and "JAX_NUM_CPU_DEVICES" not in os.environ:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        with contextlib.suppress(RuntimeError):  # JAX has started already.
            jax.config.update("jax_num_cpu_devices", cores or 1)


def _help(commands: list[Any]) -> str:
    pages = [f"  {c.EXAMPLE}\n\n{c.HELP}" for c in commands or _COMMANDS.values()]
    configs = textwrap.fill(f"Shipped configs: {', '.join(config.shipped())}", 100)
    status = "Exit status: 0 for a finished run, 1 when every seed failed, 2 for bad input."
    return "\n\n".join(
        ["glt: a physics-informed PDE solver on good lattices.", *pages, configs, status]
    )


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"glt: warning: {message}", file=sys.stderr)
