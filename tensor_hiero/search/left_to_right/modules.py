"""The interface of a reordering module.

A hypothesis has a list of source ranges still to translate, at first just the whole sentence. It
may always go on at the first open word of the first range. Modules propose what else it may do,
and any one module's proposal is enough. So every hypothesis can finish, whatever is proposed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import torch
from torch import Tensor

from tensor_hiero.ragged import take
from tensor_hiero.search.features import Batch, Edges, Feature, Prepared, Scores

WINDOW = 62  # how far beyond the first open word a phrase may end


@dataclass(frozen=True)
class Extensions(Edges):
    """The edges of this search. `left` is the span translated last, and `right` the one added."""

    # Each module's [edge, name] values for the proposals that the edge followed.
    proposed: Mapping[str, Tensor] = field(default_factory=dict)
    owed: Tensor | None = None  # [edge] about how many words later steps must jump over

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        proposed = {
            kind: torch.cat(
                [p.proposed.get(kind, like.new_zeros((len(p), like.shape[1]))) for p in parts]
            )
            for kind, like in {k: v for part in parts for k, v in part.proposed.items()}.items()
        }
        return replace(super().joined(parts), proposed=proposed)

    def select(self, edges: Tensor) -> Self:
        proposed = {kind: take(values, edges) for kind, values in self.proposed.items()}
        return replace(super().select(edges), proposed=proposed)


class Places(NamedTuple):
    """Where hypotheses stand. Those that differ only in their target words share a place."""

    sentence: Tensor  # [place]
    frontier: Tensor  # the first open word of the first range
    end: Tensor  # one past the last word of that range
    covered: Tensor  # bit k is set if the word `frontier + k` has been translated
    last: Tensor  # one past the word translated last

    def covered_words(self, width: int) -> Tensor:
        """[place, width] bool: the first bits of `covered`."""
        return self.covered[:, None] >> torch.arange(width, device=self.covered.device) & 1 > 0


class Jumps(NamedTuple):
    """The next phrase may start at `start` and end anywhere up to `stop`.

    Search cuts a jump short at the first translated word and at the end of the first range.
    """

    place: Tensor  # [jump]
    start: Tensor  # [jump]
    stop: Tensor  # [jump]
    values: Tensor  # [jump, name] float32: what taking it adds to the module's features


class Plans(NamedTuple):
    """Two or more ranges that tile a stretch of a sentence, to be translated in this order.

    A hypothesis may follow a plan when the stretch begins at its frontier and is all open words
    of its first range. The plan's ranges then head its list, and other plans may refine them.
    """

    sentence: Tensor  # [plan]
    starts: Tensor  # [plan, range], padded with empty ranges
    ends: Tensor  # [plan, range]
    values: Tensor  # [plan, name] float32


@dataclass(frozen=True)
class Module(Feature[Prepared]):
    """A feature that also proposes which ranges may come next: by jumps, plans or both."""

    def jumps(self, batch: Batch, prepared: Prepared, places: Places) -> Jumps | None:
        """Propose where the next phrase may lie. Called at every step, for all places at once."""
        return None

    def plans(self, batch: Batch, prepared: Prepared) -> Plans | None:
        """Propose new orders for stretches of the source. Called once for a batch."""
        return None

    def likeliest_plans(self, batch: Batch, prepared: Prepared, most: int) -> Plans | None:
        """What search asks for. A module with very many plans may give `most` for each stretch."""
        return self.plans(batch, prepared)

    def score_edges(self, batch: Batch, prepared: Prepared, edges: Edges) -> Scores:
        """A step's values are those of the proposals that it followed."""
        return Scores(edges.proposed.get(self.kind))
