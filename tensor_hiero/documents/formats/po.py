"""gettext's PO and POT: empty messages are filled and marked fuzzy, and the rest stays."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import polib
from babel import UnknownLocaleError
from babel.messages.plurals import get_plural

from tensor_hiero.documents.edits import Edit, spliced
from tensor_hiero.documents.formats.po_entries import Catalogue, Entry, plural_rule, read_catalogue
from tensor_hiero.documents.languages import as_locale, check_language, known_code
from tensor_hiero.documents.layout import laid_out
from tensor_hiero.documents.original import Original, Source, is_encoding
from tensor_hiero.documents.placeholders import mismatch, signature
from tensor_hiero.documents.segments import Document, Found, Piece, Segment, spelled
from tensor_hiero.util.errors import InputError

_TWO_FORMS = "nplurals=2; plural=(n != 1);"
_NOTE = "# Machine translation"
_FEW = 5  # msgfmt lets a form leave out the number only if fewer numbers than this take it
_WIDTH = 79


def open_document(original: Original, target: str | None) -> Document:
    catalogue = read_catalogue(original)
    is_template = _is_english_template(catalogue, target)
    declared = "" if is_template else catalogue.field("Language")
    _check(catalogue, declared, target)
    language = declared or as_locale(target or "")
    fields = {"Language": language} if language else {}
    warnings = []
    rule = None if is_template else plural_rule(catalogue.field("Plural-Forms"))
    if rule is None and (
        catalogue.field("Plural-Forms") or any(each.plural for each in catalogue.entries)
    ):
        fields["Plural-Forms"] = _plural_forms(language) or _TWO_FORMS
        rule = plural_rule(fields["Plural-Forms"])
        if not _plural_forms(language):
            warnings.append(
                "the target's plural forms are not known, so it gets two. "
                "Name the language, as in target=pl, or give the header its Plural-Forms"
            )
    wanted = {entry.line: _wanted(entry, rule) for entry in catalogue.entries}
    segments = [each for forms in wanted.values() for each in dict.fromkeys(forms) if each]
    kept = sum(not any(forms) for forms in wanted.values())
    return Document(segments, partial(_write, catalogue, wanted, fields), kept, warnings)


def _is_english_template(catalogue: Catalogue, target: str | None) -> bool:
    """Some programs have no POT file, and keep an empty English catalogue in its place."""
    own = catalogue.field("Language")
    is_empty = not any(any(entry.targets) for entry in catalogue.entries)
    return is_empty and known_code(own) == "en" and bool(check_language(own, target))


def _check(catalogue: Catalogue, declared: str, target: str | None) -> None:
    """Refuse what no filling could make right."""
    name, line = catalogue.source.name, catalogue.header.line if catalogue.header else 1
    if cause := check_language(declared, target):
        raise InputError.at(name, line, cause)
    forms = catalogue.field("Plural-Forms")
    if forms and "INTEGER" not in forms and not plural_rule(forms):
        raise InputError.at(
            name, line, f"the header's Plural-Forms is not a valid rule: {forms[:80]}"
        )
    seen: dict[tuple[str | None, str], int] = {}
    for entry in catalogue.entries:
        if (first := seen.setdefault((entry.context, entry.source), entry.line)) != entry.line:
            raise InputError.at(
                name, entry.line, f"this message is at line {first} too; msguniq joins them"
            )


def _plural_forms(language: str) -> str | None:
    for locale in language.partition("@")[0], known_code(language):
        with suppress(ValueError, UnknownLocaleError):
            if locale:
                return get_plural(locale).plural_forms
    return None


def _wanted(entry: Entry, rule: tuple[int, Callable[[int], int]] | None) -> list[Segment | None]:
    """For each of the entry's forms, the segment whose translation fills it, if it is empty."""
    is_format = any(flag.endswith("-format") and not flag.startswith("no-") for flag in entry.flags)

    def segment(text: str) -> Segment:
        def fault(pieces: list[Piece]) -> str | None:
            return mismatch(text, spelled(pieces), is_format)

        return Segment(f"line {entry.line}", laid_out(text), fault=fault)

    if entry.plural is None or rule is None:
        return [None if entry.targets[0] else segment(entry.source)]
    if all(entry.targets):
        return [None]
    count, form_of = rule
    forms: list[Segment | None] = [segment(entry.plural)] * count
    # "One file" cannot fill a form that 21 takes too, as in Russian.
    one, many = signature(entry.source, is_format), signature(entry.plural, is_format)
    is_rare = sum(form_of(number) == form_of(1) for number in range(200)) < _FEW
    if count > 1 and (one == many or (is_rare and one <= many and not _takes_a_tuple(entry))):
        forms[form_of(1)] = segment(entry.source)
    given = entry.targets + [""] * count
    return [None if text else each for text, each in zip(given, forms, strict=False)]


def _takes_a_tuple(entry: Entry) -> bool:
    """Python's % fails unless a string uses all its unnamed arguments."""
    return "python-format" in entry.flags and "%(" not in (entry.plural or "")


def _write(
    catalogue: Catalogue,
    wanted: dict[int, list[Segment | None]],
    fields: dict[str, str],
    found: Found,
) -> bytes:
    source = catalogue.source
    edits = [
        edit
        for entry in catalogue.entries
        if (needed := list(filter(None, wanted[entry.line])))
        and all(each in found for each in needed)
        for edit in _filled(source, entry, wanted[entry.line], found)
    ]
    if not any(map(any, wanted.values())):
        return source.encoded(source.text)
    # msgfmt reads neither UTF-16 nor a byte-order mark.
    keeps_encoding = not source.mark and source.can_hold(spliced(source.text, edits))
    encoding = source.encoding if keeps_encoding else "utf-8"
    declared = catalogue.field("Content-Type").partition("charset=")[2]
    if not is_encoding(declared) or codecs.lookup(declared).name != encoding:
        encoding, fields = "utf-8", fields | {"Content-Type": "text/plain; charset=UTF-8"}
    text = spliced(source.text, [*_header(catalogue, fields), *edits])
    return (text if encoding == source.encoding else _recoded(text, source.encoding)).encode(
        encoding
    )


def _recoded(text: str, encoding: str) -> str:
    """Escapes such as \\374 are bytes of the old charset, so they become the characters."""

    def resolve(match: re.Match[str]) -> str:
        return (
            match[1].encode().decode("unicode_escape").encode("latin-1").decode(encoding, "replace")
            if match[1]
            else match[0]
        )

    return re.sub(r"((?:\\[23][0-7]{2}|\\x[89A-Fa-f][0-9A-Fa-f])+)|\\\\", resolve, text)


def _filled(
    source: Source, entry: Entry, forms: list[Segment | None], found: Found
) -> Iterator[Edit]:
    confidences = [
        value for each in forms if each and (value := found[each].confidence) is not None
    ]
    note = f"{_NOTE}, confidence {min(confidences):.2f}" if confidences else _NOTE
    comments = [source.lines[line - 1] for line in entry.comment_lines]
    yield _replacing(source, entry.comment_lines, _marked(comments, note, entry.is_fuzzy))
    lines = []
    for form, each in enumerate(forms):
        text = spelled(found[each].pieces) if each else entry.targets[form]
        lines += _spelling("msgstr" if entry.plural is None else f"msgstr[{form}]", text)
    yield _replacing(source, entry.target_lines, lines)


def _marked(comments: list[str], note: str, is_fuzzy: bool) -> list[str]:
    """The comments with ours and the fuzzy flag, in gettext's order."""
    comments = [note, *(each for each in comments if not each.startswith(_NOTE))]
    if is_fuzzy:
        return comments
    for place, comment in reversed(list(enumerate(comments))):
        if comment.lstrip().startswith("#,"):  # gettext heeds only the last such line
            comments[place] = f"#, fuzzy, {comment.lstrip()[2:].strip()}".rstrip(", ")
            return comments
    previous = [each for each in comments if each.startswith("#|")]
    return [*(each for each in comments if not each.startswith("#|")), "#, fuzzy", *previous]


def _header(catalogue: Catalogue, fields: dict[str, str]) -> list[Edit]:
    """The edit, if one is needed, that gives the header these fields."""
    source, header = catalogue.source, catalogue.header
    fields = {name: value for name, value in fields.items() if catalogue.field(name) != value}
    if not fields:
        return []
    text = header.targets[0] if header else "MIME-Version: 1.0\nContent-Transfer-Encoding: 8bit\n"
    for name, value in fields.items():
        line = f"{name}: {value}\n"
        text, replaced = re.subn(rf"(?im)^{name}:.*\n", line.replace("\\", r"\\"), text)
        text += "" if replaced else line
    lines = ['msgstr ""', *(f'"{_escape(each)}\\n"' for each in text.split("\n")[:-1])]
    if header:
        return [_replacing(source, header.target_lines, lines)]
    return [_replacing(source, range(1, 1), ['msgid ""', *lines, ""])]


def _spelling(keyword: str, text: str) -> list[str]:
    """A string on one line if it fits, and otherwise cut after line ends and spaces."""
    line = f'{keyword} "{_escape(text)}"'
    if len(line) <= _WIDTH and "\n" not in text[:-1]:
        return [line]
    parts = [""]
    for word in re.findall(r"[^ \n]*(?: +\n?|\n)|[^ \n]+", text):
        if parts[-1].endswith("\n") or (parts[-1] and len(_escape(parts[-1] + word)) > _WIDTH - 2):
            parts.append("")
        parts[-1] += word
    return [f'{keyword} ""', *(f'"{_escape(part)}"' for part in parts)]


def _escape(text: str) -> str:
    return polib.escape(text).replace("\a", r"\a")


def _replacing(source: Source, old: range, new: list[str]) -> Edit:
    starts = source.line_starts
    end = starts[old.stop - 1] if old.stop <= len(starts) else len(source.text)
    return Edit(starts[old.start - 1], end, [line + source.newline for line in new])
