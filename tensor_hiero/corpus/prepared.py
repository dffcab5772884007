"""Tokenise a corpus, and leave out the pairs that training cannot use."""

from dataclasses import dataclass

from tensor_hiero.corpus.annotations import make_sentence
from tensor_hiero.corpus.parallel import DataSettings, Pair
from tensor_hiero.corpus.projection import overlaps, project_links
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.text import split_tokens
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.errors import InputError
from tensor_hiero.formats.alignments import Links

_LONGEST_DEV_SENTENCE = 250


@dataclass(frozen=True)
class PreparedCorpus:
    source_tokenizer: Tokenizer
    target_tokenizer: Tokenizer
    sources: list[Sentence]
    targets: list[list[str]]
    links: list[Links] | None  # if they were given
    dev: list[Sentence]
    references: list[tuple[str, ...]]  # [reference, dev sentence]


def prepare_corpus(
    train: list[Pair], dev: list[Pair], data: DataSettings, notes: list[str]
) -> PreparedCorpus:
    filled = [pair for pair in train if pair.source.text.split() and pair.targets[0].split()]
    source_tokenizer = target_tokenizer = Tokenizer()
    if data.tokenize == "sentencepiece" and filled:
        source_tokenizer = Tokenizer.train([pair.source.text for pair in filled], data.pieces)
        target_tokenizer = Tokenizer.train([pair.targets[0] for pair in filled], data.pieces)

    sources, targets, links = [], [], []
    for pair in filled:
        source = make_sentence(pair.source, source_tokenizer)
        target = target_tokenizer.split(pair.targets[0])
        if max(len(source.words), len(target)) > data.max_length:
            continue
        sources.append(source)
        targets.append(target)
        if pair.links is not None and data.tokenize == "none":
            links.append(pair.links)
        elif pair.links is not None:
            source_words = overlaps(split_tokens(pair.source.text), source.words, source_tokenizer)
            target_words = overlaps(split_tokens(pair.targets[0]), target, target_tokenizer)
            links.append(project_links(pair.links, source_words, target_words))
    skipped = (
        f"skipped {len(train) - len(filled):,} empty and {len(filled) - len(sources):,} "
        f"longer than {data.max_length} tokens"
    )
    if not sources:
        raise InputError(f"{data.train}: no pair is left to train on: {skipped}")

    tuning = [(make_sentence(pair.source, source_tokenizer), pair.targets) for pair in dev]
    tuning = [
        (sentence, references)
        for sentence, references in tuning
        if 0 < len(sentence.words) <= _LONGEST_DEV_SENTENCE and references[0].split()
    ]
    notes.append(f"{len(sources):,} training pairs; {skipped}")
    notes.append(
        f"{len(tuning):,} dev pairs"
        + (", split off from the training pairs" if data.dev is None else "")
        + (
            f"; skipped {len(dev) - len(tuning):,} empty or very long"
            if len(tuning) < len(dev)
            else ""
        )
    )
    return PreparedCorpus(
        source_tokenizer, target_tokenizer, sources, targets, links or None,
        [sentence for sentence, _ in tuning],
        list(zip(*(references for _, references in tuning), strict=True)),
    )  # fmt: skip
