"""What `train` is asked to do."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from tensor_hiero.align.aligner import AlignSettings
from tensor_hiero.corpus.parallel import DataSettings, has_parses
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.rescore.joint import JointSettings
from tensor_hiero.search.settings import SearchSettings
from tensor_hiero.training.choice import Chosen, choose
from tensor_hiero.training.inputs import LanguageModelSettings
from tensor_hiero.training.repetition import ALIGNMENT, LANGUAGE_MODEL, PRUNING, SEARCH, filled
from tensor_hiero.training.tune.loop import Tuner
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Between, Positive, from_plain


@dataclass(frozen=True)
class TrainSettings:
    """The checked form of conf/train.yaml, which explains each key."""

    data: DataSettings
    align: dict[str, Any]
    grammar: GrammarSettings
    lm: LanguageModelSettings
    search: dict[str, Any]
    tune: Tuner
    out: Path
    overwrite: bool
    work: Path | None
    seed: Annotated[int, Between(0, 1 << 40)]
    threads: Positive | None
    memory: Positive
    cluster: str | None
    device: str
    kernels: Literal["auto", "torch"]
    reordering: dict[str, Any] | None = None
    rescore: JointSettings | None = None

    def __post_init__(self) -> None:
        self.aligning()  # so that a fault shows before any work

    def settled(self, repetitive: bool) -> Self:
        """With a value for each null that depends on the text."""
        prune = self.grammar.prune
        if prune.side_once_symbols is None and prune.seen_once_symbols is not None:
            prune = replace(prune, side_once_symbols=0)
        prune = replace(prune, **filled(vars(prune), PRUNING, repetitive))
        lm = replace(self.lm, **filled(vars(self.lm), LANGUAGE_MODEL, repetitive))
        return replace(
            self,
            align=filled(self.align, ALIGNMENT, repetitive),
            grammar=replace(self.grammar, prune=prune),
            lm=replace(lm, quantize=self.grammar.quantize) if lm.quantize is None else lm,
            search=filled(self.search, SEARCH, repetitive),
        )

    def aligning(self) -> AlignSettings:
        """The keys of `align`, checked."""
        return from_plain(AlignSettings, filled(self.align, ALIGNMENT, False), "align")

    def methods(self) -> tuple[SearchSettings, Chosen]:
        """The search, and the reordering models that this corpus can support."""
        asked = self.reordering or {}
        search, chosen = choose(self.search, asked)
        optional = [each.kind for each, own in chosen.items() if getattr(own, "optional", False)]
        if optional and not has_parses(self.data):
            log.info("there are no parses, so %s is left out", optional[0])
            return choose(self.search, {kind: asked[kind] for kind in asked.keys() - optional[:1]})
        return search, chosen
