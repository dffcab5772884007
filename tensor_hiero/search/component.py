"""What the parts of the log-linear model have in common, whether they search or rescore."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from tensor_hiero.corpus.tagger import Tagger
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.search.derivation import Derivation


class Context(NamedTuple):
    """The rest of a model, which a component's tables must fit."""

    source_words: int  # the size of that vocabulary
    target_words: int
    grammar: Grammar
    tagger: Tagger | None


@dataclass(frozen=True)
class Component:
    """One or more named values of a translation, each with a weight.

    A subclass is a frozen dataclass. Its fields are what a model stores and a device gets.
    """

    kind: ClassVar[str]  # names the class in a model's manifest
    # Its tensors that have a row for each rule, and for each run. A batch may get a share of them.
    by_rule: ClassVar[tuple[str, ...]] = ()
    by_run: ClassVar[tuple[str, ...]] = ()
    kinds: ClassVar[dict[str, type["Component"]]] = {}  # every subclass so far, by its `kind`

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            Component.kinds[cls.kind] = cls

    @property
    def names(self) -> tuple[str, ...]:
        """A name for each of its values, and so for each of its weights."""
        raise NotImplementedError

    def first_weights(self) -> dict[str, float]:
        """Where tuning starts, on a scale where the language model has 1."""
        return dict.fromkeys(self.names, 0.1)

    def check_tables(self, model: Context) -> None:
        """Raise ValueError if its fields are damaged. Called the first time a model is opened.

        Kernels do not check their indices, so one that has a kernel must check all that it reads.
        """

    def describe(self, grammar: Grammar, derivation: Derivation) -> dict[str, object]:
        """Add fields, as JSON values, to a translation's detailed output. Called on the host."""
        return {}
