"""A model's tokens as a reader knows them: pieces put back together into words."""

from collections.abc import Sequence
from itertools import groupby

import regex

from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.decoding.alignment import Side, group_words
from tensor_hiero.text.characters import as_text
from tensor_hiero.text.offsets import locate

CONTINUED = "~"  # before a piece that carries on a word from outside its rule
ONLY_SPACE = "␣"
_HOLE = regex.compile(r"\[X,[12]\]")
_LETTER = regex.compile(r"[\p{L}\p{M}\p{N}]")


def whole_words(tokens: Sequence[str], tokenizer: Tokenizer) -> tuple[list[str], list[int]]:
    """The words that these tokens spell, and the number of each token's word."""
    if tokenizer.pieces is None:
        return list(tokens), list(range(len(tokens)))
    text = as_text("".join(tokens))
    words, word_of = group_words(Side(text, locate(tokens, text), in_pieces=True))
    # A piece that is only a space goes with the word after it, or at the end with the last.
    numbers, following = [], max(len(words) - 1, 0)
    for token in reversed(range(len(tokens))):
        following = word_of.get(token, following)
        numbers.append(following)
    spelled = [word.text for word in words]
    return spelled or ([ONLY_SPACE] if tokens else []), numbers[::-1]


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
