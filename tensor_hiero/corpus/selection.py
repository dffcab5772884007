"""Keeping count of which of a folder's files are read, and why the others are not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tensor_hiero.corpus.formats.rows import (
    Corpus,
    CorpusFile,
    NotACorpusError,
    OneLanguageError,
    OtherLanguagesError,
)
from tensor_hiero.corpus.languages import Codes, from_name, matching
from tensor_hiero.corpus.text import counted
from tensor_hiero.util.errors import InputError

# Why a file is passed over.
OTHER_LANGUAGES = "in other languages"
UNTRANSLATED = "with no translation"
COMPILED = "compiled from PO files that are there too"
UNPAIRED = "with no counterpart"
NO_CORPUS = "in no format of a corpus"
DEV_SET = "that data.dev names"
_NAMED = 8  # files or languages in one message


@dataclass
class Selection:
    """The files of one folder, glob or zip, as they are sorted out."""

    name: Path
    root: Path
    files: list[CorpusFile] = field(default_factory=list)
    passed_over: dict[str, list[Path]] = field(default_factory=dict)  # by the reason
    other_languages: set[str] = field(default_factory=set)
    refusals: list[NotACorpusError] = field(default_factory=list)

    def add(self, paths: Sequence[Path], read: Callable[[], list[CorpusFile]]) -> None:
        """Add what `read` gives. A file that is no corpus is passed over; a damaged one is not."""
        try:
            files = [file for file in read() if _has_a_pair(file)]
            self.files += files
            reason = "" if files else UNTRANSLATED
        except NotACorpusError as error:
            self.refusals.append(error)
            reasons = {OtherLanguagesError: OTHER_LANGUAGES, OneLanguageError: UNPAIRED}
            reason = reasons.get(type(error), NO_CORPUS)
        for path in paths if reason else ():
            self.pass_over(path, reason)

    def pass_over(self, path: Path, reason: str, language: str = "") -> None:
        self.passed_over.setdefault(reason, []).append(path)
        self.other_languages |= {language} - {""}

    def require_one_language(self, key: str, tags: Sequence[str]) -> None:
        """Refuse to mix languages on a side that the user did not name."""
        known = ((tag, from_name(tag)) for tag in tags if tag)
        if len({(own.code, own.usual_script()) if own else tag for tag, own in known}) > 1:
            raise InputError(f"{key} is required to read {self.name}. It has: {_some(tags)}")

    def corpus(self, codes: Codes) -> Corpus:
        """The files in the order of their paths, all in the same two languages and scripts."""
        for side, (key, code) in enumerate(zip(("data.source", "data.target"), codes, strict=True)):
            tags = list(dict.fromkeys(file.languages[side] for file in self.files))
            if not code:
                self.require_one_language(key, tags)
                continue
            fitting = {"", *matching(code, list(filter(None, tags)), codes)}
            for file in (file for file in self.files if file.languages[side] not in fitting):
                self.pass_over(file.path, OTHER_LANGUAGES, file.languages[side])
            self.files = [file for file in self.files if file.languages[side] in fitting]
        if not self.files:
            raise self._nothing_found()
        files = sorted(self.files, key=lambda file: file.path)
        return Corpus(str(self.name), files, self._summary())

    def _short(self, path: Path) -> str:
        return str(path.relative_to(self.root) if self.root in path.parents else path)

    def _summary(self) -> list[str]:
        if len(self.files) == 1 and not self.passed_over:
            return []
        notes = [f"{self.name}: read {counted(len(self.files), 'file')} of pairs"]
        for reason, paths in self.passed_over.items():
            example = self._short(paths[0])
            such_as = f"such as {example}" if len(paths) > 1 else example
            notes.append(f"passed over {counted(len(paths), 'file')} {reason}, {such_as}")
        return notes

    def _nothing_found(self) -> InputError:
        paths = [path for each in self.passed_over.values() for path in each]
        if len(paths) == 1 and self.refusals:
            return self.refusals[0]
        names = [self._short(path) for path in paths]
        message = f"{self.name} holds no corpus in these languages. It has: "
        message += _some([*self.other_languages] or names) or "none"
        return OneLanguageError(message + "".join(f". {each}" for each in self.refusals[:1]))


def _has_a_pair(file: CorpusFile) -> bool:
    return any(row.source.strip() and row.target.strip() for row in file.rows())


def _some(names: Sequence[str]) -> str:
    names = sorted(set(filter(None, names)))
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
