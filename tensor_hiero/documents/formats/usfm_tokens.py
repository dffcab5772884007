"""Reading USFM, the markup of Bible translations, into markers and text; and into verses."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from tensor_hiero.documents.extra import from_the_extra
from tensor_hiero.documents.original import Original, Source, is_ascii_based

with from_the_extra("reading USFM"):
    from usfmtc.usfmparser import Grammar, Lexer, Tag, USFMParser

NOTES = {"f", "fe", "ef", "efe", "x", "ex", "fig"}  # they stand in a verse, and are no part of it
# What these hold is a number or a reference.
REFERENCES = {"ca", "va", "vp", "cat", "rq", "ior", "fv", "fm", "xt", "ref"}
_LONGEST_PART = 100_000  # characters
# The lexer copies the rest of its text at every marker, so it is given a verse at a time.
_PART = re.compile(r"\\[vc]\s")
_ARGUMENT = re.compile(r"\s*+([^\s\\]+) ?")  # a number, a book's code or a note's caller
_ENCODING = re.compile(rb"\\ide +([\w-]+)")
_SPANS = {"char", "introchar", "listchar", "attribute"}
_NOT_SCRIPTURE = {"header", "introduction", "sectionpara", "title", "otherpara"}


class Token(NamedTuple):
    """A marker with its argument and the space after it, or the text up to the next marker."""

    start: int
    end: int
    name: str | None = None  # None for text. A milestone ends in a marker with an empty name.
    is_end: bool = False  # an end marker includes the attributes before it
    argument: str = ""

    @property
    def category(self) -> str:
        """As the standard's grammar has it, such as versepara or footnotechar."""
        name = self.name or ""
        if name.endswith(("-s", "-e")):
            return "milestone"
        if name in REFERENCES:
            return "char"
        category = Grammar.marker_categories.get(name) or Grammar.marker_categories.get(
            name.rstrip("0123456789-"), ""
        )
        return "char" if category in _SPANS and name != "cp" else category


class Verse(NamedTuple):
    """A verse's words, without markers, notes or headings."""

    book: str
    chapter: str
    number: str  # as it is written, so it may be a range such as 4-5
    line: int
    text: str


def read_tokens(original: Original) -> tuple[Source, list[Token]]:
    """Parse a USFM file, or refuse it. The tokens cover all of its text."""
    declared = _ENCODING.search(original.data[:2000])
    name = declared[1].decode().replace("65001", "utf-8").replace("CP-", "cp") if declared else ""
    source = original.decoded(name if is_ascii_based(name) else None)
    tokens, done = list[Token](), 0
    for marker in _markers(source):
        start = marker.start
        if marker.is_end and "|" in source.text[done:start]:
            start = source.text.index("|", done)
        tokens += [Token(done, start)] if start > done else []
        tokens.append(marker._replace(start=start))
        done = marker.end
    tokens += [Token(done, len(source.text))] if done < len(source.text) else []
    _check(source, tokens)
    return source, tokens


def read_verses(original: Original) -> list[Verse]:
    """The verses of a USFM file, in order, with those that are empty."""
    source, tokens = read_tokens(original)
    verses, parts = list[Verse](), list[list[str]]()
    book = chapter = ""
    skipped: str | None = None  # the note or the reference that is open
    in_verse = is_scripture = False
    for token in tokens:
        if token.name == "v":
            verses.append(Verse(book, chapter, token.argument, source.line_at(token.start), ""))
            parts.append([])
            in_verse, is_scripture, skipped = True, True, None
        elif skipped:
            skipped = None if token.is_end and token.name == skipped else skipped
        elif token.name in ("id", "c"):
            book, chapter = (token.argument, "") if token.name == "id" else (book, token.argument)
            in_verse = False
        elif token.name in NOTES | REFERENCES and not token.is_end:
            skipped = token.name
        elif token.name is None and in_verse and is_scripture:
            parts[-1].append(source.text[token.start : token.end])
        elif token.category in _NOT_SCRIPTURE or token.name in ("rem", "cp", "d"):
            is_scripture = token.name == "pb" and is_scripture
        elif token.category in ("versepara", "list", "cell") and in_verse:
            is_scripture = True
            parts[-1].append(" ")
    texts = ("".join(own).replace("//", " ").replace("~", "\xa0") for own in parts)
    return [
        verse._replace(text=re.sub(r"[ \t\r\n]+", " ", text).strip())
        for verse, text in zip(verses, texts, strict=True)
    ]


def _markers(source: Source) -> Iterator[Token]:
    text, parser = source.text, USFMParser("", version=[3, 1])
    cuts = sorted(
        {*source.line_starts, *(each.start() for each in _PART.finditer(text)), len(text)}
    )
    for start, end in pairwise(cuts):
        if end - start > _LONGEST_PART:
            raise source.error(
                start, f"a verse has more than {_LONGEST_PART:,} characters on a line"
            )
        line = text[start:end].rstrip("\r\n")
        if line.removesuffix("\\\\").endswith("\\"):
            raise source.error(start, "a backslash ends the line, with no marker")
        # The lexer misses a backslash that is the last character but one.
        for tag in Lexer(line + "  ", parser) if "\\" in line else ():
            if isinstance(tag, Tag):
                yield _marker(text, start + tag.pos.c - 1, tag)


def _marker(text: str, start: int, tag: Tag) -> Token:
    name, end = tag.basestr(), start + 1 + len(str(tag))
    if tag.isend:
        return Token(start, end, name, is_end=True)
    if name in {"id", "c", "v"} | (NOTES - {"fig"}) and (argument := _ARGUMENT.match(text, end)):
        return Token(start, argument.end(), name, argument=argument[1])
    return Token(start, end + text.startswith(" ", end), name)


def _check(source: Source, tokens: list[Token]) -> None:
    if not any(token.name in ("id", "v") for token in tokens):
        raise source.error(0, "this is not USFM: it has neither \\id nor \\v")
    note = None
    for token in tokens:
        if token.name in ("c", "v") and not token.argument[:1].isdigit():
            raise source.error(token.start, f"\\{token.name} has no number")
        if note and token.name in ("c", "v", note.name):
            if not token.is_end:
                break
            note = None
        elif not note and token.name in NOTES:
            if token.is_end:
                raise source.error(token.start, f"\\{token.name}* closes no \\{token.name}")
            note = token
    if note:
        raise source.error(note.start, f"\\{note.name} is not closed by \\{note.name}*")
