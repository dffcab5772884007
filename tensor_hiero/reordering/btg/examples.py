"""Pairs of blocks that are adjacent in both languages, to train the BTG classifier on."""

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.extraction.phrases import (
    SOURCE_END,
    SOURCE_START,
    TARGET_END,
    TARGET_START,
    find_phrases,
)
from tensor_hiero.ragged import expand, group_offsets, offsets_of, take

WIDEST_EXAMPLE = 20  # source words


def adjacent_blocks(
    bitext: Bitext, max_span: int, corners: bool, random: torch.Generator
) -> tuple[Tensor, Tensor, Tensor]:
    """Returns source positions [example, 4], target positions [example, 4] and [example] inverted.

    The four are the first and last word of the block that is left in the source, then of the
    other. Unaligned words between two blocks are shared out at random, as search may give them
    to either. With `corners`, each meeting point gives only its smallest straight pair and its
    largest inverted one (Xiong, Liu and Lin, 2006).
    """
    spans = find_phrases(bitext, max_span, 2 * max_span, loose=False).long()
    source_rank = offsets_of(bitext.source_reach[:, 0] >= 0)
    target_rank = offsets_of(bitext.target_reach[:, 0] >= 0)
    starting = group_offsets(take(source_rank, spans[:, SOURCE_START]), int(source_rank[-1]) + 1)
    following = take(source_rank, spans[:, SOURCE_END])
    one, offset = expand(take(starting.diff(), following))
    left, right = take(spans, one), take(spans, take(take(starting, following), one) + offset)

    def touches(earlier: Tensor, later: Tensor) -> Tensor:
        return take(target_rank, earlier[:, TARGET_END]) == take(
            target_rank, later[:, TARGET_START]
        )

    sentence = expand(bitext.source.sizes)[0]
    size, inverted = right[:, SOURCE_END] - left[:, SOURCE_START], touches(right, left)
    same_sentence = take(sentence, left[:, SOURCE_START]) == take(sentence, right[:, SOURCE_START])
    keep = same_sentence & (inverted | touches(left, right)) & (size <= max_span)
    if corners:
        corner = 2 * right[:, SOURCE_START] + inverted
        merit = torch.where(keep, torch.where(inverted, size, -size), -max_span - 1)
        best = merit.new_zeros(2 * len(sentence))
        keep &= merit == take(
            best.scatter_reduce_(0, corner, merit, "amax", include_self=False), corner
        )
    left, right, inverted = left[keep], right[keep], inverted[keep]

    def boundary_words(earlier: Tensor, later: Tensor) -> Tensor:
        gap = later[:, 0] - earlier[:, 1]
        middle = earlier[:, 1] + torch.randint(1 << 30, gap.shape, generator=random) % (gap + 1)
        return torch.stack([earlier[:, 0], middle - 1, middle, later[:, 1] - 1], 1)

    flip = inverted[:, None]
    target = boundary_words(
        torch.where(flip, right, left)[:, TARGET_START:],
        torch.where(flip, left, right)[:, TARGET_START:],
    )
    return boundary_words(left, right), torch.where(flip, target.roll(2, 1), target), inverted
