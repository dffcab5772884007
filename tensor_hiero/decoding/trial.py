"""Before a GPU's kernels are trusted, they must search some real input just as plain torch does.

That is paid once for a machine and a kind of model: the cache keeps count of the words so far.
"""

import hashlib
from contextlib import suppress

import numpy as np
import torch

from tensor_hiero.decoding.numbered import Numbered
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model.model import Model
from tensor_hiero.ragged import parts_needed
from tensor_hiero.search.found import Found
from tensor_hiero.util.cache import cache_folder, code_digest

_WORDS, _SENTENCES_AT_ONCE = 500, 48
_ROUNDING = 1e-3  # of a score


class Trial:
    """How far one machine's kernels have been checked."""

    def __init__(self, model: Model, backend: Backend) -> None:
        device, kinds = backend.device, sorted({feature.kind for feature in model.features})
        card = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
        toolchain = getattr(backend.launch, "toolchain", None)
        facts = code_digest(), torch.__version__, toolchain, card, model.search.method, kinds
        self._path = cache_folder("gpu-trials") / hashlib.sha256(repr(facts).encode()).hexdigest()
        self._words = 0
        with suppress(OSError, ValueError):
            self._words = int(self._path.read_text("utf-8"))

    def sample(self, batch: Numbered) -> Numbered | None:
        """The sentences to search both ways, if any more are needed."""
        if self._words >= _WORDS:
            return None
        count = len(batch.lengths)
        return batch.select(np.arange(count)[:: parts_needed(count, _SENTENCES_AT_ONCE)])

    def passes(self, sample: Numbered, fused: Found, plain: Found) -> bool:
        """Whether they agree. If so, the sample counts."""
        exact = (fused.counts, plain.counts), (fused.words.values, plain.words.values)
        if not all(np.array_equal(*pair) for pair in exact):
            return False
        if not np.allclose(fused.scores, plain.scores, 0, _ROUNDING):
            return False
        self._words += int(sample.lengths.sum())
        with suppress(OSError):
            self._path.write_text(str(self._words), "utf-8")
        return True
