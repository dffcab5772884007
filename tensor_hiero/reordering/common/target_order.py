"""Put source words, or the symbols of a rule, in the order of their translations."""

from collections.abc import Sequence
from typing import Literal

from tensor_hiero.grammar.shapes import Shape

Unaligned = Literal["attach", "move_to_front"]


def target_order(first_links: Sequence[int], unaligned: Unaligned) -> list[int]:
    """Source positions sorted by their first target position, which is -1 if they have none."""
    keys = list(first_links)
    if unaligned == "attach":
        for place in range(1, len(keys)):
            keys[place] = keys[place] if keys[place] >= 0 else keys[place - 1]
    return sorted(range(len(keys)), key=keys.__getitem__)


def symbol_order(shape: Shape, unaligned: Unaligned) -> list[int]:
    """A rule's source symbols in target order."""
    return target_order([(bits & -bits).bit_length() - 1 for bits in shape.links], unaligned)
