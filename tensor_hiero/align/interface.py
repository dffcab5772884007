"""The aligner as a tool of its own: pairs of sentences in, links between their words out."""

import tempfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, overload

import regex
import torch

from tensor_hiero.align.aligner import HMM_PASSES, MODEL1_PASSES, AlignSettings, train_aligner
from tensor_hiero.align.lexicon import pair_words
from tensor_hiero.align.model import AlignmentModel
from tensor_hiero.align.model_file import load_aligner, save_aligner
from tensor_hiero.align.sharded import Alignment, ShardedCorpus, Text
from tensor_hiero.align.symmetrize import Symmetrization
from tensor_hiero.corpus.text import split_tokens
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import Ragged, offsets_of
from tensor_hiero.shards.workers import Workers
from tensor_hiero.shards.workspace import Workspace, store
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.threads import torch_threads
from tensor_hiero.util.typed import Positive, from_plain

MOST_WORDS = 1000  # on a side; the work grows with the cube of the length
_LEAST_KEPT_COUNT = 1e-3
_WORD = regex.compile(r"[\p{L}\p{N}](?:.*[\p{L}\p{M}\p{N}])?", regex.DOTALL)

Sentence = str | Sequence[str]  # text with spaces between its words, or the words


class AlignedPair(NamedTuple):
    """`str` of it is a line like `0-0 1-2`."""

    links: list[tuple[int, int]]  # (source index, target index), ascending
    score: float  # from 0 to 1: the share of the words that both directions link alike
    error: str | None = None  # why a pair with words on both sides was not aligned

    def __str__(self) -> str:
        return " ".join(f"{i}-{j}" for i, j in self.links)


class LexiconEntry(NamedTuple):
    """A pair of words that the aligner links, with its two translation probabilities."""

    source: str
    target: str
    links: float  # how many the two words are expected to have in the corpus
    target_given_source: float
    source_given_target: float


class Aligner:
    """Learns from sentence pairs which words translate which. docs/alignment.md has examples."""

    def __init__(
        self,
        *,
        symmetrize: Symmetrization = "attach",
        model1_iterations: int = MODEL1_PASSES,
        hmm_iterations: int = HMM_PASSES,
        device: str = "auto",
        kernels: Literal["auto", "torch"] = "auto",
        threads: int | None = None,
        memory: int = 6000,
    ) -> None:
        settings = AlignSettings(model1_iterations, hmm_iterations, symmetrize)
        self._settings: AlignSettings = from_plain(AlignSettings, vars(settings))
        self._backend = Backend.choose(device, kernels, threads)
        self._budget = from_plain(Positive, memory, "memory") * 1e6
        self._trained: AlignmentModel | None = None

    def train(self, pairs: Iterable[tuple[Sentence, Sentence]]) -> Sequence[AlignedPair]:
        """Learn a model from these pairs alone, and return their links."""
        corpus = _Corpus(pairs)
        if not len(corpus.source.tokens):
            raise InputError(f"no pair has from 1 to {MOST_WORDS:,} words on both sides")
        with self._workspace() as space:
            model, alignment = train_aligner(
                space, self._backend, corpus.source, corpus.target, self._settings
            )
            self._trained = model.pruned(_LEAST_KEPT_COUNT)
        return _AlignedPairs(corpus, alignment)

    def align(self, pairs: Iterable[tuple[Sentence, Sentence]]) -> Sequence[AlignedPair]:
        """Align new pairs, and learn nothing from them."""
        model, corpus = self._model, _Corpus(pairs)
        if not len(corpus.source.tokens):
            return _AlignedPairs(corpus, Alignment(torch.zeros(0, 2).long(), torch.zeros(0)))
        with self._workspace() as space:
            sharded = ShardedCorpus.of(space, corpus.source, corpus.target)
            words = corpus.source.spellings, corpus.target.spellings
            parameters = store(space.folder, model.parameters(*words, sharded.keys))
            alignment = sharded.alignment(self._backend, parameters, self._settings.symmetrize)
        return _AlignedPairs(corpus, alignment)

    def lexicon(self, least_links: float = 0.5) -> list[LexiconEntry]:
        """Word pairs in lower case, by source word, each word's likeliest translation first."""
        model = self._model.pruned(least_links)
        source, target = pair_words(model.keys)
        columns = (
            map(model.source.words.spellings.__getitem__, source.tolist()),
            map(model.target.words.spellings.__getitem__, target.tolist()),
            model.counts.tolist(),
            (model.counts / model.source.linked[source]).tolist(),
            (model.counts / model.target.linked[target]).tolist(),
        )
        entries = map(LexiconEntry, *columns)
        return sorted(entries, key=lambda entry: (entry.source, -entry.links, entry.target))

    def save(self, path: str | Path) -> None:
        save_aligner(self._model, Path(path))

    @classmethod
    def load(cls, path: str | Path, **options: object) -> "Aligner":
        """An aligner with a model that `save` wrote. The options are those of `Aligner`."""
        aligner = cls(**options)  # type: ignore[arg-type]
        aligner._trained = load_aligner(Path(path))
        return aligner

    @property
    def _model(self) -> AlignmentModel:
        if self._trained is None:
            raise InputError("this aligner has no model yet: call train, or use Aligner.load")
        return self._trained

    @contextmanager
    def _workspace(self) -> Iterator[Workspace]:
        threads = self._backend.threads
        with tempfile.TemporaryDirectory(prefix="tensor-hiero-") as folder, torch_threads(threads):
            yield Workspace(Path(folder), self._budget, Workers(threads))


class _Corpus:
    """The pairs that can be aligned, numbered, and what became of each pair that was given."""

    EMPTY, TOO_LONG = -1, -2

    def __init__(self, pairs: Iterable[tuple[Sentence, Sentence]]) -> None:
        self.rows = array("q")  # [given pair] its row in the texts, or why it has none
        vocabularies = Vocabulary(), Vocabulary()
        tokens, sizes = (array("q"), array("q")), (array("q"), array("q"))
        for number, pair in enumerate(pairs, 1):
            if isinstance(pair, str) or len(pair) != 2:
                raise InputError(f"pair {number} is not a source and a target")
            sides = [split_tokens(side) if isinstance(side, str) else side for side in pair]
            if not all(sides):
                self.rows.append(self.EMPTY)
            elif max(map(len, sides)) > MOST_WORDS:
                self.rows.append(self.TOO_LONG)
            else:
                self.rows.append(len(sizes[0]))
                for side, words in enumerate(sides):
                    tokens[side].extend(map(vocabularies[side].add, words))
                    sizes[side].append(len(words))
        self.source, self.target = map(_text, tokens, sizes, vocabularies)


def _text(tokens: "array[int]", sizes: "array[int]", vocabulary: Vocabulary) -> Text:
    """Raw text leaves punctuation on its words, and "house," is still "house"."""
    values, lengths = (
        torch.frombuffer(each, dtype=torch.int64) if each else torch.zeros(0, dtype=torch.int64)
        for each in (tokens, sizes)
    )
    bare = [found[0] if (found := _WORD.search(word)) else word for word in vocabulary.words]
    return Text.of(Ragged(values, offsets_of(lengths)), bare)


class _AlignedPairs(Sequence[AlignedPair]):
    """The links stay in one tensor until a pair is asked for: a large corpus has many millions."""

    def __init__(self, corpus: _Corpus, alignment: Alignment) -> None:
        source, target = corpus.source.tokens.offsets, corpus.target.tokens.offsets
        bounds = torch.searchsorted(alignment.links[:, 0].contiguous(), source)
        origins = torch.stack([source[:-1], target[:-1]], 1).repeat_interleave(bounds.diff(), 0)
        self._links = (alignment.links - origins).short().numpy()
        self._bounds, self._scores = bounds.tolist(), alignment.scores.clamp(0, 1).tolist()
        self._rows = corpus.rows

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> AlignedPair: ...
    @overload
    def __getitem__(self, index: slice) -> list[AlignedPair]: ...
    def __getitem__(self, index: int | slice) -> AlignedPair | list[AlignedPair]:
        if isinstance(index, slice):
            return list(map(self._pair, self._rows[index]))
        return self._pair(self._rows[index])

    def _pair(self, row: int) -> AlignedPair:
        if row == _Corpus.EMPTY:
            return AlignedPair([], 0.0)
        if row == _Corpus.TOO_LONG:
            return AlignedPair([], 0.0, f"a side has more than {MOST_WORDS:,} words")
        links = self._links[self._bounds[row] : self._bounds[row + 1]]
        return AlignedPair([(i, j) for i, j in links.tolist()], self._scores[row])
