"""Merge the two directions' links by grow-diag-final-and (Koehn et al., 2005)."""

import torch
from torch import Tensor

from tensor_hiero.kernels.jit import Array, kernel

_NEIGHBOURS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


def grow_diag_final_and(forward: Tensor, backward: Tensor) -> Tensor:
    """All three are [sentence, source word, target word], bool."""
    forward, backward = forward.contiguous(), backward.contiguous()
    links = forward & backward
    _grow(forward, backward, links, links.any(2), links.any(1), torch.tensor(_NEIGHBOURS))
    return links


@kernel
def _grow(
    forward: Array, backward: Array, links: Array, rows: Array, columns: Array, neighbours: Array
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
                    if proposed[n, i, j] and not rows[n, i] and not columns[n, j]:
                        links[n, i, j] = rows[n, i] = columns[n, j] = True
