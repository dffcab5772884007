"""SRT and WebVTT: each cue's text is translated and wrapped again, and all else stays."""

import html
import io
import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from itertools import groupby

from tensor_hiero.documents.edits import replacements, spliced
from tensor_hiero.documents.extra import from_the_extra
from tensor_hiero.documents.layout import columns, filled
from tensor_hiero.documents.original import Original, Source
from tensor_hiero.documents.segments import (
    Code,
    Document,
    Found,
    Piece,
    Segment,
    has_words,
    is_kind,
    merged,
    text_of,
)
from tensor_hiero.util.errors import InputError

with from_the_extra("reading subtitles"):
    import webvtt
    from webvtt.errors import MalformedCaptionError, MalformedFileError

_WIDTH = 42  # columns, the usual limit; a cue that had a longer line may have one again
_TIMES = re.compile(r"\s*(?:\d+:)?\d+:\d+[,.]\d+\s*[-–—>]|.*\d\s*-->")
_IN_A_CUE = re.compile(
    r"(?P<fixed>(?:\A|[ \t]*[\r\n]\s*)(?:<[biu]>)?(?:[-–—]|>>|&gt;&gt;) *"
    r"|</?v(?:[ .][^<>]*)?>|\{\\an?\d+\})"
    r"|(?P<wrap>[ \t]*[\r\n]\s*)|(?P<mark>\{\\[^{}]*\}|<\d[\d:.]*>|<rt>[^<>]*</rt>)"
    r"|(?P<tag></?(?P<name>[biucs]|font|lang|ruby)(?:[ .][^<>]*)?>)",
    re.IGNORECASE,
)


def open_document(original: Original, target: str | None) -> Document:
    source, is_srt = original.decoded(), original.name.lower().endswith(".srt")
    wrap = partial(_wrap, Code("wrap", source.newline))
    segments = []
    for lines in _cues(source, is_srt):
        start = source.line_starts[lines[0]]
        end = source.line_starts[lines[-1]] + len(source.lines[lines[-1]])
        if has_words(pieces := _pieces(source.text[start:end], is_srt)):
            fault = partial(_fault, pieces, is_srt)
            segments.append(Segment(source.place(start), pieces, start, end, fault, wrap))

    def write(found: Found) -> bytes:
        edits = replacements(segments, found, str if is_srt else partial(html.escape, quote=False))
        return source.encoded(spliced(source.text, edits))

    return Document(segments, write)


def _cues(source: Source, is_srt: bool) -> Iterator[list[int]]:
    """The indices of each cue's lines of text.

    The parser passes over a damaged cue, so every line that has times must lead to one of its cues.
    """
    captions = iter(_captions(source, is_srt))
    caption = next(captions, None)
    filled_lines = [index for index, line in enumerate(source.lines) if line.strip()]
    place, in_note = 0, False
    while place < len(filled_lines):
        index, place = filled_lines[place], place + 1
        line = source.lines[index]
        if not index or not source.lines[index - 1]:
            in_note = not is_srt and line.startswith("NOTE")
        if in_note or not _TIMES.match(line):
            if is_srt and not line.strip().isdigit():
                raise InputError.at(source.name, index + 1, "this text is in no cue")
            continue
        own = filled_lines[place : place + len(caption or ())]
        if caption and "-->" in line and [source.lines[each].strip() for each in own] == caption:
            if wrong := [each for each in own if _TIMES.match(source.lines[each])]:
                raise _damaged(source, wrong[0], is_srt)
            yield own
            place, caption = place + len(own), next(captions, None)
        elif "".join(source.lines[index + 1 : index + 2]).strip():
            raise _damaged(source, index, is_srt)


def _captions(source: Source, is_srt: bool) -> list[list[str]]:
    """The lines of the cues that have any."""
    if is_srt and not source.text.strip():
        return []
    lines = (line.strip() if is_srt else line for line in source.lines)
    try:
        text = io.StringIO("\n".join(lines).lstrip("\n") + "\n\n")
        parsed = webvtt.from_buffer(text, format="srt" if is_srt else "vtt")
    except (MalformedFileError, MalformedCaptionError):
        cause = (
            "SRT starts with a cue's number and times" if is_srt else "WebVTT starts with WEBVTT"
        )
        raise source.error(0, f"these are not subtitles: {cause}") from None
    cues = ([line.strip() for line in caption.lines if line.strip()] for caption in parsed.captions)
    return list(filter(None, cues))


def _damaged(source: Source, index: int, is_srt: bool) -> InputError:
    wanted = (
        "its number, and then 00:00:01,000 --> 00:00:02,500"
        if is_srt
        else "00:01.000 --> 00:02.500"
    )
    return InputError.at(source.name, index + 1, f"this cue is damaged: one starts with {wanted}")


def _pieces(text: str, is_srt: bool) -> list[Piece]:
    """A dash that starts a line starts another speaker's words."""
    pieces: list[Piece] = []
    unescape, done = str if is_srt else html.unescape, 0
    for match in _IN_A_CUE.finditer(text):
        if match["tag"]:
            code = Code("close" if match[0][1] == "/" else "open", match[0], match["name"].lower())
        else:
            code = Code(
                "fixed" if match["fixed"] else "wrap" if match["wrap"] else "mark", match[0]
            )
        pieces += unescape(text[done : match.start()]), code
        done = match.end()
    return merged([*pieces, unescape(text[done:])])


def _wrap(line_end: Code, original: list[Piece], translation: list[Piece]) -> list[Piece]:
    """Into as few lines as hold it, of about the same length."""

    def lines_of(pieces: list[Piece]) -> list[str]:
        groups = groupby(pieces, key=lambda piece: is_kind(piece, "wrap"))
        return [text_of(line) for is_wrap, line in groups if not is_wrap]

    def at(width: int) -> list[Piece]:
        return filled(translation, width, line_end, anywhere=True, codes_count=False)

    widest = max(_WIDTH, *map(columns, lines_of(original)))
    count = len(lines_of(at(widest)))
    widths = range(min(columns(text_of(translation)) // count, widest), widest + 1)
    return at(widths[bisect_left(widths, True, key=lambda each: len(lines_of(at(each))) <= count)])


def _fault(original: list[Piece], is_srt: bool, translation: list[Piece]) -> str | None:
    """SRT has no escapes."""
    before, after = text_of(original), text_of(translation)
    for sign in (r"<[/\w]", r"\{\\", "-->") if is_srt else ():
        if len(signs := re.findall(sign, after)) > len(re.findall(sign, before)):
            return f"its translation has {signs[0]}, which would be markup in SRT"
    return "its translation would be read as times" if _TIMES.match(after) and is_srt else None
