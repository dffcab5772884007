"""A translation's derivation as a tree of spelled rules, and the word alignment that follows."""

from dataclasses import dataclass, field
from typing import Any

import torch

from tensor_hiero.decoding.links import Linker
from tensor_hiero.decoding.translation import Translation
from tensor_hiero.grammar.spelling import Speller
from tensor_hiero.grammar.table import CLOSE, FIRST_COPY, INVERTED, OPEN
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.characters import SPACE


@dataclass
class Node:
    """One use of a rule, with the subtrees that fill its holes."""

    kind: str  # phrase, hierarchical, glue, inverted glue, copy, glossary, learnt or memory
    span: tuple[int, int]  # of source tokens; the end is one past the last
    source: str
    target: str
    children: list["Node"] = field(default_factory=list)  # in target order

    def plain(self) -> dict[str, Any]:
        """The tree as JSON values."""
        return vars(self) | {"children": [child.plain() for child in self.children]}


@dataclass
class Analysis:
    """A line's tokens on both sides, the links between them, and its derivations."""

    source: list[str] = field(default_factory=list)  # tokens, as they were searched
    target: list[str] = field(default_factory=list)
    links: list[tuple[int, int]] = field(default_factory=list)
    trees: list[Node] = field(default_factory=list)  # one for each part of the line


class Analyser:
    """Called with the derivations of a line's parts, it spells them out."""

    def __init__(self, model: Model) -> None:
        self._model, self._spell = model, Speller(model.grammar)
        self._link = Linker(model.grammar)

    def of(self, translation: Translation) -> Analysis:
        """One from the memory is a single node, and its tokens are its words."""
        if translation.origin == "search":
            return self(translation.derivations)
        *sides, links = translation.alignment
        space = SPACE * (self._model.target_tokenizer.pieces is not None)
        source, target = (
            [space * (n == 0 or words[n - 1].end < w.start) + w.text for n, w in enumerate(words)]
            for words in sides
        )
        node = Node("memory", (0, len(source)), " ".join(source), " ".join(target))
        return Analysis(source, target, links, [node])

    def __call__(self, parts: list[Derivation]) -> Analysis:
        analysis = Analysis()
        for derivation in parts:
            start = len(analysis.source)
            analysis.trees.append(self._tree(derivation, start))
            for place, origin in enumerate(self._link(derivation), len(analysis.target)):
                analysis.links += [(start + token, place) for token in origin.tokens]
            analysis.source += derivation.source.words
            analysis.target += derivation.words
        analysis.links.sort()
        return analysis

    def _tree(self, derivation: Derivation, origin: int) -> Node:
        model, steps = self._model, derivation.steps()
        pending = zip(steps, self._spell(torch.tensor([step.rule for step in steps])), strict=True)

        def build() -> Node:
            step, rule = next(pending)
            span = origin + step.span.start, origin + step.span.stop
            if step.rule in (OPEN, CLOSE):
                return build()
            if step.rule < FIRST_COPY:
                return _glued(step.rule == INVERTED, [build(), build()])
            if step.rule < model.grammar.first_rule:
                word = derivation.source.words[step.span.start]
                target = " ".join(derivation.source.copy_of(step.span.start))
                is_copy = target.lstrip(SPACE) == word.lstrip(SPACE)
                return Node("copy" if is_copy else "glossary", span, word, target)
            children = [build() for _ in step.holes]
            sides = (
                spelled(rule.source, model.source.words),
                spelled(rule.target, model.target.words),
            )
            if derivation.source.offers and not children:
                source = derivation.source.words[step.span.start : step.span.stop]
                words = zip(derivation.words, self._link(derivation), strict=True)
                own = " ".join(source), " ".join(w for w, at in words if at.span == step.span)
                if own != sides:  # the rule only stands for an offer
                    return Node("learnt", span, *own)
            return Node("hierarchical" if children else "phrase", span, *sides, children)

        return build()


def spelled(symbols: tuple[int, ...], words: list[str]) -> str:
    """One side of a rule as text, with [X,1] and [X,2] for its holes."""
    return " ".join(f"[X,{-symbol}]" if symbol < 0 else words[symbol] for symbol in symbols)


def _glued(inverted: bool, children: list[Node]) -> Node:
    """A chain of straight glue becomes one node, which keeps long sentences' trees shallow."""
    span = min(child.span[0] for child in children), max(child.span[1] for child in children)
    if not inverted:
        children = [
            n for child in children for n in (child.children if child.kind == "glue" else [child])
        ]
    return Node("inverted glue" if inverted else "glue", span, "", "", children)
