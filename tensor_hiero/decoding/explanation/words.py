"""A model's tokens as a reader knows them: pieces put back together into words."""

from collections.abc import Sequence
from itertools import groupby

import regex

from tensor_hiero.corpus.tokenizer import SPACE, Tokenizer

CONTINUED = "~"  # before a piece that carries on a word from outside its rule
ONLY_SPACE = "␣"
_HOLE = regex.compile(r"\[X,[12]\]")
_LETTER = regex.compile(r"[\p{L}\p{M}\p{N}]")


def whole_words(tokens: Sequence[str], tokenizer: Tokenizer) -> tuple[list[str], list[int]]:
    """The words that these tokens spell, and the number of each token's word.

    Punctuation is a word of its own. So is each piece of a language that has no spaces.
    """
    groups: list[list[str]] = []
    word_of = []
    for token in tokens:
        if groups and _continues(groups[-1][-1], token, tokenizer):
            groups[-1].append(token)
        else:
            groups.append([token])
        word_of.append(len(groups) - 1)
    return [tokenizer.join(group) or ONLY_SPACE for group in groups], word_of


def readable_side(side: str, tokenizer: Tokenizer) -> str:
    """One side of a rule, given as tokens and holes with spaces between."""
    shown: list[str] = []
    for is_hole, group in groupby(side.split(" "), lambda token: bool(_HOLE.fullmatch(token))):
        tokens = list(group)
        if is_hole or tokenizer.pieces is None:
            shown += tokens
        elif any(tokens):
            words, _ = whole_words(tokens, tokenizer)
            if tokenizer.spaced and _LETTER.match(tokens[0]):
                words[0] = CONTINUED + words[0]
            shown += words
    return " ".join(shown)


def _continues(before: str, token: str, tokenizer: Tokenizer) -> bool:
    if tokenizer.pieces is None or token.startswith(SPACE):
        return False
    if before == SPACE:
        return True
    return tokenizer.spaced and bool(_LETTER.match(before[-1:]) and _LETTER.match(token))
