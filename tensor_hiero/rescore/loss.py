"""The joint network's loss on reference translations.

Search reads a tree of prefixes, one length at a time. A reference is a single path, so training
computes the same function on padded rows, with torch's own LSTM, which is much faster to derive.
"""

import warnings
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding

from tensor_hiero.learning.dropout import Drop
from tensor_hiero.ragged import take
from tensor_hiero.rescore.kernel import KEY_WIDTH, REACH
from tensor_hiero.rescore.network import JointNetwork, mirrored

# The weights are laid out afresh for each call, which cuDNN would remark on.
warnings.filterwarnings("ignore", "RNN module weights are not part of single contiguous chunk")


class References(NamedTuple):
    """A step's sentence pairs, padded. Their words have the network's numbers."""

    source: Tensor  # [sentence, longest + 1]
    lengths: Tensor  # [sentence] of the source
    words: Tensor  # [sentence, step + 1] the target, from its start mark to its end mark
    positions: Tensor  # [sentence, step + 1] each word's place in the source
    real: Tensor  # the steps that are no padding, counted through all the sentences


def losses(network: JointNetwork, references: References, drop: Drop) -> Tensor:
    """Means over the target words: minus the log probability of the word and of its source place,
    and the squared log of the softmaxes' sums."""
    width, real = network.source_words.shape[1], references.real
    source = drop(_encode(network, references, drop))
    sentences, stride, _ = source.shape
    index = torch.arange(stride, device=source.device)
    beyond = index > references.lengths[:, None]
    to_gates, to_others = network.from_source.split([4 * width, 2 * width + KEY_WIDTH], 1)
    context, content, keys = (source @ to_others).split([width, width, KEY_WIDTH], 2)

    # Each step reads a word with its source place, and predicts the next place and word.
    read, predicted = references.positions[:, :-1], references.positions[:, 1:]
    origin = torch.arange(sentences, device=source.device)[:, None] * stride
    inputs = drop(embedding(references.words[:, :-1], network.target_words))
    inputs = torch.cat([inputs, embedding(origin + read, source.flatten(0, 1))], 2)
    from_inputs = torch.cat([network.decoder[0], to_gates])
    state = _lstm(inputs, from_inputs, network.decoder[1], network.decoder_bias)
    covered = (read[:, :, None] == index).long().cumsum(1) > 0
    left = (~(covered | beyond[:, None])).float() @ content
    state = drop(take(torch.cat([state, _tanh(left / 4)], 2).flatten(0, 1), real))
    outputs = torch.addmm(network.state_bias, state, network.from_state)
    hidden, query, by_jump, again = outputs.split([width, KEY_WIDTH, 2 * REACH + 1, 1], 1)

    def of_real(padded: Tensor) -> Tensor:
        return take(padded.flatten(0, 1), real)

    queries = query.new_zeros((read.numel(), KEY_WIDTH)).index_copy(0, real, query)
    odds = of_real(queries.view(sentences, -1, KEY_WIDTH) @ keys.mT) / 2
    jump = (index - of_real(read)[:, None]).clamp_(-REACH, REACH)
    odds = odds + by_jump.gather(1, jump + REACH) + again * of_real(covered)
    odds = odds.masked_fill(take(beyond, real // read.shape[1]), -1e4)
    order = odds.log_softmax(1).gather(1, of_real(predicted)[:, None])

    hidden = hidden + embedding(of_real(origin + predicted), context.flatten(0, 1))
    words = network.two_level_softmax(
        drop(_tanh(hidden)), of_real(references.words[:, 1:]), _picked_with_sum
    )
    return torch.stack([-words[:, 0].mean(), -order.mean(), words[:, 1].mean()])


def _encode(network: JointNetwork, references: References, drop: Drop) -> Tensor:
    embedded = drop(embedding(references.source, network.source_words))
    mirror = mirrored(references.lengths, embedded.shape[1])[:, :, None].expand_as(embedded)
    forward, backward = (
        _lstm(inputs, weights[0], weights[1], bias[0])
        for inputs, weights, bias in zip(
            (embedded, embedded.gather(1, mirror)), network.encoder, network.encoder_bias,
            strict=True,
        )
    )  # fmt: skip
    return embedded + forward + backward.gather(1, mirror)


def _lstm(inputs: Tensor, from_inputs: Tensor, from_state: Tensor, bias: Tensor) -> Tensor:
    """[sentence, step, width] the states of the cell that the network computes step by step."""

    def as_torch_has_them(weights: Tensor) -> Tensor:
        input_gate, forget_gate, output_gate, new = weights.chunk(4)
        return torch.cat([input_gate, forget_gate, new / 2, output_gate])

    weights = list(map(as_torch_has_them, (from_inputs.T, from_state.T, bias)))
    nothing = inputs.new_zeros((1, len(inputs), len(from_state)))
    weights.append(torch.zeros_like(bias))
    return torch.lstm(inputs, (nothing, nothing), weights, True, 1, 0.0, True, False, True)[0]


def _tanh(values: Tensor) -> Tensor:
    return 2 * (2 * values).sigmoid() - 1


def _picked_with_sum(odds: Tensor, chosen: Tensor) -> Tensor:
    """[row, 2] the chosen one's log probability, and the squared log of the softmax's sum."""
    share = odds.log_softmax(1).gather(1, chosen[:, None])
    return torch.cat([share, (odds.gather(1, chosen[:, None]) - share).square()], 1)
