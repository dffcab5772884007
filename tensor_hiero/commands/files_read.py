"""The files that translating a text reads, so that no output is written over one of them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from tensor_hiero.corpus.annotations import annotations_beside
from tensor_hiero.corpus.files import find_file
from tensor_hiero.memory.journal import LEARNT
from tensor_hiero.model.directory import GLOSSARIES, MANIFEST, TENSORS, VOCABULARY, WEIGHTS


def files_for_decoding(
    source: Path, models: Sequence[Path], annotations: Path | None, glossary: Path | None
) -> Iterator[tuple[str, Path | None]]:
    """Each file, with what a message calls it."""
    yield "input", source
    yield "glossary", glossary and find_file(glossary)
    yield "annotation file", annotations and find_file(annotations)
    for path in annotations_beside(source):
        yield "input's annotation file", path
    for model in models:
        yield from files_of_model(model)


def files_of_model(model: Path) -> Iterator[tuple[str, Path | None]]:
    for name in MANIFEST, TENSORS, VOCABULARY, WEIGHTS, LEARNT, *GLOSSARIES:
        yield "model's own file", model / name
