"""The HMM alignment model (Vogel, Ney and Tillmann, 1996) for one direction, batched.

Each emitted word comes from one given word or from none. The hidden state is the last given word
that emitted anything, and its moves depend only on their distance.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

_LONGEST_JUMP = 12  # longer ones share a weight
_MOVE, _FIRST, _LAST = range(3)  # a jump from a word, from the start, or to the end
_FLOOR = 1e-30


@dataclass
class Transitions:
    """One direction's weights for jumps, and the counts from which the next pass's are made."""

    weights: Tensor  # [kind of jump, distance]
    taken: Tensor  # the expected counts of this pass
    offered: Tensor  # how often each could have been taken, weighted as it would have competed

    @classmethod
    def counting(cls, weights: Tensor) -> "Transitions":
        """With these weights, and no counts yet."""
        return cls(weights, torch.zeros_like(weights), torch.zeros_like(weights))

    @classmethod
    def uniform(cls) -> "Transitions":
        """Where training starts: every jump is as likely as any other."""
        return cls.counting(torch.ones(3 * (2 * _LONGEST_JUMP + 1)))

    def estimated(self, smoothing: float) -> Tensor:
        """The weights for the next pass."""
        weights = ((self.taken + 1) / (self.offered + 1 / self.weights)).view(3, -1)
        weights = weights / weights.sum(1, keepdim=True)
        return ((1 - smoothing) * weights + smoothing / weights.shape[1]).view(-1)


def _jump_index(kind: Tensor | int, distance: Tensor) -> Tensor:
    slot = distance.clamp(-_LONGEST_JUMP, _LONGEST_JUMP) + _LONGEST_JUMP
    return kind * (2 * _LONGEST_JUMP + 1) + slot


def posteriors(
    emission: Tensor, from_none: Tensor, given: Tensor, emitted: Tensor, jumps: Transitions
) -> Tensor:
    """Forward-backward. Adds to the jumps' counts, and returns each link's probability.

    emission: [emitted word, sentence, given word], 0 in the padding.
    from_none: [emitted word, sentence], the probability of emitting it from no word.
    given, emitted: [sentence] lengths.  Returns the shape of `emission`.
    """
    steps, sentences, words = emission.shape
    state = torch.arange(words + 1, device=emission.device)  # 0 is the start, before any word
    index = _jump_index(torch.where(state == 0, _FIRST, _MOVE)[:, None], state - state[:, None])
    move = jumps.weights[index] * (state > 0)  # [from, to]
    exists = (state <= given[:, None]).float()  # [sentence, state]
    share = 1 / (exists @ move.T)
    last_index = _jump_index(_LAST, given[:, None] - state)
    finish = jumps.weights[last_index] * exists
    emission = torch.nn.functional.pad(emission, (1, 0))
    past_end = torch.arange(steps, device=emission.device)[:, None] >= emitted
    stay = from_none.masked_fill(past_end, 1.0)[:, :, None]

    forward = (state == 0).float().expand(sentences, -1)
    leaving, arriving, scales = [], [], []
    for step in range(steps):
        leaving.append(forward * share)
        arrived = (leaving[-1] @ move).mul_(emission[step])
        forward = torch.addcmul(arrived, forward, stay[step])
        scales.append(1 / forward.sum(1, keepdim=True).clamp_(min=_FLOOR))
        forward *= scales[-1]
        arriving.append(arrived)

    backward = finish / (forward * finish).sum(1, keepdim=True).clamp_(min=_FLOOR)
    jumps.taken.index_add_(0, last_index.view(-1), (forward * backward).view(-1))
    jumps.offered.index_add_(
        0, last_index.view(-1), (exists / finish.sum(1, keepdim=True)).view(-1)
    )
    moves, left = torch.zeros_like(move), torch.zeros_like(share)
    for step in reversed(range(steps)):
        backward = backward * scales[step]
        arriving[step] *= backward
        onward = emission[step] * backward
        moves.addmm_(leaving[step].T, onward)
        moved = onward @ move.T
        left.addcmul_(leaving[step], moved)
        backward = torch.addcmul(backward * stay[step], moved, share)
    jumps.taken.index_add_(0, index.view(-1), (moves * move).view(-1))
    jumps.offered.index_add_(0, index.view(-1), ((left * share).T @ exists * (state > 0)).view(-1))
    return torch.stack(arriving)[:, :, 1:]
