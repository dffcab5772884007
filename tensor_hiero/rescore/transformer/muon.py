"""Muon (Jordan et al., 2024): momentum, with each matrix's step made nearly orthogonal.

torch has it only from 2.9 on, and always in bfloat16, which many processors have to emulate.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
_ITERATIONS, _COEFFICIENTS = 4, (3.4445, -4.775, 2.0315)  # of the Newton-Schulz polynomial
_AS_ADAM = 0.2  # the root mean square of Adam's steps, so that the same rates suit both


class Muon(torch.optim.Optimizer):
    """An optimizer for matrices. Those of one shape are stepped together."""

    def __init__(
        self, matrices: Sequence[Tensor], lr: float, weight_decay: float, dtype: torch.dtype
    ) -> None:
        by_shape = defaultdict(list)
        for matrix in matrices:
            by_shape[matrix.shape].append(matrix)
        super().__init__([{"params": each} for each in by_shape.values()], {"lr": lr})
        self._weight_decay, self._dtype = weight_decay, dtype

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            matrices, rate = group["params"], group["lr"]
            gradients = torch.stack([each.grad for each in matrices])
            state = self.state[matrices[0]]
            if not state:
                state["momentum"] = torch.zeros_like(gradients)
            momentum = state["momentum"].lerp_(gradients, 1 - _MOMENTUM)
            steps = orthogonalized(gradients.lerp_(momentum, _MOMENTUM), self._dtype)
            size = rate * _AS_ADAM * max(matrices[0].shape) ** 0.5
            for matrix, step in zip(matrices, steps, strict=True):
                matrix.mul_(1 - rate * self._weight_decay).sub_(step, alpha=size)


def orthogonalized(matrices: Tensor, dtype: torch.dtype) -> Tensor:
    """[matrix, row, column] with the same singular vectors, and singular values near 1."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalized(matrices.mT, dtype).mT
    linear, cubic, quintic = _COEFFICIENTS
    norms = matrices.norm(dim=(1, 2), keepdim=True) + 1e-7
    result = (matrices / norms).to(dtype).contiguous()
    for _ in range(_ITERATIONS):
        gram = result @ result.mT
        polynomial = torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic)
        result = torch.baddbmm(result, polynomial, result, beta=linear)
    return result
