"""Each candidate's score so far: its edge's own, and its two items'."""

import torch
import triton
import triton.language as tl
from torch import Tensor

_BLOCK = tl.constexpr(256)


def run(own: Tensor, edge: Tensor, items: Tensor, first: Tensor, second: Tensor) -> Tensor:
    scores = torch.empty(len(edge), dtype=torch.int64, device=edge.device)
    given = (each.contiguous() for each in (own, edge, items, first, second))
    _add[(triton.cdiv(len(edge), _BLOCK.value),)](*given, scores, len(edge))
    return scores


@triton.jit(do_not_specialize=["count"])
def _add(
    own: tl.tensor,
    edges: tl.tensor,
    items: tl.tensor,
    firsts: tl.tensor,
    seconds: tl.tensor,
    scores: tl.tensor,
    count: tl.tensor,
) -> None:
    row = tl.program_id(0).to(tl.int64) * _BLOCK + tl.arange(0, _BLOCK)
    real = row < count
    total = tl.load(own + tl.load(edges + row, real, 0), real, 0)
    total += tl.load(items + tl.load(firsts + row, real, 0), real, 0)
    total += tl.load(items + tl.load(seconds + row, real, 0), real, 0)
    tl.store(scores + row, total, real)
