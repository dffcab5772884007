"""Write settings as they were typed in the grammar of Hydra's overrides."""

import os
import re

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import grammar_parser
from omegaconf.errors import GrammarParseError

from tensor_hiero.commands.arguments import NAMES, READ, as_typed, exists, split
from tensor_hiero.util.errors import InputError

FOR_TRAIN = "for_train"  # the group of an experiment's config that holds train's arguments


def override(command: str, argument: str, sweeping: bool) -> str:
    """Quote a path or a name. Its interpolations stay, and in a sweep so do its choices."""
    key, value = split(command, argument)
    typed = as_typed(command, key, value)
    if typed is None or (sweeping and re.fullmatch(r"choice\(.*\)", value) and not exists(value)):
        return f"{key}={value}" if "=" in argument else argument
    if sweeping and (choices := _choices(key, value)):
        return f"{key}={','.join(_quoted(key, each) for each in choices)}"
    if isinstance(typed, str):
        return f"{key}={_quoted(key, typed)}"
    if _choices(key, value):
        raise InputError(f"{key} takes a list in brackets: {key}=[{value}]")
    if re.fullmatch(r"\$\{[^{}]*\}", value):  # it may stand for a whole list
        return f"{key}={_quoted(key, value)}"
    return f"{key}=[{','.join(_quoted(key, each) for each in typed)}]"


def for_train(number: int, argument: str, sweeping: bool, loader: ConfigLoader) -> str:
    """An override that carries one of train's arguments through an experiment, still as text."""
    choices = [argument]
    if sweeping:
        parsed = OverridesParser.create(loader).parse_override(override("train", argument, True))
        if parsed.is_discrete_sweep():
            key = parsed.get_key_element()
            choices = [f"{key}={value}" for value in parsed.sweep_string_iterator()]
    values = (QuotedString(_escaped(each), Quote.single).with_quotes() for each in choices)
    return f"+{FOR_TRAIN}.argument{number}={','.join(values)}"


def key_of(override: str) -> str:
    """The key that an override sets, adds or deletes."""
    return override.partition("=")[0].lstrip("+~")


def _choices(key: str, value: str) -> list[str]:
    """What the commas divide, unless they are part of one name."""
    parts = value.split(",")
    are_files = key in READ and len(parts) > 1 and all(parts) and all(map(exists, parts))
    are_names = key in NAMES and len(parts) > 1 and "${" not in value
    return parts if are_names or (are_files and not exists(value)) else []


def _quoted(key: str, text: str) -> str:
    if "${" in text:
        if key == "phrase" or (key in READ and exists(text)) or not _interpolates(text):
            text = _escaped(text)
        elif os.sep == "\\":  # there it parts folders, and is no escape
            text = re.sub(r"(\\+)\$\{", r"\1\1${", text)
    return QuotedString(text, Quote.single).with_quotes()


def _escaped(text: str) -> str:
    """So that OmegaConf finds no interpolation in it."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _interpolates(text: str) -> bool:
    try:
        grammar_parser.parse(text)
    except GrammarParseError:
        return False
    return True
