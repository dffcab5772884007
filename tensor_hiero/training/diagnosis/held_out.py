"""The dev set with word links, which say what order its references have."""

from itertools import islice
from typing import NamedTuple

from tensor_hiero.align.interface import Aligner
from tensor_hiero.corpus.annotations import make_sentence
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.parallel import read_corpus
from tensor_hiero.corpus.prepared import prepare_dev
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.model.model import Model
from tensor_hiero.training.pipeline import TrainSettings
from tensor_hiero.training.stages import digest

Links = list[list[tuple[int, int]]]  # [sentence, link]
_MOST_TRAINING_PAIRS = 100_000  # that the dev pairs are aligned together with


class HeldOut(NamedTuple):
    """The dev set in a model's tokens."""

    sentences: list[Sentence]
    references: list[tuple[str, ...]]  # [reference, sentence] as text
    bitext: Bitext  # with the first reference


class DevAligner:
    """Aligns a model's dev set. Systems that tokenise it alike share the links."""

    def __init__(self) -> None:
        self._links: dict[str, Links] = {}

    def __call__(self, settings: TrainSettings, model: Model) -> HeldOut | None:
        """None if the model has no dev set that it did not learn from."""
        train, dev = read_corpus(settings.data, model.needs, [], settings.data.learn_dev)
        sentences, references = prepare_dev(dev, model.source_tokenizer, False, [])
        if not sentences:
            return None
        sources = [sentence.words for sentence in sentences]
        targets = list(map(model.target_tokenizer.split, references[0]))
        key = digest(sources, targets)
        if key not in self._links:
            pairs = list(zip(sources, targets, strict=True))
            for pair in islice(train.pairs(), 0, None, train.size // _MOST_TRAINING_PAIRS + 1):
                source = make_sentence(pair.source, model.source_tokenizer).words
                target = model.target_tokenizer.split(pair.targets[0])
                if max(len(source), len(target)) <= settings.data.max_length:
                    pairs.append((source, target))
            # Only the links that both directions find: the others teach false orders.
            aligner = Aligner(symmetrize="intersect", device="cpu", threads=settings.threads)
            self._links[key] = [each.links for each in islice(aligner.train(pairs), len(sources))]
        numbered = model.source.encode(sources), model.target.encode(targets)
        return HeldOut(sentences, references, Bitext.from_lists(*numbered, self._links[key]))
