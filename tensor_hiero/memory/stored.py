"""The training pairs, as a model keeps them: compressed in blocks, and found by their sources."""

import zlib
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, chain, islice
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.jit import Array
from tensor_hiero.memory.slots import frame_of, has_copied_slot
from tensor_hiero.util.errors import InputError

_BLOCK = 64  # pairs
_LARGEST_BLOCK = 1 << 27  # bytes once unpacked: more than the longest lines take
_MOST_TRIED = 8  # pairs under one key
_PAIR_BITS = 31
_DAMAGED = "the model is damaged: its stored pairs cannot be read"


class TextPair(NamedTuple):
    """A source and its approved translation."""

    source: str
    target: str


def as_key(source: str) -> str:
    """Sources that differ only in their white space are the same."""
    return " ".join(source.split())


def as_line(target: str) -> str:
    """One line in gives one line out."""
    return " ".join(target.strip().splitlines())


@dataclass(frozen=True)
class StoredPairs:
    """An index has `checksum of a text << 31 | pair` for the one pair that wins for its source."""

    blocks: Tensor  # uint8: each has sources and targets on lines in turn, compressed by zlib
    offsets: Tensor  # [block + 1]
    by_source: Tensor  # ascending
    by_frame: Tensor  # ascending; only the pairs whose translation copies a slot

    @classmethod
    def build(cls, pairs: Iterable[TextPair]) -> Self:
        """Of several translations the most frequent wins, and then the first."""
        blocks, rows, rest = list[bytes](), array("q"), iter(pairs)
        while block := [(as_key(s), as_line(t)) for s, t in islice(rest, _BLOCK)]:
            blocks.append(zlib.compress("\n".join(chain(*block)).encode()))
            for source, target in block:
                frame = _checksum(frame_of(source)) if has_copied_slot(source, target) else -1
                rows.extend((hash(source), hash((source, target)), _checksum(source), frame))
        sources, whole, keys, frames = np.frombuffer(rows, np.int64).reshape(-1, 4).T
        winners = _winners(sources, whole)
        framed = winners[frames[winners] >= 0]
        return cls(
            torch.frombuffer(bytearray(b"".join(blocks) or b"\0"), dtype=torch.uint8),
            torch.tensor([0, *accumulate(map(len, blocks))]),
            torch.from_numpy(np.sort(keys[winners] << _PAIR_BITS | winners)),
            torch.from_numpy(np.sort(frames[framed] << _PAIR_BITS | framed)),
        )

    def translation(self, source: str) -> str | None:
        """source: from `as_key`."""
        found = self._under(self.by_source, source)
        return next((pair.target for pair in found if pair.source == source), None)

    def with_frame(self, frame: str) -> Iterator[TextPair]:
        """Some pairs that may have this frame."""
        return self._under(self.by_frame, frame)

    def sources(self) -> list[str]:
        """The distinct ones."""
        blocks = map(self._lines, range(len(self.offsets) - 1))
        return list(dict.fromkeys(source for lines in blocks for source in lines[::2]))

    def _under(self, index: Tensor, text: str) -> Iterator[TextPair]:
        entries, key = index.numpy(), _checksum(text)
        first = entries.searchsorted(key << _PAIR_BITS)
        for entry in entries[first : first + _MOST_TRIED].tolist():
            if entry >> _PAIR_BITS != key:
                return
            block, place = divmod(entry & (1 << _PAIR_BITS) - 1, _BLOCK)
            if len(texts := self._lines(block)[2 * place : 2 * place + 2]) < 2:
                raise InputError(_DAMAGED)
            yield TextPair(*texts)

    def _lines(self, block: int) -> list[str]:
        try:
            start, end = self.offsets.numpy()[block : block + 2]
            packed = self.blocks.numpy()[start:end].tobytes()
            return zlib.decompressobj().decompress(packed, _LARGEST_BLOCK).decode().split("\n")
        except (zlib.error, ValueError):
            raise InputError(_DAMAGED) from None


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode(errors="replace"))


def _winners(sources: Array, pairs: Array) -> Array:
    """sources, pairs: [pair] hashes. Returns one pair's number for each source."""
    _, first, counts = np.unique(pairs, return_index=True, return_counts=True)
    ranked = first[np.lexsort((first, -counts))]
    return ranked[np.unique(sources[ranked], return_index=True)[1]]
