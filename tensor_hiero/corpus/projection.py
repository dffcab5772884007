"""Carry what is known about words over to another split of the same text, such as pieces."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from tensor_hiero.corpus.sentence import Parse, Sentence
from tensor_hiero.corpus.tree import PART, ROOT
from tensor_hiero.text.characters import SPACE
from tensor_hiero.text.offsets import locate
from tensor_hiero.text.reading import Reading


def overlaps(words: Sequence[str], text: str, reading: Reading) -> list[range]:
    """The words of `text` that share characters with each token of its reading.

    A bare space goes with the next word.
    """
    tokens = reading.tokens
    if list(words) == tokens:
        return [range(index, index + 1) for index in range(len(words))]
    starts, ends = zip(*locate(words, text), strict=True)
    shared = []
    for start, end in reading.extents():
        first = min(bisect_right(ends, start), len(words) - 1)
        shared.append(range(first, max(bisect_left(starts, end), first + 1)))
    return shared


def project_sentence(annotated: Sentence, text: str, reading: Reading) -> Sentence:
    """A token that covers several words stands for the one highest in the tree, or the first."""
    if annotated.words == (tokens := reading.tokens):
        return annotated
    shared, parse = overlaps(annotated.words, text, reading), annotated.parse
    depths = parse.depths() if parse else [0] * len(annotated.words)
    stands_for = [min(words, key=depths.__getitem__) for words in shared]
    tags = None if annotated.tags is None else [annotated.tags[word] for word in stands_for]
    boundary = [bisect_left(stands_for, word) for word in range(len(annotated.words) + 1)]
    tree = annotated.tree and annotated.tree.moved(boundary)
    if parse is None:
        return Sentence(tokens, tags, tree=tree)

    first_token: dict[int, int] = {}
    for token, words in enumerate(shared):
        if tokens[token] != SPACE:
            for word in words:
                first_token.setdefault(word, token)
    heads, relations = [], []
    for token, word in enumerate(stands_for):
        is_part = first_token.get(word, token) != token
        head = word if is_part else parse.heads[word]
        while head != ROOT and first_token.get(head, token) == token:
            head = parse.heads[head]
        heads.append(ROOT if head == ROOT else first_token[head])
        relations.append(PART if is_part else parse.relations[word])
    return Sentence(tokens, tags, Parse(heads, relations), tree)


def project_links(
    links: list[tuple[int, int]], source: list[range], target: list[range]
) -> list[tuple[int, int]]:
    """Link all the tokens of two linked words. `source` and `target` come from `overlaps`."""
    return [
        (i, j)
        for source_word, target_word in links
        for i, source_words in enumerate(source)
        if source_word in source_words
        for j, target_words in enumerate(target)
        if target_word in target_words
    ]
