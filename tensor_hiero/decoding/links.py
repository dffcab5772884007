"""Which source tokens each word of a derivation comes from."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import torch

from tensor_hiero.grammar.table import CLOSE, FIRST_COPY, OPEN, Grammar
from tensor_hiero.search.derivation import Derivation

RECALLED = -1  # in the place of a rule, for a word that came from the memory
_CACHED_RULES = 200_000
_Plan = list[list[int] | None]  # [target symbol] the source symbols that it is linked to, or a hole


class Origin(NamedTuple):
    """Of one word of a derivation."""

    tokens: list[int]  # as its source was searched
    rule: int
    span: range = range(0)  # of the rule


class Linker:
    """Called with a derivation, it follows the links of its rules."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self._plans: dict[int, _Plan] = {}

    def prepare(self, derivations: Iterable[Derivation]) -> dict[int, _Plan]:
        """Unpack their rules at once, which is much quicker than for one after another."""
        plans = self._plans = self._plans if len(self._plans) < _CACHED_RULES else {}
        rules = {rule for each in derivations for rule in each.rules().tolist()}
        if new := [rule for rule in rules if rule not in plans]:
            shapes = self._grammar.shapes.select(self._grammar.read(torch.tensor(new)).shape)
            for rule, shape in zip(new, shapes.to_list(), strict=True):
                sources = [
                    [i for i, bits in enumerate(shape.links) if bits >> place & 1]
                    for place in range(shape.target_size)
                ]
                plans[rule] = [None if own and own[0] in shape.holes else own for own in sources]
        return plans

    def __call__(self, derivation: Derivation) -> list[Origin]:
        plans, steps = self.prepare([derivation]), iter(derivation.steps())

        def written() -> Iterator[Origin | None]:
            """The words of the next step, and None for each of its holes."""
            step = next(steps)
            if step.rule < FIRST_COPY:
                yield from [None] * (1 if step.rule in (OPEN, CLOSE) else 2)
            elif step.rule < self._grammar.first_rule:
                copies = derivation.source.copy_of(step.span.start)
                yield from [Origin([step.span.start], step.rule, step.span)] * len(copies)
            else:
                starts = [symbol.start for symbol in step.symbols()]
                for own in plans[step.rule]:
                    tokens = [starts[i] for i in own or ()]
                    yield None if own is None else Origin(tokens, step.rule, step.span)

        origins, unfinished = list[Origin](), [written()]
        while unfinished:
            for origin in unfinished[-1]:
                if origin is None:
                    unfinished.append(written())
                    break
                origins.append(origin)
            else:
                unfinished.pop()
        return origins
