"""Summarise a model, or list its rules for a phrase.

tensor-hiero inspect model=model phrase='[X] を [X]'
"""

import re
from dataclasses import dataclass
from pathlib import Path

import torch

from tensor_hiero.commands.config import Config
from tensor_hiero.corpus.text import clean_line
from tensor_hiero.corpus.tokenizer import SPACE, Tokenizer
from tensor_hiero.corpus.vocabulary import HOLE, RESERVED
from tensor_hiero.decoding.derivation_tree import spelled
from tensor_hiero.grammar.spelling import Speller, own_rules
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.model.directory import load_model
from tensor_hiero.model.model import Model
from tensor_hiero.ragged import places
from tensor_hiero.reordering.base import Reordering
from tensor_hiero.search.around import rescorers_among
from tensor_hiero.search.scoring import Scorer
from tensor_hiero.util.typed import Positive, from_plain

_HOLE = re.compile(r"\[X(?:,[12])?\]")


@dataclass(frozen=True)
class InspectSettings:
    """The checked form of conf/inspect.yaml."""

    model: Path
    phrase: str | None
    limit: Positive


def inspect(settings: InspectSettings) -> list[str]:
    """The lines to print: the model's summary, or its rules for the phrase."""
    model = load_model(settings.model)
    if settings.phrase is None:
        return _summary(model)
    return _rules_for(model, clean_line(settings.phrase), settings.limit)


def _summary(model: Model) -> list[str]:
    def side(words: int, tokenizer: Tokenizer) -> str:
        return f"{words - RESERVED:,} {'words' if tokenizer.pieces is None else 'pieces'}"

    grammar, search = model.grammar, model.search
    by_shape = (grammar.shapes.holes >= 0).sum(1)
    parts = own_rules(grammar).split(1 << 20)
    holes = torch.stack([by_shape[grammar.read(p).shape].bincount(minlength=3) for p in parts])
    by_holes = "{:,} phrases, {:,} with one hole, {:,} with two".format(*holes.sum(0).tolist())
    reordering = [each.kind for each in model.features if isinstance(each, Reordering)]
    rescoring = [
        f"{each.kind}, of the best {each.rescores()}" for each in rescorers_among(model.features)
    ]
    facts = {
        "source": side(len(model.source), model.source_tokenizer),
        "target": side(len(model.target), model.target_tokenizer),
        "rules": f"{by_holes}; spans up to {grammar.max_span}",
        "search": ", ".join(f"{key}={value}" for key, value in vars(search).items()),
        "reordering": ", ".join(reordering) or "none",
        "rescoring": "; ".join(rescoring) or "none",
        "input needs": ", ".join(name for name, needed in vars(model.needs).items() if needed)
        or "text alone",
    }
    for feature in model.features:
        if isinstance(feature, LanguageModel):
            facts[feature.name] = (
                f"order {feature.ngrams.order}, {feature.estimates.size - 1:,} n-grams"
            )
    weights = [f"  {name:<36}{model.weights[name]:9.4f}" for name in model.feature_names]
    return [*(f"{name:<16}{text}" for name, text in facts.items()), "weights", *weights]


def _rules_for(model: Model, phrase: str, limit: int) -> list[str]:
    """The best first, by their weighted values and the estimates that search ranks them with."""
    grammar, rules = model.grammar, [torch.zeros(0, dtype=torch.int64)]
    for symbols in _spellings(model, phrase):
        node = torch.zeros(1, dtype=torch.int64)
        for symbol in symbols:
            if not (node := grammar.sources.child(HOST, node, symbol)):
                break
        rules.append(places(*grammar.rules_of(grammar.first_rule + node)))
    found = torch.cat(rules).unique()
    scorer = Scorer(HOST, grammar, model.features, model.weights)
    score = torch.add(*scorer.score_rules(grammar.read(found))[:2])
    best = score.argsort(descending=True, stable=True)[:limit]
    lines = [f"{len(found):,} rules for '{phrase}'"]
    for rule, ticks in zip(Speller(grammar)(found[best]), score[best].tolist(), strict=True):
        values = " ".join(
            f"{n}={v:.3g}" for n, v in zip(grammar.names, rule.values, strict=True) if v
        )
        sides = spelled(rule.source, model.source.words), spelled(rule.target, model.target.words)
        lines.append(f"{ticks / TICKS:8.3f}  {sides[0]} → {sides[1]}\n{'':10}{values}")
    return lines


def _spellings(model: Model, phrase: str) -> list[list[int]]:
    """With SentencePiece, a phrase is cut one way after a space and another inside a sentence."""
    tokenizer, pieces = model.source_tokenizer, model.source_tokenizer.pieces is not None
    spellings = []
    for bare in False, True:
        symbols: list[int] = []
        for word in (_HOLE.sub(r" \g<0> ", phrase) if pieces else phrase).split():
            tokens = tokenizer.split(word)
            if bare and pieces:
                tokens = list(filter(None, [tokens[0].lstrip(SPACE), *tokens[1:]]))
            symbols += (
                [HOLE] if _HOLE.fullmatch(word) else model.source.encode([tokens]).values.tolist()
            )
        spellings.append(symbols)
    return spellings


def run(config: Config) -> int:
    print(*inspect(from_plain(InspectSettings, config)), sep="\n")
    return 0
