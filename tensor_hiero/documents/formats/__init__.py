"""A file for each format. Its `open_document(original, target)` parses one, or refuses it.

`target` is the code of the language that the file will be translated into, if that is known.
"""

import importlib
from pathlib import PurePath

from tensor_hiero.documents.original import Original
from tensor_hiero.documents.segments import Document
from tensor_hiero.util.errors import InputError

# The module for each suffix. It is imported on first use, as its parser may not be installed.
FORMATS = {
    ".po": "po", ".pot": "po",
    ".xlf": "xliff", ".xliff": "xliff",
    ".json": "json_messages", ".arb": "json_messages",
    ".html": "html", ".htm": "html", ".xhtml": "html",
    ".md": "markdown", ".markdown": "markdown",
    ".srt": "subtitles", ".vtt": "subtitles",
    ".docx": "docx",
    ".txt": "plain",
    ".usfm": "usfm", ".sfm": "usfm",
}  # fmt: skip


def format_of(name: str | PurePath) -> str | None:
    return FORMATS.get(PurePath(name).suffix.lower())


def require_format(name: str | PurePath) -> str:
    if (module := format_of(name)) is None:
        raise InputError(
            f"{name} is in no format that can be translated. The suffix names the format: "
            f"{' '.join(FORMATS)}"
        )
    return module


def open_document(original: Original, target: str | None = None) -> Document:
    """Parse a file in the format that its suffix names."""
    module = require_format(original.name)
    return importlib.import_module(f"{__name__}.{module}").open_document(original, target)
