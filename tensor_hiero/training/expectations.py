"""Telling someone with a small corpus what it can give, and what to add."""

import regex

from tensor_hiero.corpus.parallel import Pair, Split
from tensor_hiero.text.characters import LETTER, UNSPACED

_SMALL = 4000  # pairs
_WORD = regex.compile(rf"{LETTER}+|[{UNSPACED}]", regex.VERSION1)


def what_to_expect(train: Split, dev: list[Pair], pairs: int) -> list[str]:
    """Lines for training's summary; none for a corpus of ordinary size."""
    if pairs >= _SMALL:
        return []
    notes = ["this corpus is small: expect rough translations, and only of text much like it"]
    seen = {word for texts in train.texts() for word in _WORD.findall(texts[0].lower())}
    words = [word for pair in dev for word in _WORD.findall(pair.source.text.lower())]
    if unseen := sum(word not in seen for word in words):
        share = unseen / len(words)
        notes.append(f"{share:.1%} of dev's source words are unseen, and will be copied or guessed")
    advice = "more pairs help most; then a word list (data.dictionary) and target text (lm.text)"
    return [*notes, advice]
