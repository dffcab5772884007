"""What a derivation shows of how far to trust it, as a whole and token by token.

Training learns from the dev set what each piece of evidence is worth. All of it is at hand after
search, so confidence needs no second look at the sentence.
"""

from collections.abc import Container, Iterable, Sequence
from functools import lru_cache
from itertools import filterfalse

import numpy as np
import torch

from tensor_hiero.decoding.links import Origin
from tensor_hiero.grammar.extraction.scores import NAMES, WORD_SUMS
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.jit import Array
from tensor_hiero.learning.regression import Evidence
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.characters import SPACE, pattern

_CACHED_RULES = 200_000
_PROBABILITIES = NAMES[:4]


def line_evidence(model: Model, lines: Sequence[Sequence[Derivation]]) -> Evidence:
    """lines: each one's parts, of which it has at least one."""
    parts = [part for line in lines for part in line]
    starts = np.cumsum([0, *map(len, lines[:-1])])
    values = np.add.reduceat(np.array([part.values for part in parts]), starts)
    counts = np.add.reduceat(np.array([_counts(part, model.source) for part in parts]), starts)
    one, source, target, source_size, target_size, unknown, copied, codes, same, steps = counts.T
    return dict(zip(model.feature_names, values.T / (target + one), strict=True)) | {
        "length": np.log(source / one + 1),
        "shortness": one / (source + one),
        "expansion": np.log((target_size + one) / (source_size + one)),
        "unknown": unknown / (source_size + one),
        "any unknown": (unknown > 0) * 1.0,
        "copied": copied / (source_size + one),
        "codes": codes / (source_size + one),
        "same": same / (target_size + one),
        "rules": steps / (source + one),
        **_mean_probabilities(model.grammar, parts, np.cumsum(steps) - steps),
    }


def _counts(part: Derivation, known: Container[str]) -> list[int]:
    """Its sizes in tokens and in characters, and the characters of some kinds of token."""
    source, target = part.source.words, part.words
    new = [token for token in source if token not in known]
    unknown = len("".join(filter(is_wording, new)))
    codes = len("".join(filterfalse(is_wording, source)))
    same = len("".join(filter(set(source).__contains__, target)))
    sizes = len(source), len(target), len("".join(source)), len("".join(target))
    return [1, *sizes, unknown, len("".join(new)) - unknown, codes, same, len(part.edge_numbers)]


def _mean_probabilities(grammar: Grammar, parts: list[Derivation], starts: Array) -> Evidence:
    """Of each line's rules, by their words. The features sum logs, where one rare rule prevails."""
    rules = np.concatenate([part.rules() for part in parts])
    *values, words = _values_and_words(grammar, rules).T
    columns, total = dict(zip(grammar.names, values, strict=True)), np.add.reduceat(words, starts)
    words = words * (rules >= grammar.first_rule)  # a copy is no likely translation
    means = {}
    for name in filter(columns.__contains__, _PROBABILITIES):
        logs = columns[name] / np.maximum(words, 1) if name in WORD_SUMS else columns[name]
        weighted = np.add.reduceat(words * np.exp(np.minimum(logs, 0)), starts)
        means[f"mean {name}"] = weighted / np.maximum(total, 1)
    return means


def _values_and_words(grammar: Grammar, rules: Array) -> Array:
    """[rule, name] feature values, and the number of target words in the last column."""
    read = grammar.read(torch.from_numpy(rules).long())
    shapes = read.shape.long()
    words = grammar.shapes.target_size[shapes] - (grammar.shapes.holes[shapes] >= 0).sum(1)
    return torch.cat([read.values, words[:, None]], 1).double().numpy()


@lru_cache(1 << 16)
def is_wording(token: str) -> bool:
    """Whether it is words, and no number, placeholder or other code."""
    text = token.replace(SPACE, "")
    return text.isalpha() or not (text[:1].isdigit() or pattern(r"[%{}<>$@/\\_=]").search(text))


class RuleValues:
    """Rules' feature values by their numbers, and their target words' count in the last column."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar, self._rows = grammar, dict[int, Array]()

    def __call__(self, rules: Iterable[int]) -> Array:
        """[rule, name]"""
        rows = self._rows = self._rows if len(self._rows) < _CACHED_RULES else {}
        rules = list(rules)
        if new := [rule for rule in set(rules) if rule not in rows]:
            rows.update(zip(new, _values_and_words(self._grammar, np.array(new)), strict=True))
        return np.array([rows[rule] for rule in rules]).reshape(-1, len(self._grammar.names) + 1)


def token_evidence(
    model: Model,
    rules: RuleValues,
    tokens: Sequence[str],
    origins: Sequence[Origin],
    line: Sequence[float],
) -> Evidence:
    """For tokens of translations. line: for each, the confidence of its line."""
    *values, size = rules(origin.rule for origin in origins).T
    size = np.maximum(size, 1)
    is_copy = np.array([origin.rule < model.grammar.first_rule for origin in origins], float)
    texts = [token.lstrip(SPACE) for token in tokens]
    return {
        name: column / size if name in WORD_SUMS else column
        for name, column in zip(model.grammar.names, values, strict=True)
    } | {
        "line": np.array(line, float),
        "rule size": np.log(size),
        "linked": np.array([bool(origin.tokens) for origin in origins], float),
        "unknown": is_copy * np.array(list(map(is_wording, tokens))),
        "letters": np.array([any(map(str.isalpha, text)) for text in texts], float),
        "length": np.log1p(np.array(list(map(len, texts)))),
        "carries on": np.array([token[:1].isalpha() for token in tokens], float),
        # Words are numbered as they first come, so a later one is mostly a rarer one.
        "rarity": np.log1p(np.array(list(map(model.target.number, tokens)))),
    }
