"""From command-line overrides to a plain configuration. The only module that knows Hydra."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from itertools import product
from operator import getitem
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tensor_hiero.util.errors import InputError, suggestion

Config = dict[str, Any]

# Taken as typed: Hydra's grammar rejects many file names, and would read "no" or "001" as data.
_VERBATIM = {
    "out", "model", "input", "output", "report", "annotations", "config", "weights", "hypothesis",
    "data.train", "data.dev", "data.source", "data.target", "data.alignment",
    "data.train_annotations", "data.dev_annotations", "encoding", "data.encoding", "work",
    "glossary", "phrase", "test", "cluster", "api_key", "host",
}  # fmt: skip
_VERBATIM_LISTS = {
    "reference",
    "test_references",
    "data.dev_references",
    "lm.text",
    "lm.arpa",
    "search.parse.rules",
}
_FOR_EACH_MODEL = {("explain", "model"), ("serve", "model"), ("serve", "glossary")}
# A command that names its methods gets those alone, unless it names a preset too.
_CHOOSE_A_SYSTEM = {"reordering", "rescore", "search", "system"}


def config_folder() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def sweep(arguments: Sequence[str]) -> list[list[str]]:
    """Hydra's multirun: with -m, a run for each mix of values like `seed=1,2`, below `out`."""
    if not {"-m", "--multirun"} & set(arguments):
        return [list(arguments)]
    choices = []
    for argument in (argument for argument in arguments if argument not in ("-m", "--multirun")):
        key, values = argument.partition("=")[0], None
        if key not in _VERBATIM | _VERBATIM_LISTS:
            with suppress(HydraException):  # composing the run reports it
                override = OverridesParser.create().parse_override(argument)
                values = override.is_discrete_sweep() and override.sweep_string_iterator()
        choices.append([f"{key}={value}" for value in values] if values else [argument])
    runs = []
    for run in product(*choices):
        name = ",".join(one for one, among in zip(run, choices, strict=True) if len(among) > 1)
        runs.append(
            [f"out={Path(_unquoted(one[4:]), name)}" if one[:4] == "out=" else one for one in run]
        )
    return runs


def load_config(command: str, arguments: Sequence[str]) -> dict[str, Any]:
    """An experiment's config keeps the arguments that are train's under `for_train`."""
    if command != "experiment":
        return _load(command, arguments)
    keys = _compose(command, []).keys()
    own = [argument for argument in arguments if re.split("[.=]", argument.lstrip("+~"))[0] in keys]
    return _load(command, own) | {
        "for_train": ["preset=plain", *(each for each in arguments if each not in own)]
    }


def _load(command: str, arguments: Sequence[str]) -> dict[str, Any]:
    overrides, verbatim = [], dict[str, Any]()
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if not equals and not key.startswith("~"):
            raise InputError(f"'{argument}' is not a setting. Settings look like key=value")
        if (command, key) == ("train", "encoding"):  # the key that the other commands have
            key = "data.encoding"
        if key in _VERBATIM | _VERBATIM_LISTS and value != "null":
            several = key in _VERBATIM_LISTS or (command, key) in _FOR_EACH_MODEL
            verbatim[key] = _names(value) if several else _unquoted(value)
            argument = f"{key}=null"
        overrides.append(argument)
    named = {argument.partition("=")[0] for argument in arguments}
    if command == "train" and "preset" not in named and named & _CHOOSE_A_SYSTEM:
        overrides.append("preset=plain")
    config = _compose(command, overrides)
    if config.get("rescore") == {}:
        config["rescore"] = None
    for key, value in verbatim.items():
        *groups, name = key.split(".")
        reduce(getitem, groups, config)[name] = value
    return config


def _unquoted(value: str) -> str:
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return value[1:-1] if quoted and not Path(value).exists() else value


def _names(value: str) -> list[str]:
    if value.startswith("[") and value.endswith("]") and not Path(value).exists():
        names = re.findall(r"""\s*('[^']*'|"[^"]*"|[^,]+)""", value[1:-1])
        return [_unquoted(name.strip()) for name in names]
    return [_unquoted(value)]


def _compose(command: str, overrides: list[str]) -> Any:
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        try:
            return OmegaConf.to_container(compose(command, overrides), resolve=True)
        except OverrideParseException as error:
            raise InputError(f"cannot read '{error.override}'; put the value in quotes") from None
        except MissingConfigException as error:
            group, _, option = str(error.missing_cfg_file).rpartition("/")
            choices = sorted(file.stem for file in (config_folder() / group).glob("*.yaml"))
            raise InputError(
                f"{group}={option} is not an option. {suggestion(option, choices)}"
            ) from None
        except (HydraException, OmegaConfBaseException, ValueError) as error:
            unknown = re.match(r"Could not override '([^']+)'", str(error))
            if not unknown:
                raise InputError(f"in the settings: {str(error).splitlines()[0]}") from None
            key = unknown[1]
    rest = [override for override in overrides if re.split("[=@]", override)[0] != key]
    known = _keys(_compose(command, rest if rest != overrides else []))
    if key.startswith("reordering.") and not any(
        k.split(".")[:2] == key.split(".")[:2] for k in known
    ):
        raise InputError(f"{key} needs its model switched on: reordering=[{key.split('.')[1]}]")
    if command == "train":
        known += [folder.name for folder in config_folder().iterdir() if folder.is_dir()]
        if key in _keys(_compose(command, ["search=left_to_right"])):
            raise InputError(f"{key} needs search=left_to_right")
    raise InputError(f"{key} is not a setting of {command}. {suggestion(key, known)}")


def _keys(config: dict[str, Any], prefix: str = "") -> list[str]:
    return [
        key
        for name, value in config.items()
        for key in (
            _keys(value, f"{prefix}{name}.") if isinstance(value, dict) else [prefix + name]
        )
    ]
