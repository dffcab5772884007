"""Patterns of tags, anchor words and variables (Ge, Ittycheriah and Papineni, section 3.3)."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, ClassVar, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.vocabulary import RESERVED
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.base import Training
from tensor_hiero.reordering.modules.base import ReorderingModule
from tensor_hiero.reordering.modules.patterns import (
    Patterns,
    PatternSettings,
    count_patterns,
    symbol_ranges,
)
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch
from tensor_hiero.search.left_to_right.modules import Plans
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.typed import Between
from tensor_hiero.validation.tables import require, shaped, within

_ANCHORS_WITHOUT_TAGS = 30  # the most frequent words, which are mostly function words


@dataclass(frozen=True)
class Symbols:
    """A word's symbol is its tag. An anchor that keeps its word has a number above the tags."""

    keeps_word: Tensor  # [tag] bool
    always_kept: Tensor  # [word] bool

    def of(self, words: Tensor, tags: Tensor) -> Tensor:
        """Each word as a pattern reads it: itself if it is kept, or else its tag."""
        kept = self.keeps_word[tags] | self.always_kept[words]
        return torch.where(kept, words + len(self.keeps_word), tags)


@dataclass(frozen=True)
class Pos(ReorderingModule["Pos.Settings", None]):
    """Proposes the orders that patterns of tags took in the corpus."""

    kind: ClassVar[str] = "pos"
    bytes_for_a_word: ClassVar[int] = 3000
    uses_tags: ClassVar[bool] = True

    @dataclass(frozen=True)
    class Settings(PatternSettings):
        anchors: list[str]
        keep_word: list[str]
        max_symbols: Annotated[int, Between(2, 8)]

    symbols: Symbols
    patterns: Patterns

    @classmethod
    def train(cls, settings: Settings, data: Training) -> Self:
        source, tags, names = data.bitext.source, data.tags.values, data.tag_names
        count = max(RESERVED + len(names), int(tags.max()) + 1)

        def matching(globs: list[str]) -> Tensor:
            found = [
                n
                for n, name in enumerate(names, RESERVED)
                if any(fnmatchcase(name, g) for g in globs)
            ]
            return torch.isin(torch.arange(count), torch.tensor(found, dtype=torch.int64))

        is_anchor = matching(settings.anchors + settings.keep_word)
        always_kept = torch.zeros(data.source_words, dtype=torch.bool)
        if not names:
            frequency = torch.bincount(source.values)
            always_kept[frequency.argsort(descending=True, stable=True)[:_ANCHORS_WITHOUT_TAGS]] = (
                True
            )
        elif not bool(is_anchor.any()):
            raise InputError(
                f"search.pos.anchors names none of the corpus's tags: {' '.join(names)}"
            )
        symbols = Symbols(matching(settings.keep_word), always_kept)
        anchoring = torch.nn.functional.pad(is_anchor, (0, data.source_words), value=True)

        tagged = Ragged(symbols.of(source.values, tags), source.offsets)
        counts = count_patterns(
            Bitext(tagged, data.bitext.target, data.bitext.links), settings, settings.max_symbols,
            symbol_ranges, lambda spelled: anchoring[spelled].any(1),
        )  # fmt: skip
        patterns = Patterns.from_counts(counts, settings.max_span, settings.monotone)
        data.summary.append(f"{len(patterns.probability):,} orders of patterns around anchors")
        return cls(symbols, patterns)

    @property
    def names(self) -> tuple[str, ...]:
        return "PosOrder", "PosPatterns"

    def first_weights(self) -> dict[str, float]:
        return {"PosOrder": 0.5, "PosPatterns": 0.8}

    def likeliest_plans(self, batch: Batch, prepared: None, most: int) -> Plans:
        return self.patterns.plans(batch, self.symbols.of(batch.words, batch.tags), most)

    def check_tables(self, model: Context) -> None:
        assert model.tagger is not None
        tags = len(shaped("keeps_word", self.symbols.keeps_word, torch.bool, None))
        within("the tags", model.tagger.usual, 0, tags)
        require(tags >= RESERVED + len(model.tagger.names), "keeps_word", "lacks some tags")
        shaped("always_kept", self.symbols.always_kept, torch.bool, model.source_words)
        self.patterns.check(tags + model.source_words)
