"""The `tensor-hiero` command. It imports only the command that is run, so that it starts fast."""

import ast
import gc
import importlib
import io
import keyword
import logging
import os
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from tensor_hiero.commands.config import config_folder, load_config, sweep
from tensor_hiero.util.errors import InputError, suggestion
from tensor_hiero.util.progress import log

_COMMANDS = (
    "demo", "train", "decode", "evaluate", "experiment", "explain", "inspect", "annotate",
    "import", "export", "serve",
)  # fmt: skip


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
        return "\n".join([usage, *rows, "\nAdd --help to a command for its settings."])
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
    command = arguments[0] if arguments and not arguments[0].startswith("-") else None
    if command is not None and command not in _COMMANDS:
        raise InputError(f"'{command}' is not a command. {suggestion(command, list(_COMMANDS))}")
    if "--version" in arguments:
        print("tensor-hiero", metadata.version("tensor-hiero"))
    elif command is None or {"-h", "--help"} & set(arguments):
        print(_help(command))
    else:
        configs = [load_config(command, each) for each in sweep(arguments[1:])]
        module = importlib.import_module(f"{__package__}.{_module_name(command)}")
        return max(map(module.run, configs))
    return 0


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return label + record.getMessage()


def main(arguments: Sequence[str] | None = None) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    # Little here makes cycles, and each full collection walks all of torch's objects.
    gc.set_threshold(200_000)
    try:
        status = _run(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    except KeyboardInterrupt:
        status = 130
    except InputError as error:
        log.error("%s", error)
        status = 2
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
        status = 2
    if arguments is None and "triton" not in sys.modules:  # that would report leaks
        gc.freeze()  # spares the exit a last collection
    sys.exit(status)
