"""A derivation: one way of translating a sentence, as search reports it."""

from typing import NamedTuple

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.kernels.jit import Array


class Step(NamedTuple):
    """One use of a rule."""

    rule: int
    span: range
    holes: tuple[range, ...]  # in source order

    def symbols(self) -> list[range]:
        """The words that each symbol of the rule's source side covers."""
        holes = {hole.start: hole for hole in self.holes}
        symbols, word = [], self.span.start
        while word < self.span.stop:
            symbols.append(holes.get(word, range(word, word + 1)))
            word = symbols[-1].stop
        return symbols


class Derivation(NamedTuple):
    """A tree of rules that translates a sentence, with its words, score and feature values."""

    source: Sentence  # as it was searched
    words: list[str]
    score: float
    values: Array  # [name] float64
    edge_numbers: Array  # [step] rows of `edges`
    edges: Array  # [edge, 7] a rule, then the start and end of its span and of its two holes
    forced: frozenset[int] = frozenset()  # the places in `words` that come from `source.forced`

    def rules(self) -> Array:
        """[step] The rule of each."""
        return self.edges[self.edge_numbers, 0]

    def steps(self) -> list[Step]:
        """Parents come before their children, and children in target order."""
        steps = []
        for rule, *bounds in self.edges[self.edge_numbers].tolist():
            span, *holes = map(range, bounds[::2], bounds[1::2])
            steps.append(Step(rule, span, tuple(filter(None, holes))))
        return steps
