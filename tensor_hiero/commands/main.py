"""The `tensor-hiero` command. It imports only the command that is run, so that it starts fast."""

import ast
import gc
import importlib
import io
import keyword
import logging
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from tensor_hiero.commands.config import Config, config_folder, load_config
from tensor_hiero.util.errors import InputError, suggestion
from tensor_hiero.util.progress import Labelled, log

_COMMANDS = (
    "demo", "train", "decode", "translate", "learn", "evaluate", "experiment", "explain",
    "inspect", "annotate", "import", "export", "convert", "serve", "align", "check",
)  # fmt: skip
# A flag, one of Hydra's settings, or an interpolation of one. Other lines need only composing.
_HYDRAS_OWN = re.compile(r"^-|^[+~]*hydra[./]|\$\{hydra")
_COMPLETION = "-sc", "--shell-completion"


class _Terminated(KeyboardInterrupt):
    """SIGTERM ends a command as Ctrl-C does, so that its temporary files are removed."""


def _terminate(*_: object) -> None:
    raise _Terminated


def _module_name(command: str) -> str:
    return f"{command}_" if keyword.iskeyword(command) else command


def _description(command: str) -> str:
    """A command's help is its module's docstring. Importing the module would wait for torch."""
    source = Path(__file__).with_name(f"{_module_name(command)}.py").read_text("utf-8")
    return ast.get_docstring(ast.parse(source)) or ""


def _help(command: str | None) -> str:
    if command is None:
        rows = [f"  {name:<12}{_description(name).splitlines()[0]}" for name in _COMMANDS]
        usage = "tensor-hiero COMMAND key=value ...\n"
        more = "Add --help to a command for its settings, or --hydra-help for Hydra's flags."
        return "\n".join([usage, *rows, "", more])
    purpose, example, *notes = (" ".join(p.split()) for p in _description(command).split("\n\n"))
    text = (config_folder() / f"{command}.yaml").read_text("utf-8")
    if text.startswith("defaults:"):
        text = text.partition("\n\n")[2]
    if command == "train":
        data = (config_folder() / "data" / "default.yaml").read_text("utf-8").splitlines()
        text = "\n".join(
            ["data:", *(f"  {line}" for line in data[:8]), "", text.partition("\n\n")[0]]
        )
    return "\n\n".join([example, purpose, *notes, "Settings (??? has no default):", text.rstrip()])


def _run(arguments: Sequence[str]) -> int:
    if arguments and arguments[0] == "help":
        arguments = [*arguments[1:], "--help"]
    elif arguments and arguments[0] in _COMPLETION:
        arguments = [_command_to_complete(), *arguments]
    command = arguments[0] if arguments and not arguments[0].startswith("-") else None
    if command is not None and command not in _COMMANDS:
        raise InputError(f"'{command}' is not a command. {suggestion(command, list(_COMMANDS))}")
    if "--version" in arguments:
        from importlib import metadata

        print("tensor-hiero", metadata.version("tensor-hiero"))
    elif command is None or {"-h", "--help"} & set(arguments):
        print(_help(command))
    elif any(map(_HYDRAS_OWN.search, arguments[1:])):
        from tensor_hiero.commands.hydra_app.application import run_application

        return run_application(config_folder(), command, arguments[1:], execute)
    else:
        config = load_config(command, arguments[1:])
        return _module(command).run(config)
    return 0


def execute(command: str, config: Config) -> float | None:
    """One of Hydra's runs. A command with an `objective` returns that to the sweeper."""
    module = _module(command)
    return getattr(module, "objective", module.run)(config)


def _module(command: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{_module_name(command)}")


def _command_to_complete() -> str:
    """Take the command out of the line that the shell wants completed, as Hydra expects none."""
    words = os.environ.get("COMP_LINE", "").split(" ", 2)
    if len(words) < 3 or words[1] not in _COMMANDS:
        return "train"
    os.environ["COMP_LINE"] = f"{words[0]} {words[2]}"
    return words[1]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command line, or this process's own."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(Labelled())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    # Little here makes cycles, and each full collection walks all of torch's objects.
    gc.set_threshold(200_000)
    if arguments is None:
        signal.signal(signal.SIGTERM, _terminate)
    try:
        status = _run(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    except KeyboardInterrupt as interrupt:
        status = 143 if isinstance(interrupt, _Terminated) else 130
    except InputError as error:
        log.error("%s", error)
        status = 2
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
        status = 2
    except (RuntimeError, MemoryError) as error:
        from tensor_hiero.kernels.backend import first_line, is_out_of_memory

        if not is_out_of_memory(error):
            raise
        advice = "lower memory=, or on a GPU use device=cpu"
        log.error("out of memory (%s): %s", first_line(error), advice)
        status = 2
    if arguments is None:
        gc.freeze()  # spares the exit a last collection
    sys.exit(status)
