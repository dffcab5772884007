"""Learn from the dev set how far to trust a translation, and each of its words."""

from collections.abc import Sequence

import numpy as np
import torch

from tensor_hiero.decoding.alignment import Side, group_words
from tensor_hiero.decoding.evidence import RuleValues, line_evidence, token_evidence
from tensor_hiero.decoding.links import Linker, Origin
from tensor_hiero.evaluate.chrf import characters, chrf, chrf_counts
from tensor_hiero.kernels.jit import Array
from tensor_hiero.learning.regression import Regression
from tensor_hiero.model.model import Confidence, Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.characters import as_text, is_unspaced, pattern
from tensor_hiero.text.offsets import locate

FEWEST_SENTENCES = 20


def learn_confidence(
    model: Model, found: Sequence[list[Derivation]], references: Sequence[Sequence[str]]
) -> Confidence | None:
    """A line's is its expected chrF over 100. A word's is the chance that a reference has it.

    found: each dev sentence's best derivations. references: [reference, sentence].
    """
    numbers = [number for number, own in enumerate(found) if own and own[0].words]
    if len(numbers) < FEWEST_SENTENCES:
        return None
    best = [found[number][0] for number in numbers]
    expected = [[text[number] for number in numbers] for text in references]
    evidence = line_evidence(model, [[each] for each in best])
    scores = _chrf(model, best, expected) / 100
    # Reviewers want the bad lines first, so the ranking ignores how good the better half are.
    usual = max(float(np.median(scores)), 0.01)
    line = Regression.fit(evidence, np.minimum(scores / usual, 1)).calibrated(evidence, scores)

    link, tokens, origins = Linker(model.grammar), list[str](), list[Origin]()
    of_lines, are_right = list[float](), list[bool]()
    link.prepare(best)
    for each, confidence, *own in zip(best, line(evidence), *expected, strict=True):
        tokens += each.words
        origins += link(each)
        of_lines += [confidence] * len(each.words)
        are_right += _in_references(model, each.words, " ".join(own).casefold())
    evidence = token_evidence(model, RuleValues(model.grammar), tokens, origins, of_lines)
    return Confidence(line, Regression.fit(evidence, np.array(are_right, float)))


def _chrf(model: Model, best: list[Derivation], references: list[list[str]]) -> Array:
    texts = (model.target_tokenizer.join(each.words, model.target).split() for each in best)
    expected = [characters(map(str.split, text)) for text in references]
    counts = chrf_counts(characters(texts), torch.arange(len(best)), expected)
    return np.array(list(map(chrf, counts.numpy())))


def _in_references(model: Model, tokens: list[str], references: str) -> list[bool]:
    """For each token, whether they have the word that it is part of."""
    if model.target_tokenizer.pieces is None:
        return [token.casefold() in references.split() for token in tokens]
    text = as_text("".join(tokens))
    words, word_of = group_words(Side(text, locate(tokens, text), in_pieces=True))
    has = [_has_word(references, word.text.casefold()) for word in words]
    return [token in word_of and has[word_of[token]] for token in range(len(tokens))]


def _has_word(text: str, word: str) -> bool:
    """Not just as a part of another, where spaces tell words apart."""
    if not word.isalpha() or is_unspaced(word[0]):
        return word in text
    return word in pattern(r"[^\W\d_]+").findall(text)
