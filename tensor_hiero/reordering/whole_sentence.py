"""For imported models whose glue grammar has the rule `Goal -> <s> X </s>`."""

from dataclasses import dataclass
from typing import ClassVar

from tensor_hiero.grammar.table import OPEN
from tensor_hiero.ragged import take
from tensor_hiero.search.features import Batch, Edges, Feature, Scores


@dataclass(frozen=True)
class WholeSentence(Feature[None]):
    """1 where a single X covers the sentence. Its weight is what that rule saves on the glue."""

    kind: ClassVar[str] = "whole_sentence"

    @property
    def names(self) -> tuple[str, ...]:
        return ("WholeSentence",)

    def score_edges(self, batch: Batch, prepared: None, edges: Edges) -> Scores:
        sentence, _, end = edges.spans(edges.cell)
        is_whole = (edges.rule == OPEN) & (end == take(batch.lengths, sentence))
        return Scores(is_whole.float()[:, None])
