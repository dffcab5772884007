"""Translating a file that a client sent."""

from functools import partial
from pathlib import PurePath
from typing import NamedTuple

from tensor_hiero.documents.engine import Engine
from tensor_hiero.documents.formats import open_document
from tensor_hiero.documents.languages import target_tag
from tensor_hiero.documents.original import Original
from tensor_hiero.documents.segments import Document, text_of
from tensor_hiero.documents.summary import Summary
from tensor_hiero.serving.catalogue import Catalogue
from tensor_hiero.serving.documents import attempt_lines
from tensor_hiero.serving.fields import Upload
from tensor_hiero.serving.refusal import Refusal
from tensor_hiero.serving.settings import Limits
from tensor_hiero.util.errors import InputError

_EXPANSION = 4  # times the limit on a file's size, for what it unpacks to


class TranslatedFile(NamedTuple):
    """What a client will download."""

    name: str
    data: bytes
    summary: Summary


def translate_upload(
    catalogue: Catalogue, limits: Limits, upload: Upload, source: str, target: str
) -> TranslatedFile:
    """A segment that fails is left as it was, as `translate` leaves it."""
    direction, _ = catalogue.choose(source, target, "")
    original = Original(upload.name, upload.data, limit=_EXPANSION * limits.file_bytes)
    document = _opened(original, target_tag(None, direction.target))
    texts = [text_of(segment.pieces) for segment in document.segments]
    if (characters := sum(map(len, texts))) > limits.file_characters:
        raise Refusal(
            f"{upload.name} has {characters:,} characters to translate, "
            f"and the limit is {limits.file_characters:,}"
        )
    if source == "auto":
        direction, _ = catalogue.choose(source, target, " ".join(texts)[: limits.characters])
    engine = Engine(partial(attempt_lines, direction.translator, nbest=1), direction.takes_tokens)
    found, failed = engine.run(document.segments)
    summary = Summary()
    summary.add(upload.name, document, found, failed)
    name = PurePath(upload.name)
    suffix = ".po" if name.suffix == ".pot" else name.suffix
    return TranslatedFile(f"{name.stem}_{direction.target}{suffix}", document.write(found), summary)


def _opened(original: Original, target: str | None) -> Document:
    try:
        return open_document(original, target)
    except InputError as error:
        raise Refusal(str(error)) from None
