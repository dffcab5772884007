"""Check a whole model."""

from collections.abc import Iterator

import torch

from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.vocabulary import RESERVED
from tensor_hiero.grammar.validation import check_grammar
from tensor_hiero.memory.validation import check_memory
from tensor_hiero.model.model import Model
from tensor_hiero.reordering.base import Reordering
from tensor_hiero.search.component import Component, Context
from tensor_hiero.text.pieces import Pieces
from tensor_hiero.validation.tables import LARGEST, require, shaped, within

# Fields of sentencepiece_model.proto.
_NORMALIZERS, _CHARACTER_MAP = (3, 5), 2


def validate(model: Model) -> None:
    """Raises ValueError at the first fault, with the name of its table."""
    for name, words in ("source", model.source.words), ("target", model.target.words):
        is_text = all(isinstance(word, str) for word in words)
        require(is_text, f"the {name} vocabulary", "has a word that is not text")
    _check_tokenizer("source_tokenizer", model.source_tokenizer)
    _check_tokenizer("target_tokenizer", model.target_tokenizer)
    within("search.beam", model.search.beam, 0, LARGEST)
    within("search.table_limit", model.search.table_limit, 0, LARGEST)
    check_grammar(model.grammar, len(model.source), len(model.target))
    context = Context(len(model.source), len(model.target), model.grammar, model.tagger)
    if model.memory:
        check_memory(model.memory, context)
    if tagger := model.tagger:
        tags = len(tagger.vocabulary) if tagger.names else 1 << 31
        shaped("tagger.usual", tagger.usual, torch.int64, len(model.source))
        within("tagger.usual", tagger.usual, 0, max(tags, RESERVED))
    for feature in model.features:
        try:
            if isinstance(feature, Reordering):
                _check_needs(feature, model)
            _check_rows(feature, model)
            feature.check_tables(context)
        except ValueError as error:
            raise ValueError(f"in {feature.kind}, {error}") from None


def _check_rows(feature: Component, model: Model) -> None:
    runs = model.grammar.phrases.symbols
    for names, rows in (feature.by_rule, model.grammar), (feature.by_run, runs):
        for name in names:
            table = getattr(feature, name)
            fits = table is None or table.shape[:1] == (len(rows),)
            require(fits, name, "has the wrong number of rows")


def _check_needs(feature: Reordering, model: Model) -> None:
    """The two searches mean different things by an edge's holes."""
    method = model.search.method
    require(method in feature.searches, f"search={method}", "cannot use it")
    require(model.tagger is not None or not feature.uses_tags, "the tagger", "is missing")
    require(model.needs.parse or not feature.uses_parse, "the parse", "is not asked for")


def _check_tokenizer(name: str, tokenizer: Tokenizer) -> None:
    if tokenizer.pieces is None and tokenizer.words is None:
        return
    shaped(f"{name}.words", tokenizer.words, torch.uint8, None).numpy().tobytes().decode()
    pieces = shaped(f"{name}.pieces", tokenizer.pieces, torch.uint8, None).numpy().tobytes()
    require(bool(pieces), f"{name}.pieces", "is empty")
    # A character map is a table of offsets that SentencePiece follows. Training never makes one.
    for number, normalizer in _fields(pieces):
        if number in _NORMALIZERS:
            maps = (value for field, value in _fields(normalizer) if field == _CHARACTER_MAP)
            require(not any(maps), f"{name}.pieces", "has a character map")
    Pieces(pieces, keeps_clusters=False)


def _fields(message: bytes) -> Iterator[tuple[int, bytes]]:
    """The strings and nested messages of a protocol buffer, each with its field's number."""
    place = 0

    def varint() -> int:
        nonlocal place
        value = 0
        for shift in range(0, 64, 7):
            value |= (message[place] & 0x7F) << shift
            place += 1
            if message[place - 1] < 0x80:
                break
        return value

    while place < len(message):
        number, kind = divmod(varint() & 0xFFFFFFFF, 8)
        require(kind in (0, 1, 2, 5), "a SentencePiece model", "cannot be read")
        size = {1: 8, 5: 4}.get(kind) or varint() * (kind == 2)
        if kind == 2:
            yield number, message[place : place + size]
        place += size
