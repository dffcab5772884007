"""What `train` is asked to do."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from tensor_hiero.align.aligner import AlignSettings
from tensor_hiero.corpus.parallel import DataSettings, has_parses
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.rescore.joint import JointSettings
from tensor_hiero.rescore.transformer.settings import TransformerSettings
from tensor_hiero.search.settings import SearchSettings
from tensor_hiero.training.choice import Chosen, choose
from tensor_hiero.training.inputs import LanguageModelSettings
from tensor_hiero.training.tune.loop import Tuner
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Between, Positive


@dataclass(frozen=True)
class TrainSettings:
    """The checked form of conf/train.yaml, which explains each key."""

    data: DataSettings
    align: AlignSettings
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
    rescore: JointSettings | TransformerSettings | None = None

    def methods(self) -> tuple[SearchSettings, Chosen]:
        """The search, and the reordering models that this corpus can support."""
        asked = self.reordering or {}
        search, chosen = choose(self.search, asked)
        optional = [each.kind for each, own in chosen.items() if getattr(own, "optional", False)]
        if optional and not has_parses(self.data):
            log.info("there are no parses, so %s is left out", optional[0])
            return choose(self.search, {kind: asked[kind] for kind in asked.keys() - optional[:1]})
        return search, chosen
