"""Reading gettext's PO files into entries, each with the lines that it stands on.

polib is the parser. It refuses some of what msgfmt takes, and misreads some of what msgfmt refuses,
so each line is first checked and put in the one spelling that it reads rightly.
"""

import gettext
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import polib

from tensor_hiero.documents.original import Original, Source, is_ascii_based
from tensor_hiero.util.errors import InputError

_STRING = r'"((?:[^"\\]++|\\.)*+)"'
_LINE = re.compile(
    rf"(msgctxt|msgid_plural|msgid|msgstr(?:\s*\[\s*\d\s*\])?)?\s*+((?:{_STRING}\s*+)*+)(?:#.*)?"
)
_ESCAPE = re.compile(r"((?:\\[0-7]{1,3}|\\x[0-9A-Fa-f]{1,2})+)|\\(.)")
# polib would end a line at these, so it is given noncharacters in their place.
_LINE_ENDS = "\v\f\x1c\x1d\x1e\x85\u2028\u2029"
_HIDDEN = {ord(each): 0xFDD0 + place for place, each in enumerate(_LINE_ENDS)}
_SHOWN = {hidden: shown for shown, hidden in _HIDDEN.items()}
_CHARSET = re.compile(rb'^[^#\n]*"(?:[^"\n]*\\n)?Content-Type:[^"]*charset=([\w.:-]+)', re.M | re.I)
_LEAD = "."  # before every msgid, or polib would take the header out and rewrite it
_MOST_FORMS = 10


@dataclass(frozen=True)
class Entry:
    """A message that is not obsolete. Lines count from 1."""

    context: str | None
    source: str
    plural: str | None  # msgid_plural
    targets: list[str]  # msgstr, or one for each plural form
    flags: list[str]
    comment_lines: range  # those before its keywords
    line: int  # of its msgid
    target_lines: range

    @property
    def is_fuzzy(self) -> bool:
        return "fuzzy" in self.flags


@dataclass(frozen=True)
class Catalogue:
    """A parsed PO or POT file."""

    source: Source
    header: Entry | None
    entries: list[Entry]

    def field(self, name: str) -> str:
        """The value that the header gives, as for Language; or else nothing."""
        text = self.header.targets[0] if self.header else ""
        found = re.search(rf"(?im)^{re.escape(name)}:(.*)", text)
        return found[1].strip() if found else ""


def read_catalogue(original: Original) -> Catalogue:
    """Parse a PO file, or refuse it. The charset that it declares goes before the user's."""
    declared = _CHARSET.search(original.data)
    charset = declared[1].decode() if declared else ""  # a template says CHARSET
    source = original.decoded(charset if is_ascii_based(charset) else None)
    lines = _for_polib(source)
    msgids = [index for index, line in enumerate(lines) if line.startswith("msgid ")]
    try:
        parsed = polib.pofile("\n".join([*lines, "", ""]), encoding="utf-8") if any(lines) else []
    except (OSError, ValueError) as error:
        line = int(where[1]) if (where := re.search(r"\(line (\d+)\)", str(error))) else 1
        raise _not_po(source, line, "a keyword is missing or out of order") from None
    entries = [_entry(source, lines, *each) for each in zip(parsed, msgids, strict=False)]
    if len(entries) < len(msgids):
        raise _not_po(source, msgids[-1] + 1, "it has no msgstr")
    header = next((each for each in entries if not each.source and each.context is None), None)
    return Catalogue(source, header, [each for each in entries if each.source])


def plural_rule(header: str) -> tuple[int, Callable[[int], int]] | None:
    """From a Plural-Forms header: how many forms there are, and which one a number takes."""
    forms, rule = (
        re.search(r"nplurals\s*=\s*(\d\d?)\b", header),
        re.search(r"\bplural\s*=([^;]+)", header),
    )
    if forms and rule and int(forms[1]) <= _MOST_FORMS:
        with suppress(ValueError, ArithmeticError):
            form = gettext.c2py(rule[1])
            if all(0 <= form(number) < int(forms[1]) for number in range(200)):
                return int(forms[1]), form
    return None


def _not_po(source: Source, line: int, cause: str) -> InputError:
    return InputError.at(source.name, max(line, 1), f"this is not gettext's PO: {cause}")


def _for_polib(source: Source) -> list[str]:
    """The file line by line, with only its flags, keywords and strings."""
    lines: list[str] = []
    flags: list[int] = []  # the lines of those that still wait for their message
    for number, line in enumerate(map(str.strip, source.lines), 1):
        if line.startswith("#~"):
            while flags:
                lines[flags.pop()] = ""
        if line.startswith("#,"):
            flags.append(len(lines))
            names = line[2:].replace(",", " ").split()
            lines.append(f"#, {', '.join(names)}" if names else "")
        elif not line or line.startswith("#"):
            lines.append("")
        elif match := _LINE.fullmatch(line):
            flags.clear()
            text = "".join(
                _unescaped(source, number, each) for each in re.findall(_STRING, match[2])
            )
            keyword = "".join((match[1] or "").split())
            lines.append(f'{keyword} "{_LEAD if keyword == "msgid" else ""}{text}"'.lstrip())
        else:
            has_start = re.match(r'"|msg(id|str|ctxt)\b', line)
            cause = (
                "a quotation mark is missing or stray"
                if has_start
                else "no keyword starts the line"
            )
            raise _not_po(source, number, cause)
    return lines


def _unescaped(source: Source, line: int, text: str) -> str:
    """With the escapes that polib does not know resolved."""

    def resolve(match: re.Match[str]) -> str:
        if match[2]:
            if match[2] not in 'abfnrtv\\"':
                raise _not_po(source, line, f"{match[0]} is no escape")
            return "\a" if match[2] == "a" else match[0]
        codes = (
            int(each[1:], 16) if each[0] == "x" else int(each, 8)
            for each in match[1].split("\\")[1:]
        )
        try:
            return polib.escape(bytes(codes).decode(source.encoding))
        except ValueError:
            raise _not_po(source, line, f"{match[0]} is not {source.encoding} text") from None

    return (_ESCAPE.sub(resolve, text) if "\\" in text else text).translate(_HIDDEN)


def _entry(source: Source, lines: list[str], parsed: Any, msgid: int) -> Entry:
    first = _first_keyword(lines, msgid)
    comments = first
    while comments and source.lines[comments - 1].lstrip().startswith("#"):
        if source.lines[comments - 1].lstrip().startswith("#~"):
            break
        comments -= 1
    targets = _target_lines(lines, msgid)
    forms = [lines[index].partition(" ")[0] for index in targets if lines[index].startswith("m")]
    wanted = (
        [f"msgstr[{form}]" for form in range(len(forms))] if parsed.msgid_plural else ["msgstr"]
    )
    if not forms or forms != wanted:
        cause = (
            f"it needs {', '.join(wanted or ['msgstr[0]'])}, and has {', '.join(forms) or 'none'}"
        )
        raise _not_po(source, msgid + 1, cause)
    texts = list(parsed.msgstr_plural.values()) if parsed.msgid_plural else [parsed.msgstr]
    return Entry(
        parsed.msgctxt,
        parsed.msgid.removeprefix(_LEAD).translate(_SHOWN),
        parsed.msgid_plural.translate(_SHOWN) or None,
        [text.translate(_SHOWN) for text in texts],
        parsed.flags,
        range(comments + 1, first + 1),
        msgid + 1,
        range(targets.start + 1, targets.stop + 1),
    )


def _first_keyword(lines: list[str], msgid: int) -> int:
    """The index of the entry's msgctxt, if it has one."""
    before = msgid - 1
    while before >= 0 and lines[before][:1] in ("", '"'):
        before -= 1
    return before if before >= 0 and lines[before].startswith("msgctxt") else msgid


def _target_lines(lines: list[str], msgid: int) -> range:
    """The indices from the entry's first msgstr to the end of its last."""
    start = end = 0
    for index in range(msgid + 1, len(lines)):
        if lines[index].startswith(("msgid ", "msgctxt", "#")):
            break
        if not start and lines[index].startswith("msgstr"):
            start = index
        if start and lines[index]:
            end = index + 1
    return range(start, end)
