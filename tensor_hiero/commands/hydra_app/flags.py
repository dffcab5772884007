"""Hydra's own flags, read by its own parser."""

from argparse import ArgumentError, ArgumentParser, Namespace
from collections.abc import Sequence

from hydra._internal.utils import get_args_parser

from tensor_hiero.util.errors import InputError


def flag_parser() -> ArgumentParser:
    """Hydra's own parser, made to raise errors and to take no abbreviations."""
    parser = get_args_parser()
    parser.allow_abbrev = False
    parser.exit_on_error = False  # type: ignore[attr-defined, unused-ignore]
    return parser


def known_flags() -> list[str]:
    return list(flag_parser()._option_string_actions)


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
