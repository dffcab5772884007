"""What a trained model consists of."""

from dataclasses import dataclass
from typing import Any

from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.tagger import Tagger
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.learning.regression import Regression
from tensor_hiero.memory.tables import MemoryTables
from tensor_hiero.search.component import Component
from tensor_hiero.search.settings import SearchSettings


@dataclass(frozen=True)
class Confidence:
    """What the dev set showed of how far to trust a translation, and each of its tokens."""

    line: Regression
    word: Regression


@dataclass(frozen=True)
class Model:
    """All that translating needs: vocabularies, a grammar, features and their weights."""

    source: Vocabulary
    target: Vocabulary
    source_tokenizer: Tokenizer
    target_tokenizer: Tokenizer
    grammar: Grammar
    tagger: Tagger | None
    needs: Needs
    search: SearchSettings
    features: list[Component]  # besides the grammar's own values
    weights: dict[str, float]
    config: dict[str, Any]  # how it was made; a record that nothing reads
    confidence: Confidence | None = None
    memory: MemoryTables | None = None  # none before format 6, or if it was imported

    @property
    def feature_names(self) -> list[str]:
        return [*self.grammar.names, *(name for each in self.features for name in each.names)]
