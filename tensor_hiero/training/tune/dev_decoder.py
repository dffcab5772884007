"""Decode the dev set again and again, here or on a cluster, with only the rules that it can use."""

import threading
import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.decoder import BYTES_FOR_A_RULE, Decoder
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model.directory import load_model, save_model
from tensor_hiero.model.model import Model
from tensor_hiero.ragged import parts_needed
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.paging import excerpt, rule_counts, usable_sides
from tensor_hiero.shards.workspace import Workspace
from tensor_hiero.util.tensor_files import release_pages

_JOBS_FOR_A_WORKER = 2
_loading = threading.Lock()


class DevDecoder:
    """Call it with weights to get the dev set's k-best lists."""

    def __init__(
        self, model: Model, sentences: Sequence[Sentence], backend: Backend, space: Workspace
    ) -> None:
        self.backend = backend
        self._sentences = sentences
        self._space = space
        whole = Decoder(model, backend, paged=True)
        sides = usable_sides(model.grammar, whole.ordered_batch(list(sentences)))
        paged = int(rule_counts(model.grammar, sides).sum()) * BYTES_FOR_A_RULE > space.budget / 2
        if not paged:
            share = excerpt(model.grammar, sides)
            model = replace(
                model, grammar=share.grammar, features=list(map(share.of_feature, model.features))
            )
            release_pages()  # the whole grammar is read no more
        self.model = model
        self._options = backend, None, paged or None  # the rest of a Decoder's arguments
        if space.workers.is_remote:
            save_model(model, path := space.folder / uuid.uuid4().hex)
            self._where: Path | Decoder = path
        else:
            self._where = Decoder(model, *self._options)

    def __call__(
        self, weights: dict[str, float], k: int, beam: int, every: int = 1
    ) -> list[list[Derivation]]:
        """Decode the dev set under these weights, or its sample `[::every]`."""
        sentences = self._sentences[::every]
        self._space.tidy()
        if isinstance(self._where, Decoder):
            return self._where.with_search(weights, beam).decode(sentences, k)
        size = parts_needed(len(sentences), _JOBS_FOR_A_WORKER * self._space.workers.slots)
        shares = (sentences[start : start + size] for start in range(0, len(sentences), size))
        work = partial(_decode, (self._where, *self._options), tuple(weights.items()), beam, k)
        return [found for share in self._space.map(work, shares) for found in share]


def _decode(
    source: tuple[object, ...],
    weights: tuple[tuple[str, float], ...],
    beam: int,
    k: int,
    sentences: Sequence[Sentence],
) -> list[list[Derivation]]:
    """A worker's share of a round. It keeps its decoder from one job to the next."""
    with _loading:
        decoder = _weighted(source, weights, beam)
    return decoder.decode(sentences, k)


@lru_cache(1)
def _weighted(
    source: tuple[object, ...], weights: tuple[tuple[str, float], ...], beam: int
) -> Decoder:
    return _loaded(*source).with_search(dict(weights), beam)


@lru_cache(1)
def _loaded(path: Path, backend: Backend, megabytes: int | None, paged: bool | None) -> Decoder:
    return Decoder(load_model(path), backend, megabytes, paged)
