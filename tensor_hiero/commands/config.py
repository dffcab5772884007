"""From a command's arguments to its configuration, as plain values."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from tensor_hiero.commands.arguments import as_typed, split
from tensor_hiero.util.plugins import import_plugins

Config = dict[str, Any]

_CONSTANTS = {"true": True, "false": False, "null": None}


def config_folder() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def load_config(command: str, arguments: Sequence[str]) -> Config:
    """Compose the configuration of one run, and import the plugins that it names.

    An experiment's config keeps the arguments that are train's under `for_train`.
    """
    config = plain_config(command, arguments)
    if config is None:
        from tensor_hiero.commands.hydra_app.composer import Composer

        with Composer(config_folder(), command, arguments) as composer:
            config = composer.job.plain(composer.compose())
    import_plugins(config.pop("plugins", None))
    return config


def plain_config(command: str, arguments: Sequence[str]) -> Config | None:
    """What Hydra would compose from a single file and plain values, or None for anything more.

    Importing and starting Hydra would be a large part of a short decode.
    """
    text = (config_folder() / f"{command}.yaml").read_text("utf-8")
    if any(mark in each for mark in ("${", "defaults:") for each in (text, *arguments)):
        return None
    config = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    for argument in arguments:
        if argument.startswith("-"):
            return None
        key, value = split(command, argument)
        *groups, name = key.split(".")
        group = config
        for each in groups:
            group = group.get(each) if isinstance(group, dict) else None
        if not isinstance(group, dict) or isinstance(group.get(name, {}), dict):
            return None
        if (typed := as_typed(command, key, value)) is not None and "," not in value:
            group[name] = typed
        elif value in _CONSTANTS:
            group[name] = _CONSTANTS[value]
        elif re.fullmatch("0|[1-9][0-9]*", value):
            group[name] = int(value)
        elif re.fullmatch("[a-z]+(:[0-9]+)?", value) and value not in ("inf", "nan"):
            group[name] = value
        else:
            return None
    return config
