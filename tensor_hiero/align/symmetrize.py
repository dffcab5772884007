"""Merge the two directions' links (Och and Ney, 2003; Koehn et al., 2005)."""

from typing import Literal

import torch
from torch import Tensor

from tensor_hiero.kernels.jit import Array, kernel

_NEIGHBOURS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))

Symmetrization = Literal[
    "attach", "grow-diag-final-and", "grow-diag-final", "grow-diag",
    "intersect", "union", "forward", "reverse",
]  # fmt: skip


def symmetrize(
    how: Symmetrization,
    forward: Tensor,
    backward: Tensor,
    source_leans: Tensor,
    target_leans: Tensor,
) -> Tensor:
    """forward, backward and the result: [sentence, source word, target word], bool.

    `attach` is grow-diag-final-and, after which a word that leans and has no link takes those of
    the next word: an article that the other language lacks goes with its noun.
    source_leans, target_leans: [sentence, word], bool.
    """
    match how:
        case "forward":
            return forward
        case "reverse":
            return backward
        case "intersect":
            return forward & backward
        case "union":
            return forward | backward
        case "grow-diag":
            return _grown(forward, backward, free_at_last=3)
        case "grow-diag-final":
            return _grown(forward, backward, free_at_last=1)
    links = grow_diag_final_and(forward, backward)
    if how == "attach":
        for grid, leans in (links, source_leans), (links.transpose(1, 2), target_leans):
            grid[:, :-1] |= grid[:, 1:] & (leans & ~grid.any(2))[:, :-1, None]
    return links


def grow_diag_final_and(forward: Tensor, backward: Tensor) -> Tensor:
    """All three are [sentence, source word, target word], bool."""
    return _grown(forward, backward, free_at_last=2)


def _grown(forward: Tensor, backward: Tensor, free_at_last: int) -> Tensor:
    """Grow the intersection towards the union.

    A last step adds any link of the union of whose two words `free_at_last` have none yet.
    """
    forward, backward = forward.contiguous(), backward.contiguous()
    links = forward & backward
    neighbours = torch.tensor(_NEIGHBOURS)
    _grow(forward, backward, links, links.any(2), links.any(1), neighbours, free_at_last)
    return links


@kernel
def _grow(
    forward: Array,
    backward: Array,
    links: Array,
    rows: Array,
    columns: Array,
    neighbours: Array,
    free_at_last: int,
) -> None:
    """`rows` and `columns` say which source and target words have a link so far."""
    sentences, height, width = links.shape
    for n in range(sentences):
        grown = True
        while grown:
            grown = False
            for cell in range(height * width):
                for step in range(len(neighbours) if links[n, cell // width, cell % width] else 0):
                    i, j = cell // width + neighbours[step, 0], cell % width + neighbours[step, 1]
                    if (
                        0 <= i < height
                        and 0 <= j < width
                        and (forward[n, i, j] or backward[n, i, j])
                        and not (rows[n, i] and columns[n, j])
                    ):
                        links[n, i, j] = rows[n, i] = columns[n, j] = grown = True
        for proposed in (forward, backward):
            for i in range(height):
                for j in range(width):
                    if proposed[n, i, j] and 2 - rows[n, i] - columns[n, j] >= free_at_last:
                        links[n, i, j] = rows[n, i] = columns[n, j] = True
