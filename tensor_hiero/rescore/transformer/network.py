"""The encoder-decoder. One set of weights learns up to three tasks, and each gives a score.

    forward    p(target | source), from the first word to the last
    backward   p(target | source), from the last word to the first
    reverse    p(source | target), which is low where a translation leaves something out

On a small corpus the tasks also keep each other from overfitting (Sánchez-Cartagena et al., 2021).
"""

import math
from typing import Literal, NamedTuple, get_args

import torch
from torch import Tensor, nn
from torch.nn.functional import linear, pad

from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.learning.dropout import Drop
from tensor_hiero.ragged import Ragged, expand, take
from tensor_hiero.rescore.transformer.rows import Rows

Task = Literal["forward", "backward", "reverse"]
TASKS: tuple[Task, ...] = get_args(Task)
SOURCE, TARGET = 0, 1
HEADS, WIDEST, MOST_LAYERS = 4, 2048, 24
_FEED_FORWARD = 3  # times the width
_HIDDEN = -1e9  # added to the attention for a place that may not be seen
# Some heads start out looking nearby (Press et al., 2022), which a small corpus is slow to teach.
_ENCODER_SLOPES, _ENCODER_CENTRES, _DECODER_SLOPES = (1, 1, 0.1, 0), (-1, 1, 0, 0), (1, 0.4, 0.1, 0)
_LONGEST_WAVE = 1000  # of the position encoding


class Noise(NamedTuple):
    """Dropout, which only training has."""

    units: Drop = lambda values: values
    words: Drop = lambda values: values


_NO_NOISE = Noise()


class Encoded(NamedTuple):
    """What the decoder attends to."""

    states: Tensor  # [sentence, place, width]
    mask: Tensor  # [sentence, 1, 1, place] 0 or _HIDDEN
    sentence: Tensor | None = None  # [row] which one each row of the decoder reads, if not its own

    def for_rows(self, values: Tensor) -> Tensor:
        """[sentence, ...] -> [row, ...]."""
        return values if self.sentence is None else take(values, self.sentence)


class Decoded(NamedTuple):
    """The decoder's answer for some rows of subwords, each of which ends with END."""

    rows: Rows
    answers: Tensor  # [row, place] the subword that follows
    scores: Tensor  # [node, subword] before the softmax
    queries: Tensor  # [row, place, head width] of one head of the last layer, for guided alignment
    keys: Tensor  # [row, encoder place, head width]


def _attend(queries: Tensor, keys: Tensor, values: Tensor, mask: Tensor) -> Tensor:
    """All are [row, place, width]. On a CPU, torch's fused attention takes twice as long."""
    queries, keys, values = (
        each.unflatten(2, (HEADS, -1)).transpose(1, 2).contiguous()
        for each in (queries, keys, values)
    )
    scores = mask.to(queries.dtype).add(queries @ keys.mT, alpha=keys.shape[3] ** -0.5)
    return (scores.softmax(3) @ values).transpose(1, 2).flatten(2)


class _SelfAttention(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.into = nn.Linear(width, 3 * width, bias=False)
        self.out = nn.Linear(width, width, bias=False)

    def forward(self, states: Tensor, rows: Rows, mask: Tensor) -> Tensor:
        queries, keys, values = rows.padded(self.into(self.norm(states))).chunk(3, 2)
        return self.out(rows.packed(_attend(queries, keys, values, mask)))


class _CrossAttention(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.into = nn.Linear(width, width, bias=False)
        self.memory = nn.Linear(width, 2 * width, bias=False)
        self.out = nn.Linear(width, width, bias=False)

    def forward(self, states: Tensor, rows: Rows, given: Encoded) -> tuple[Tensor, Tensor, Tensor]:
        """Also returns its queries and keys."""
        queries = rows.padded(self.into(self.norm(states)))
        keys, values = given.for_rows(self.memory(given.states)).chunk(2, 2)
        mixed = _attend(queries, keys, values, given.for_rows(given.mask))
        return self.out(rows.packed(mixed)), queries, keys


class _FeedForward(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.into = nn.Linear(width, _FEED_FORWARD * width, bias=False)
        self.out = nn.Linear(_FEED_FORWARD * width, width, bias=False)

    def forward(self, states: Tensor) -> Tensor:
        return self.out(self.into(self.norm(states)).relu_())


class Network(nn.Module):
    """A Transformer with normalisation before each block, whose output layer is its embedding."""

    def __init__(
        self, sizes: tuple[int, int], width: int, encoder_layers: int, decoder_layers: int
    ) -> None:
        """sizes: of the source's vocabulary of subwords, and of the target's."""
        super().__init__()
        self.width = width
        self.embeddings = nn.ParameterList(torch.empty(size, width) for size in sizes)
        self.biases = nn.ParameterList(torch.empty(size) for size in sizes)
        self.tasks = nn.Parameter(torch.empty(len(TASKS), width))
        self.encoder_attention = nn.ModuleList(_SelfAttention(width) for _ in range(encoder_layers))
        self.encoder_forward = nn.ModuleList(_FeedForward(width) for _ in range(encoder_layers))
        self.decoder_attention = nn.ModuleList(_SelfAttention(width) for _ in range(decoder_layers))
        self.cross_attention = nn.ModuleList(_CrossAttention(width) for _ in range(decoder_layers))
        self.decoder_forward = nn.ModuleList(_FeedForward(width) for _ in range(decoder_layers))
        self.encoder_norm, self.decoder_norm = nn.LayerNorm(width), nn.LayerNorm(width)

    @torch.no_grad()
    def randomize(self, counts: tuple[Tensor, Tensor], random: torch.Generator) -> None:
        """The weights that training starts from. counts: [subword] in each language."""
        for name, module in self.named_modules():
            if isinstance(module, nn.Linear):
                bound = module.in_features**-0.5 * (0.3 if name.endswith(".out") else 1)
                module.weight.uniform_(-bound, bound, generator=random)
        for embedding, bias, seen in zip(self.embeddings, self.biases, counts, strict=True):
            embedding.normal_(0, 0.5 * self.width**-0.5, generator=random)
            bias.copy_(seen.log1p() - seen.log1p().mean())
        self.tasks.normal_(0, 0.3, generator=random)

    def matrices(self) -> list[Tensor]:
        """The weights of the layers, as against embeddings, biases and norms."""
        return [each.weight for each in self.modules() if isinstance(each, nn.Linear)]

    def encode(self, sentences: Ragged, task: Task, noise: Noise = _NO_NOISE) -> Encoded:
        """sentences: [sentence, subword] of the language that the task reads."""
        words = sentences.padded(END, 1)
        rows = Rows.apart(words, sentences.sizes + 1)
        side = TARGET if task == "reverse" else SOURCE
        states = noise.units(self._embed(words, rows, side, noise))
        padding = torch.where(rows.is_real, 0.0, _HIDDEN)[:, None, None]
        centres = states.new_tensor(_ENCODER_CENTRES)[:, None, None]
        mask = padding - _by_head(_ENCODER_SLOPES, (_distances(words) - centres).abs())
        for attention, forward in zip(self.encoder_attention, self.encoder_forward, strict=True):
            states = states + noise.units(attention(states, rows, mask))
            states = states + noise.units(forward(states))
        return Encoded(rows.padded(self.encoder_norm(states)), padding)

    def decode(
        self, given: Encoded, sentences: Ragged, task: Task, noise: Noise = _NO_NOISE
    ) -> Decoded:
        """Predict each subword from those before it. The backward task turns the rows round."""
        answers = (turned(sentences) if task == "backward" else sentences).padded(END, 1)
        words, sizes = pad(answers[:, :-1], (1, 0), value=START), sentences.sizes + 1
        if given.sentence is None:
            rows = Rows.apart(words, sizes)
        else:
            rows = Rows.sharing_prefixes(words, sizes, given.sentence)
        side = SOURCE if task == "reverse" else TARGET
        states = noise.units(self._embed(words, rows, side, noise) + self.tasks[TASKS.index(task)])
        ahead = _distances(words)
        mask = _by_head(_DECODER_SLOPES, ahead).masked_fill(ahead > 0, _HIDDEN)[None]
        layers = self.decoder_attention, self.cross_attention, self.decoder_forward
        for attention, cross_attention, forward in zip(*layers, strict=True):
            states = states + noise.units(attention(states, rows, mask))
            read, queries, keys = cross_attention(states, rows, given)
            states = states + noise.units(read)
            states = states + noise.units(forward(states))
        scores = linear(self.decoder_norm(states), self.embeddings[side], self.biases[side])
        head = slice(self.width // HEADS)
        return Decoded(rows, answers, scores, queries[:, :, head], keys[:, :, head])

    def log_probabilities(self, given: Encoded, sentences: Ragged, task: Task) -> Tensor:
        """[sentence] of all its subwords and of its end."""
        rows, answers, scores, _, _ = self.decode(given, sentences, task)
        return (scores.log_softmax(1)[rows.node, answers].float() * rows.is_real).sum(1)

    def _embed(self, words: Tensor, rows: Rows, side: int, noise: Noise) -> Tensor:
        """[node, width] each subword's embedding, with sines and cosines of its place."""
        half = torch.arange(self.width // 2, device=words.device) / (self.width // 2)
        places = torch.arange(words.shape[1], device=words.device)
        angles = places[:, None] * (half * -math.log(_LONGEST_WAVE)).exp()
        waves = torch.cat([angles.sin(), angles.cos()], 1)
        meanings = take(self.embeddings[side], rows.packed(words)) * self.width**0.5
        return noise.words(meanings) + take(waves, rows.first % words.shape[1])


def turned(rows: Ragged) -> Ragged:
    """Each row from its last element to its first."""
    row, place = expand(rows.sizes, len(rows.values))
    return Ragged(take(rows.values, take(rows.offsets[1:], row) - 1 - place), rows.offsets)


def _distances(words: Tensor) -> Tensor:
    """[query, key] how far the key lies after the query."""
    places = torch.arange(words.shape[1], device=words.device, dtype=torch.float32)
    return places - places[:, None]


def _by_head(slopes: tuple[float, ...], distances: Tensor) -> Tensor:
    return distances.new_tensor(slopes)[:, None, None] * distances
