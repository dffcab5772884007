"""What gettext's PO and MO files share: messages with plural forms, under a header."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.formats.rows import CorpusFile
from tensor_hiero.corpus.formats.units import UNSTATED, Unit, corpus_of
from tensor_hiero.corpus.languages import Codes, from_name, is_exactly
from tensor_hiero.documents.formats.po_entries import plural_rule

_PRIVATE_TAG = re.compile(r"[a-z]{2,3}([-_@]\w+)*")  # of a language that CLDR has no name for


class Entry(NamedTuple):
    """A message as its file has it."""

    line: int  # in a compiled catalogue, its number
    context: str | None
    singular: str
    plural: str | None
    forms: Sequence[str]  # its translations
    is_finished: bool = True


class Message(NamedTuple):
    """A message's singular or its plural, with the translation of that."""

    line: int
    context: str | None
    original: str
    translation: str
    is_finished: bool

    @property
    def key(self) -> tuple[str | None, str]:
        """The same in every language's catalogue."""
        return self.context, self.original


class Catalogue(NamedTuple):
    """A program's messages in one language."""

    path: Path
    source_language: str  # of the originals; empty if it is not stated
    language: str  # of the translations
    messages: list[Message]

    def is_empty(self) -> bool:
        """Whether nothing is translated, as in a template."""
        return not any(each.translation for each in self.messages)


def catalogue_of(path: Path, header: str, entries: Iterable[Entry]) -> Catalogue:
    """An entry with plural forms gives two messages."""
    fields = {
        key.lower(): value.strip() for key, value in re.findall(r"(?m)^([\w-]+):(.*)", header)
    }
    for_one, for_several = _plural_forms(fields.get("plural-forms", ""))
    messages = []
    for line, context, singular, plural, forms, is_finished in entries:
        originals = [(singular, for_one), (plural, for_several)] if plural else [(singular, 0)]
        messages += [
            Message(line, context, original, forms[form] if form < len(forms) else "", is_finished)
            for original, form in originals
        ]
    source, target = (_stated(fields.get(key, "")) for key in ("x-source-language", "language"))
    return Catalogue(path, source, target, messages)


def open_catalogue(catalogue: Catalogue, codes: Codes) -> CorpusFile:
    """The pairs of originals and translations, or the reverse if `codes` ask for that."""
    path, source, target, messages = catalogue
    if not source or is_exactly(source, target):
        source = UNSTATED[0]
    units = [
        Unit(
            each.line,
            {source: each.original, target or UNSTATED[1]: each.translation},
            each.is_finished,
        )
        for each in messages
    ]
    return corpus_of(path, units, codes)


def _stated(tag: str) -> str:
    """A template says LANGUAGE, or nothing."""
    return tag if from_name(tag) or _PRIVATE_TAG.fullmatch(tag) else ""


def _plural_forms(header: str) -> tuple[int, int]:
    """Which of a message's translations is for one thing, and which is for several."""
    rule = plural_rule(header)
    return (rule[1](1), rule[1](5)) if rule else (0, 1)
