"""Reordering rules over constituency trees (Ge, Ittycheriah and Papineni, section 3.4)."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar, Self

import torch

from tensor_hiero.corpus.text import read_lines
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.base import Training
from tensor_hiero.reordering.modules.base import ReorderingModule
from tensor_hiero.reordering.modules.tree_rules import Order, TreeRule, read_rules
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch
from tensor_hiero.search.left_to_right.modules import Plans
from tensor_hiero.util.typed import Between
from tensor_hiero.validation.tables import require

_SHIPPED = Path(__file__).with_name("rules")


@dataclass(frozen=True)
class TreeOrders(ReorderingModule["TreeOrders.Settings", None]):
    """Proposes the orders that rules give the nodes of the source's tree."""

    kind: ClassVar[str] = "parse"
    uses_tree: ClassVar[bool] = True

    @dataclass(frozen=True)
    class Settings:
        rules: list[str]
        reordered: Annotated[float, Between(0.001, 0.999)]

        def __post_init__(self) -> None:
            self.read()  # a bad rule shows before any training

        def read(self) -> list[str]:
            shipped = {path.stem: path for path in _SHIPPED.glob("*.txt")}
            paths = [shipped.get(name, Path(name)) for name in self.rules]
            return [rule.text for path in paths for rule in read_rules(read_lines(path), str(path))]

    rules: list[str]
    reordered: float  # the probability of a rule's order; the source's order has the rest

    @classmethod
    def train(cls, settings: Settings, data: Training) -> Self:
        data.summary.append(f"{len(rules := settings.read())} tree rules")
        return cls(rules, settings.reordered)

    @property
    def names(self) -> tuple[str, ...]:
        return "ParseOrder", "ParseRules"

    def first_weights(self) -> dict[str, float]:
        return {"ParseOrder": 0.5, "ParseRules": 0.8}

    def check_tables(self, model: Context) -> None:
        require(0 < self.reordered < 1, "reordered", "is no probability")

    @cached_property
    def _rules(self) -> list[TreeRule]:
        return read_rules(self.rules, "the model's tree rules")

    def plans(self, batch: Batch, prepared: None) -> Plans:
        found: dict[tuple[int, Order], float] = {}
        for number, sentence in enumerate(batch.sentences):
            for node in sentence.tree.nodes() if sentence.tree else ():
                for order in (order for rule in self._rules for order in rule.orders(node)):
                    found.setdefault((number, tuple(sorted(order))), math.log(1 - self.reordered))
                    found[number, order] = math.log(self.reordered)
        starts, ends = (
            Ragged.from_lists([[part[side] for part in order] for _, order in found]).padded(
                spare=2 * (not found)
            )
            for side in (0, 1)
        )
        sentence_of = torch.tensor([number for number, _ in found], dtype=torch.int64)
        values = torch.tensor([(value, 1.0) for value in found.values()]).view(-1, 2)
        return Plans(*map(batch.backend.put, (sentence_of, starts, ends, values)))
