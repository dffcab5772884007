"""Carry what is known about words over to another split of the same text, such as pieces."""

from bisect import bisect_left
from collections.abc import Sequence

from tensor_hiero.corpus.sentence import Parse, Sentence
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.tree import PART, ROOT


def overlaps(words: Sequence[str], tokens: Sequence[str], tokenizer: Tokenizer) -> list[range]:
    """The words that share characters with each token. A bare space goes with the next word."""
    if list(words) == list(tokens):
        return [range(index, index + 1) for index in range(len(words))]
    word_at = [index for index, word in enumerate(words) for _ in "".join(word.split())]
    word_at.append(len(words) - 1)
    shared, start = [], 0
    for token in tokens:
        size = len("".join(tokenizer.join([token]).split()))
        shared.append(range(word_at[start], word_at[start + max(size - 1, 0)] + 1))
        start += size
    return shared


def project_sentence(annotated: Sentence, tokens: list[str], tokenizer: Tokenizer) -> Sentence:
    """A token that covers several words stands for the one highest in the tree, or the first."""
    if annotated.words == tokens:
        return annotated
    shared, parse = overlaps(annotated.words, tokens, tokenizer), annotated.parse
    depths = parse.depths() if parse else [0] * len(annotated.words)
    stands_for = [min(words, key=depths.__getitem__) for words in shared]
    tags = None if annotated.tags is None else [annotated.tags[word] for word in stands_for]
    boundary = [bisect_left(stands_for, word) for word in range(len(annotated.words) + 1)]
    tree = annotated.tree and annotated.tree.moved(boundary)
    if parse is None:
        return Sentence(tokens, tags, tree=tree)

    first_token: dict[int, int] = {}
    for token, words in enumerate(shared):
        if tokenizer.join([tokens[token]]):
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
