"""Tokenise and number a corpus as it streams by, leaving out the pairs that training cannot use."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import torch
from torch import Tensor

from tensor_hiero.corpus.annotations import Annotated, make_sentence
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.formats.alignments import Links
from tensor_hiero.corpus.labels import Labels, label_rows
from tensor_hiero.corpus.parallel import NO_ROW, DataSettings, Pair, Split
from tensor_hiero.corpus.projection import overlaps, project_links
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.text import split_tokens
from tensor_hiero.corpus.tokenizer import Tokenizer, train_tokenizers
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.ragged import Ragged
from tensor_hiero.shards.workspace import Workspace
from tensor_hiero.text.accelerators import without_accelerators
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import progress

Item = TypeVar("Item")
_LONGEST_DEV_SENTENCE = 250
_PAIRS_AT_ONCE = 5000
_PAIRS_FOR_PIECES = 200_000  # at most; SentencePiece holds its text in memory


@dataclass(frozen=True)
class PreparedCorpus:
    """The training pairs as numbers, the tokenizers that cut them, and the dev set."""

    source_tokenizer: Tokenizer
    target_tokenizer: Tokenizer
    source: Ragged
    target: Ragged
    all_targets: Ragged  # with the language model's extra text
    labels: Labels
    links: Tensor | None  # if they were given
    rows: Tensor  # [pair] its `Pair.row`
    dev: list[Sentence]
    references: list[tuple[str, ...]]  # [reference, dev sentence]


class _Text:
    def __init__(self, space: Workspace, vocabulary: Vocabulary) -> None:
        self._vocabulary, self.words, self._offsets = vocabulary, space.column(), space.column()
        self._offsets.append(torch.zeros(1, dtype=torch.int64))

    def add(self, sentences: Iterable[list[str]]) -> Ragged:
        numbered = self._vocabulary.learn(sentences)
        self._offsets.append(numbered.offsets[1:] + self.words.size)
        self.words.append(numbered.values)
        return numbered

    def so_far(self) -> Ragged:
        return Ragged(self.words.finish(), self._offsets.finish())


def prepare_corpus(
    space: Workspace,
    train: Split,
    dev: list[Pair],
    extra_text: Iterable[str],
    data: DataSettings,
    vocabularies: tuple[Vocabulary, Vocabulary],
    notes: list[str],
) -> PreparedCorpus:
    """Train the tokenizers, and number the pairs and the extra text into `vocabularies`."""
    tokenizers, (source, target) = (
        _tokenizers(train, data),
        (_Text(space, each) for each in vocabularies),
    )
    labels, links, tags, relations, filled = (
        space.column(),
        space.column(),
        Vocabulary(),
        Vocabulary(),
        0,
    )
    rows = space.column()
    for pairs in _batched(progress(train.pairs(), "reading", " pairs", train.size)):
        found = [
            (*_tokenized(pair, *tokenizers), pair.row)
            for pair in pairs
            if pair.source.text.split() and pair.targets[0].split()
        ]
        found = [each for each in found if each[0].words and each[1]]  # tags alone leave nothing
        filled += len(found)
        if found := [
            each for each in found if max(len(each[0].words), len(each[1])) <= data.max_length
        ]:
            sources, targets, given, own_rows = zip(*found, strict=True)
            rows.append(torch.tensor(own_rows))
            origin = torch.tensor([source.words.size, target.words.size])
            sides = source.add(each.words for each in sources), target.add(targets)
            labels.append(label_rows(sources, tags, relations))
            if data.alignment:
                links.append(Bitext.from_lists(*sides, given).links + origin)
    empty, long = train.size - filled, filled - len(source.so_far())
    skipped = f"skipped {empty:,} empty and {long:,} longer than {data.max_length} tokens"
    if not source.words.size:
        raise InputError(f"{data.train[0]}: no pair is left to train on: {skipped}")
    own_targets = target.so_far()
    for lines in _batched(extra_text):
        target.add(filter(None, map(tokenizers[1].split, lines)))
    notes.append(f"{int((rows.finish() != NO_ROW).sum()):,} training pairs; {skipped}")
    return PreparedCorpus(
        *tokenizers, source.so_far(), own_targets, target.so_far(),
        Labels(labels.finish(), tags.words, relations.words),
        links.finish() if data.alignment else None, rows.finish(),
        *prepare_dev(dev, tokenizers[0].knowing(vocabularies[0]), data.dev is None, notes),
    )  # fmt: skip


def _batched(items: Iterable[Item]) -> Iterator[list[Item]]:
    rest = iter(items)
    return iter(lambda: list(islice(rest, _PAIRS_AT_ONCE)), [])


def _tokenizers(train: Split, data: DataSettings) -> tuple[Tokenizer, Tokenizer]:
    if data.tokenize == "sentencepiece":
        texts = (without_accelerators(*texts[:2]) for texts in train.texts())
        filled = (pair for pair in texts if all(map(str.split, pair)))
        if sample := list(islice(filled, 0, None, train.size // _PAIRS_FOR_PIECES + 1)):
            return train_tokenizers(sample, (data.pieces, data.pieces))
    return Tokenizer(), Tokenizer()


def _tokenized(
    pair: Pair, source: Tokenizer, target: Tokenizer
) -> tuple[Sentence, list[str], Links]:
    pair = _as_learnt(pair, source)
    if pair.row == NO_ROW:
        return _entry(pair, source, target)
    sentence, words, links = (
        make_sentence(pair.source, source),
        target.split(pair.targets[0]),
        pair.links,
    )
    if links and source.pieces is not None:
        sides = (pair.source.text, source), (pair.targets[0], target)
        links = project_links(
            links, *(overlaps(split_tokens(text), text, own.read(text)) for text, own in sides)
        )
    return sentence, words, links or []


def _as_learnt(pair: Pair, tokenizer: Tokenizer) -> Pair:
    """Raw text is learnt without its accelerators, unless annotations spell them."""
    if tokenizer.pieces is None or pair.source.annotations:
        return pair
    source, target = without_accelerators(pair.source.text, pair.targets[0])
    return pair._replace(source=Annotated(source), targets=(target, *pair.targets[1:]))


def _entry(pair: Pair, source: Tokenizer, target: Tokenizer) -> tuple[Sentence, list[str], Links]:
    """A word list's entry as it would stand inside a sentence, with all its tokens linked."""
    sides = (
        _inside_a_sentence(pair.source.text, source),
        _inside_a_sentence(pair.targets[0], target),
    )
    links = [(i, j) for i in range(len(sides[0])) for j in range(len(sides[1]))]
    return Sentence(sides[0]), sides[1], links


def _inside_a_sentence(word: str, tokenizer: Tokenizer) -> list[str]:
    """In a language without spaces, only a sentence's first token has the mark of one."""
    if tokenizer.pieces is None or tokenizer.spaced:
        return tokenizer.split(word)
    tokens = tokenizer.split(f"、{word}")
    return tokens[1:]


def prepare_dev(
    dev: list[Pair], tokenizer: Tokenizer, split_off: bool, notes: list[str]
) -> tuple[list[Sentence], list[tuple[str, ...]]]:
    """The dev sentences that can be tuned on, and [reference, sentence] their translations."""
    dev = [_as_learnt(pair, tokenizer) for pair in dev]
    every = [(make_sentence(pair.source, tokenizer), pair.targets) for pair in dev]
    kept = [
        (sentence, references)
        for sentence, references in every
        if 0 < len(sentence.words) <= _LONGEST_DEV_SENTENCE and references[0].split()
    ]
    notes.append(
        f"{len(kept):,} dev pairs"
        + ", split off from the training pairs" * split_off
        + f"; skipped {len(dev) - len(kept):,} empty or very long" * (len(kept) < len(dev))
    )
    return [sentence for sentence, _ in kept], list(zip(*(each for _, each in kept), strict=True))
