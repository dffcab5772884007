"""The Python interface."""

from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Literal

from tensor_hiero.corpus.annotations import annotate, find_annotations
from tensor_hiero.corpus.text import clean_line
from tensor_hiero.decoding.lines import LineTranslator, SearchChanges
from tensor_hiero.decoding.source_line import TextSettings
from tensor_hiero.decoding.teaching import new_pairs, why_unlearnable
from tensor_hiero.decoding.translation import Translation
from tensor_hiero.documents.engine import Engine
from tensor_hiero.documents.files import translate_files
from tensor_hiero.documents.jobs import plan
from tensor_hiero.documents.languages import target_tag
from tensor_hiero.documents.summary import Summary
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.typed import Positive, from_plain

__all__ = ["Translation", "Translator"]


class Translator:
    """A loaded model. Make one with `Translator.load`."""

    def __init__(self, lines: LineTranslator) -> None:
        self._lines = lines

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        *,
        beam: int | None = None,
        table_limit: int | None = None,
        glossary: str | PathLike[str] | None = None,
        device: str = "auto",
        kernels: Literal["auto", "torch"] = "auto",
        threads: int | None = None,
        memory: int | None = None,
        paged: bool | None = None,
        split_sentences: bool = True,
        protect: Iterable[str] = (),
        mend_words: bool | None = None,
        encoding: str = "utf-8",
        use_memory: bool = True,
    ) -> "Translator":
        """`beam` and `table_limit` replace the model's own, and 0 means no limit.

        `memory` is the megabytes that search may use besides the model. If `paged`, each batch
        reads only the rules that it can use; by default only if a GPU is too small.
        `protect` has regular expressions whose matches are copied. `encoding` is the glossary's.
        Without `use_memory`, no stored or learnt pair is used.
        """
        search = from_plain(SearchChanges, {"beam": beam, "table_limit": table_limit})
        text = TextSettings(
            from_plain(bool, split_sentences, "split_sentences"),
            from_plain(
                tuple[str, ...], protect if isinstance(protect, str) else list(protect), "protect"
            ),
            from_plain(str, encoding, "encoding"),
            from_plain(bool | None, mend_words, "mend_words"),
            from_plain(bool, use_memory, "use_memory"),
        )
        lines = LineTranslator.load(
            Path(path), Backend.choose(device, kernels, threads), search,
            None if glossary is None else Path(glossary),
            from_plain(Positive | None, memory, "memory"), from_plain(bool | None, paged, "paged"),
            text,
        )  # fmt: skip
        return cls(lines)

    def translate(
        self,
        lines: Iterable[str],
        *,
        nbest: int = 1,
        annotations: str | PathLike[str] | None = None,
    ) -> list[Translation]:
        """One result for each line. `annotations` is a file of their tags, parses or trees."""
        if isinstance(lines, str | bytes):
            raise TypeError("translate takes a list of lines; put a single one in a list")
        needs, named = self._lines.model.needs, None if annotations is None else Path(annotations)
        path = find_annotations(None, named, needs, "annotations")
        annotated = list(annotate(_checked(lines), "the input", path, needs))
        return self._lines.translate(annotated, from_plain(Positive, nbest, "nbest"))

    def learn(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Learn sources with their translations, for this translator alone. No file changes."""
        self._lines.learn(new_pairs(_checked_pairs(pairs)))

    def translate_file(
        self,
        input: str | PathLike[str],
        output: str | PathLike[str],
        *,
        target: str | None = None,
        encoding: str = "utf-8",
    ) -> Summary:
        """Translate a file, whose suffix names its format, or a folder of them.

        `target` is the language's code to write in the files, by default the model's.
        `encoding` is that of a file that neither shows nor declares its own.
        """
        model = self._lines.model
        engine = Engine(self.translate, spaced=model.source_tokenizer.pieces is None)
        language = target_tag(target, model.config.get("data", {}).get("target"))
        return translate_files(plan(Path(input), Path(output)), engine, language, encoding)


class NotText(InputError, TypeError):
    """An item to translate is not a string."""


def _checked_pairs(pairs: Iterable[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    for place, pair in enumerate(pairs):
        is_pair = isinstance(pair, tuple | list) and len(pair) == 2
        if not is_pair or not all(isinstance(text, str) for text in pair):
            raise NotText(f"pairs[{place}] is not a source and a target, both text")
        if cause := why_unlearnable(*pair):
            raise InputError(f"pairs[{place}] cannot be learnt: {cause}")
        yield pair


def _checked(lines: Iterable[str]) -> Iterator[str]:
    for place, line in enumerate(lines):
        if not isinstance(line, str):
            hint = "; decode it first" if isinstance(line, bytes) else ""
            raise NotText(f"lines[{place}] is {type(line).__name__}, not text{hint}")
        yield clean_line(line)
