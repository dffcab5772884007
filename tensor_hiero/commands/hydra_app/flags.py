"""Hydra's flags. Its own parser is private, and fails to build on Python 3.14."""

from argparse import ArgumentError, ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from tensor_hiero.util.errors import InputError

_SWITCH = {"action": "store_true"}
_INFO = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "--help -h": ("show the command's settings", _SWITCH),
    "--hydra-help": ("show this text", _SWITCH),
    "--version": ("show the version", _SWITCH),
    "--cfg -c": ("show the job's config, hydra's or all", {"choices": ["job", "hydra", "all"]}),
    "--resolve": ("with --cfg, resolve the interpolations", _SWITCH),
    "--package -p": ("with --cfg, show only this group", {}),
    "--run -r": ("run once, which is the default", _SWITCH),
    "--multirun -m": ("run once for each value, with the configured launcher and sweeper", _SWITCH),
    "--shell-completion -sc": ("print the script for install=SHELL or uninstall=SHELL", _SWITCH),
    "--config-path -cp": ("a folder of configs that is searched before ours", {}),
    "--config-name -cn": ("the config to start from", {}),
    "--config-dir -cd": ("a folder of configs that is searched after ours", {}),
    "--info -i": (
        f"show one of {', '.join(_INFO)}",
        {"nargs": "?", "const": "all", "choices": _INFO},
    ),
    "--experimental-rerun": ("not offered", {}),
}


def flag_parser() -> ArgumentParser:
    """It raises its errors, and takes no abbreviations."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("overrides", nargs="*", help="settings, each as key=value")
    for names, (purpose, options) in _FLAGS.items():
        parser.add_argument(*names.split(), help=purpose, **options)
    return parser


def known_flags() -> list[str]:
    return " ".join(_FLAGS).split()


def read_flags(arguments: Sequence[str]) -> tuple[Namespace, list[str]]:
    """The flags, with the settings as `overrides`; and the arguments from an unknown flag on."""
    known = known_flags()
    for place, argument in enumerate(arguments):
        if argument.startswith("-") and argument.partition("=")[0] not in known:
            return flag_parser().parse_args([]), list(arguments[place:])
    try:
        flags = flag_parser().parse_intermixed_args(arguments)
    except ArgumentError as error:
        raise InputError(str(error)) from None
    actions = flags.run, flags.multirun, flags.cfg, flags.info, flags.shell_completion
    if sum(map(bool, actions)) > 1:
        raise InputError("choose one of --run, --multirun, --cfg, --info and --shell-completion")
    if (flags.resolve or flags.package) and not flags.cfg:
        raise InputError("--resolve and --package go with --cfg, as in --cfg job --resolve")
    if flags.experimental_rerun:
        raise InputError(
            "--experimental-rerun reads a pickle, and is not offered. "
            "Use --config-path RUN/.hydra --config-name config"
        )
    return flags, []
