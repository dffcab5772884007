"""PER, NIST, METEOR and RIBES, which sacreBLEU lacks. Each takes tokens, and any references."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, pairwise
from statistics import fmean

Words = Sequence[str]
Corpus = Sequence[tuple[Words, Sequence[Words]]]  # each hypothesis and its references

_NIST_ORDER = 5


def per(corpus: Corpus) -> float:
    """Position-independent error rate (Tillmann et al., 1997), against the closest reference."""
    errors = length = 0.0
    for words, references in corpus:
        errors += min(
            max(len(words), len(r)) - (Counter(words) & Counter(r)).total() for r in references
        )
        length += fmean(map(len, references))
    return 100 * errors / max(length, 1)


def nist(corpus: Corpus) -> float:
    """Doddington (2002): n-gram matches weighted by their information in the references."""
    seen = Counter[tuple[str, ...]]()
    for _, references in corpus:
        for reference in references:
            seen.update(_ngrams(reference))
            seen[()] += len(reference)
    information, totals = [0.0] * _NIST_ORDER, [0] * _NIST_ORDER
    for words, references in corpus:
        allowed = Counter[tuple[str, ...]]()
        for reference in references:
            allowed |= _ngrams(reference)
        for gram, count in _ngrams(words).items():
            totals[len(gram) - 1] += count
            if matched := min(count, allowed[gram]):
                information[len(gram) - 1] += matched * math.log2(seen[gram[:-1]] / seen[gram])
    ratio = totals[0] / max(sum(fmean(map(len, references)) for _, references in corpus), 1)
    # The penalty is a half when the hypotheses have two thirds of the references' length.
    penalty = 0.5 ** (math.log(min(ratio, 1)) / math.log(1.5)) ** 2 if ratio else 0
    return penalty * sum(
        gain / total for gain, total in zip(information, totals, strict=True) if total
    )


def meteor(corpus: Corpus) -> float:
    """Lavie and Agarwal's (2007) formula on exact matches only, as a mean over sentences."""

    def score(words: Words, reference: Words) -> float:
        free: dict[str, list[int]] = {}
        for place, word in enumerate(reference):
            free.setdefault(word, []).append(place)
        pairs = [
            (i, free[word].pop()) for i, word in reversed(list(enumerate(words))) if free.get(word)
        ]
        if not pairs:
            return 0.0
        chunks = 1 + sum((i - 1, j - 1) != earlier for (i, j), earlier in pairwise(pairs))
        harmonic = len(pairs) / (0.9 * len(reference) + 0.1 * len(words))
        return harmonic * (1 - 0.5 * (chunks / len(pairs)) ** 3)

    return 100 * fmean(max(score(words, r) for r in references) for words, references in corpus)


def ribes(corpus: Corpus) -> float:
    """Isozaki et al. (2010): the share of word pairs in order, with precision and brevity."""

    def score(words: Words, reference: Words) -> float:
        places = [p for i in range(len(words)) if (p := _place_in(reference, words, i)) is not None]
        if len(places) < 2 and not len(places) == len(reference) == 1:
            return 0.0
        in_order = fmean([a < b for a, b in combinations(places, 2)] or [1])
        brevity = math.exp(min(0, 1 - len(reference) / len(words)))
        return in_order * (len(places) / len(words)) ** 0.25 * brevity**0.1

    return 100 * fmean(max(score(words, r) for r in references) for words, references in corpus)


def _ngrams(words: Words) -> Counter[tuple[str, ...]]:
    sizes = range(1, _NIST_ORDER + 1)
    return Counter(tuple(words[i : i + n]) for n in sizes for i in range(len(words) - n + 1))


def _place_in(reference: Words, words: Words, index: int) -> int | None:
    """Of a hypothesis's word, told by the least context that occurs once in each."""
    sides = reference, words
    # For context to the left and to the right: where the word has that context, on each side.
    found = [[p for p, word in enumerate(side) if word == words[index]] for side in sides]
    same = {-1: found, 1: found}
    for width in range(len(words)):
        for step in -1, 1:
            if 0 <= (at := index + step * width) < len(words):
                same[step] = [
                    [
                        p
                        for p in places
                        if 0 <= p + at - index < len(side) and side[p + at - index] == words[at]
                    ]
                    for places, side in zip(same[step], sides, strict=True)
                ]
                if [len(places) for places in same[step]] == [1, 1]:
                    return same[step][0][0]
    return None
