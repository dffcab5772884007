"""Which settings are taken as typed, and how their values are read.

Hydra's grammar rejects many file names, and would read the language "no" or "001" as data.
"""

import re
from pathlib import Path

from tensor_hiero.util.errors import InputError

# Files and folders that a command reads.
READ = {
    "model", "input", "annotations", "config", "weights", "hypothesis", "glossary", "test",
    "data.train", "data.dev", "data.alignment", "data.train_annotations", "data.dev_annotations",
    "reference", "test_references", "data.dev_references", "lm.text", "lm.arpa",
    "search.parse.rules", "plugins", "data.dictionary",
}  # fmt: skip
# Those that it writes, and that no two runs of a sweep may share.
WRITTEN = {"out", "output", "report", "scores", "lexicon", "save"}
FOLDERS = {"work", "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir"}
NAMES = {"data.source", "data.target", "encoding", "data.encoding"}
_TEXT = {"phrase", "cluster", "api_key", "host"}
_AS_TYPED = READ | WRITTEN | FOLDERS | NAMES | _TEXT
_LISTS = {
    "reference", "test_references", "data.dev_references", "lm.text", "lm.arpa",
    "search.parse.rules", "plugins", "data.train", "data.dictionary",
}  # fmt: skip
_FOR_EACH_MODEL = {("explain", "model"), ("serve", "model"), ("serve", "glossary")}


def split(command: str, argument: str) -> tuple[str, str]:
    """A setting's key and value."""
    key, equals, value = argument.partition("=")
    if not equals and not key.startswith("~"):
        raise InputError(f"'{argument}' is not a setting. Settings look like key=value")
    if (command, key) == ("train", "encoding"):  # the key that the other commands have
        key = "data.encoding"
    return key, value


def as_typed(command: str, key: str, value: str) -> str | list[str] | None:
    """The text or list of texts that was meant, or None if Hydra's grammar is to read it."""
    if key not in _AS_TYPED or value == "null":
        return None
    if key not in _LISTS and (command, key) not in _FOR_EACH_MODEL:
        return _unquoted(value)
    if value.startswith("[") and value.endswith("]") and not exists(value):
        names = re.findall(r"""\s*('[^']*'|"[^"]*"|(?:\$\{[^}]*\}|[^,])+)""", value[1:-1])
        return [_unquoted(name.strip()) for name in names]
    return _unquoted(value) if key == "data.train" else [_unquoted(value)]


def exists(name: str) -> bool:
    """Whether there is such a file, or a corpus with that prefix."""
    try:
        path = Path(name).expanduser()
        return path.exists() or any(
            other.name.startswith(f"{path.name}.") for other in path.parent.iterdir()
        )
    except (OSError, RuntimeError):
        return False


def _unquoted(value: str) -> str:
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return value[1:-1] if quoted and not exists(value) else value
