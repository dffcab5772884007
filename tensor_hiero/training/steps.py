"""The steps of training, each with what it is cached under and which threads it runs on.

pipeline.py has the method. A step's result is filed under a digest of all that it is made from.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

from tensor_hiero.align.aligner import train_aligner
from tensor_hiero.align.sharded import Alignment, Text
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.text import counted
from tensor_hiero.decoding.teaching import realign
from tensor_hiero.grammar.extraction.companions import with_telling_companions
from tensor_hiero.grammar.extraction.extract import Extraction, extract_grammar
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.learning.corpus import Corpus, Training
from tensor_hiero.lm import kneser_ney
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.memory.journal import Journal
from tensor_hiero.model.directory import check_destination, save_model
from tensor_hiero.model.model import Confidence, Model
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.base import Reordering
from tensor_hiero.rescore.joint import Joint, JointSettings, Reader
from tensor_hiero.rescore.transformer.model import Transformer
from tensor_hiero.rescore.transformer.settings import TransformerSettings
from tensor_hiero.search.around import Rescorer
from tensor_hiero.search.settings import SearchSettings
from tensor_hiero.shards.choice import workers_for
from tensor_hiero.shards.workers import Workers
from tensor_hiero.shards.workspace import Workspace
from tensor_hiero.training.choice import Chosen
from tensor_hiero.training.confidence import FEWEST_SENTENCES, learn_confidence
from tensor_hiero.training.inputs import Inputs, read_inputs
from tensor_hiero.training.repetition import suggest_preset
from tensor_hiero.training.room import check_room_for_model, check_room_to_extract, memory_budget
from tensor_hiero.training.settings import TrainSettings
from tensor_hiero.training.stages import Notes, Stages, digest, stages_for
from tensor_hiero.training.tune.dev_decoder import DevDecoder
from tensor_hiero.training.tune.loop import Outcome, tune, tune_rescoring
from tensor_hiero.training.word_list import with_entries_linked
from tensor_hiero.util.background import Background, Job, Result
from tensor_hiero.util.plugins import source_digest
from tensor_hiero.util.progress import log
from tensor_hiero.util.threads import torch_threads

_SHARE_FOR_REORDERING = 0.6  # of the memory budget


class _Tuned(NamedTuple):
    weights: dict[str, float]
    bleu: float | None  # on the dev set
    confidence: Confidence | None


@contextmanager
def steps_for(settings: TrainSettings, tuning_seed: int) -> Iterator["Steps"]:
    """Set up a run. Drop every result before leaving, or Windows cannot delete their files."""
    backend = Backend.choose(settings.device, settings.kernels, settings.threads)
    search, chosen = settings.methods()
    check_destination(settings.out, settings.overwrite)
    with (
        stages_for(settings.out, settings.work) as stages,
        workers_for(settings.cluster, backend, stages.scratch) as workers,
        # Whole jobs run side by side. Threads within one operation spin when the machine is busy.
        torch_threads(1),
        Background(backend.workers) as background,
    ):
        space = Workspace(stages.scratch, memory_budget(settings.memory), workers)
        yield Steps(settings, search, chosen, tuning_seed, backend, space, stages, background)


@dataclass
class Steps:
    """One run of training."""

    settings: TrainSettings
    search: SearchSettings
    chosen: Chosen
    tuning_seed: int
    backend: Backend
    space: Workspace
    stages: Stages
    background: Background
    _history: str = ""  # a digest of all that the steps so far were made from

    def read(self, with_dev: bool) -> Inputs:
        """Read and tokenise every file. If `with_dev`, the dev pairs are training pairs too."""
        settings = self.settings
        with self.stages.timed("corpus") as notes:
            inputs = read_inputs(
                self.space, settings.data, settings.lm, self.chosen, notes, with_dev
            )
            suggest_preset(inputs.corpus.source, settings.grammar, notes)
        log.info("%s", self.backend)
        self._history = digest(inputs.source.words, inputs.target.words)
        return inputs

    def align(self, inputs: Inputs) -> Corpus:
        """The corpus with its word alignment: the user's if one was given, or else a new one."""
        corpus, settings = inputs.corpus, self.settings
        words = corpus.source, corpus.target
        # Where words have many forms, a "companion" is mostly the translation of an ending.
        sides = corpus.source_tokenizer, corpus.target_tokenizer
        has_many_forms = any(t.habits and t.spaced and t.habits.words.has_many_forms for t in sides)
        links_companions = settings.grammar.prices and not has_many_forms

        def make(notes: Notes) -> Alignment:
            source = Text.of(corpus.source, inputs.source.words)
            target = Text.of(corpus.target, inputs.target.words)
            _, alignment = train_aligner(self.space, self.backend, source, target, settings.align)
            if links_companions:
                links = with_telling_companions(self.space, Bitext(*words, alignment.links))
                alignment = alignment._replace(links=links)
            notes.append(f"{len(alignment.links):,} links")
            return alignment

        if (links := corpus.links) is None:
            made_from = digest(self._history, words, settings.align, links_companions)
            links = self.stages.run("alignment", made_from, Alignment, make).links
            links = with_entries_linked(links, corpus, settings.grammar)
        else:
            with self.stages.timed("alignment") as notes:
                notes.append(f"{len(links):,} links from {settings.data.alignment}")
        return Corpus(
            self.backend, self.space, settings.seed, Bitext(*words, links), corpus.labels,
            inputs.tagger, inputs.source, len(inputs.target), [],
        )  # fmt: skip

    def preorder(self, data: Corpus) -> tuple[Corpus, list[Reordering]]:
        """The corpus with its source reordered by the models that do that, and those models."""
        models: list[Reordering] = []
        for method in self.chosen:
            if method.reorders_source:
                models.append(
                    self._reordering_model(method, data, digest(self._history, data.bitext))
                )
                data = models[-1].reorder(data)
        self._history = digest(self._history, data.bitext)
        return data, models

    def start_rescorer(
        self, inputs: Inputs, data: Corpus, earlier_steps: int
    ) -> Callable[[], Rescorer] | None:
        """What to call for the rescorer, if there is to be one. It may train in the meantime."""
        if isinstance(settings := self.settings.rescore, JointSettings):
            return self._start_joint(settings, data)
        if settings and earlier_steps:  # the dev set is learnt now, and cannot say when to stop
            settings = replace(settings, steps=earlier_steps)
        return (
            partial(self._transformer, settings, inputs, data, self._history) if settings else None
        )

    def extract(self, data: Corpus) -> Training:
        """The corpus with its grammar."""
        data, settings = self._on_free_threads(data), self.settings.grammar

        def make(notes: Notes) -> Extraction:
            check_room_to_extract(data, settings)
            sizes = data.source_words, data.target_words
            found = extract_grammar(data.space, data.bitext, sizes, settings)
            rules = len(found.grammar) - found.grammar.first_rule
            pruned = f", pruned from {found.unpruned:,}" if rules < found.unpruned else ""
            notes.append(f"{rules:,} rules{pruned}")
            return found

        self._history = digest(self._history, settings)
        found = self.stages.run("grammar", self._history, Extraction, make)
        fields = vars(replace(data))  # the copy has no cached properties
        return Training(
            **fields, grammar=found.grammar, limits=settings, occurrences=found.occurrences
        )

    def estimate_language_models(self, inputs: Inputs, data: Training) -> list[LanguageModel]:
        """The model of the target text, then those that were given as ARPA files."""
        settings, text, words = self.settings.lm, inputs.corpus.all_targets, len(inputs.target)

        def make(notes: Notes) -> list[LanguageModel]:
            own = kneser_ney.estimate(text, settings.order, data.space, settings.prune_from)
            tables = [own, *inputs.given_models]
            notes += [f"order {table.order}, {len(table.trie) - 1:,} n-grams" for table in tables]
            models = [
                LanguageModel.build("LanguageModel", own, words, data.space, settings.quantize)
            ]
            for number, table in enumerate(inputs.given_models, 2):
                models.append(
                    LanguageModel.build(f"LanguageModel{number}", table, words, data.space)
                )
            return models

        made_from = digest(text, words, inputs.given_models, settings)
        models = self.stages.run("language model", made_from, list[LanguageModel], make)
        check_room_for_model(self.settings.out, data.grammar, models)
        return models

    def train_reordering(self, data: Training) -> list[Reordering]:
        """The models that score derivations. They train side by side if they fit in memory."""
        methods = [method for method in self.chosen if not method.reorders_source]
        needed = sum(method.bytes_for_a_word for method in methods) * len(data.bitext.source.values)
        start = (
            self.background.start if needed <= data.space.budget * _SHARE_FOR_REORDERING else Job
        )
        return _results(
            [start(partial(self._reordering_model, m, data, self._history)) for m in methods]
        )

    def tune(self, model: Model, inputs: Inputs, data: Corpus) -> Model:
        """With the weights of search's features tuned on the dev set."""
        corpus, code = inputs.corpus, list(map(source_digest, self.chosen))
        own = [each for each in model.features if not isinstance(each, LanguageModel)]
        self._history = digest(
            self._history, corpus.all_targets, inputs.given_models, self.settings.lm, inputs.tagger,
            own, code, repr(corpus.dev), corpus.references, model.search, self.settings.tune,
            self.tuning_seed,
        )  # fmt: skip
        return self._tuned("tuning", tune, model, inputs, data)

    def tune_rescorer(self, model: Model, inputs: Inputs, data: Corpus) -> Model:
        """With the weights of its last component tuned, which is a rescorer."""
        self._history = digest(self._history, model.features[-1])
        model = self._tuned("rescoring", tune_rescoring, model, inputs, data)
        if not any(model.weights[name] for name in model.features[-1].names):
            log.warning(
                "rescoring gains nothing on the dev set, so it only costs time. Let its network "
                "train for longer, or add rescore=none beside the preset"
            )
        return model

    def save(self, model: Model) -> None:
        """Write the model's directory, with the pairs that an earlier model there had learnt."""
        out = self.settings.out
        with self.stages.timed("saving") as notes:
            save_model(model, out, self.settings.overwrite)
            notes.append(
                f"{out}, {sum(file.stat().st_size for file in out.iterdir()) / 1e6:,.1f} MB"
            )
            if count := realign(model, Journal(out)):
                notes.append(f"{counted(count, 'learnt pair')} kept")

    def _reordering_model(
        self, method: type[Reordering], whole: Corpus, history: str
    ) -> Reordering:
        data, settings = whole, self.chosen[method]
        if size := method.bytes_for_a_word:
            data = whole.sample(int(whole.space.budget * _SHARE_FOR_REORDERING / size))
        pairs = len(data.bitext.source)

        def make(notes: Notes) -> Reordering:
            if pairs < len(whole.bitext.source):
                notes.append(f"from a sample of {pairs:,} pairs, to stay within memory=")
            # Only a model that reorders the source gets a plain Corpus, and it asks for no more.
            return method.train(settings, cast(Training, replace(data, summary=notes)))

        tags = (data.tags, data.tag_names) if method.uses_tags else None
        parses = (data.labels.rows[:, 1:], data.labels.relations) if method.uses_parse else None
        made_from = digest(history, pairs, tags, parses, settings, data.seed, source_digest(method))
        return self.stages.run(method.kind, made_from, method, make)

    def _start_joint(self, settings: JointSettings, data: Corpus) -> Callable[[], Rescorer]:
        """Its networks need only the alignment, so they train on spare threads from now on."""
        made_from, jobs = digest(self._history, settings.network, data.seed), []
        for way in settings.directions:
            make = partial(Reader.train, data, way, settings.network)
            stage = partial(self.stages.run, f"joint {way}", made_from, Reader, make)
            jobs.append(self.background.start(stage))
        return lambda: Joint(_results(jobs), settings.hypotheses, settings.order, settings.margin)

    def _transformer(
        self, settings: TransformerSettings, inputs: Inputs, data: Corpus, history: str
    ) -> Rescorer:
        """Its matrices are large enough to share among all the threads, so it trains alone."""
        dev = _dev_tokens(inputs, data)
        length = settings.steps, 0 if settings.steps else settings.minutes
        made_from = digest(history, dev, settings.transformer, length, data.seed)
        checkpoint = self.stages.checkpoint(Transformer.kind, made_from)
        make = partial(Transformer.train, settings, data, inputs.target, dev, checkpoint)
        with torch_threads(self.backend.threads):
            trained = self.stages.run(Transformer.kind, made_from, Transformer, make)
        return replace(trained, hypotheses=settings.hypotheses)

    def _tuned(
        self, stage: str, method: Callable[..., Outcome], model: Model, inputs: Inputs, data: Corpus
    ) -> Model:
        """Confidence is learnt from the dev set's translations under the tuned weights."""
        corpus, tuner, data = inputs.corpus, self.settings.tune, self._on_free_threads(data)

        def make(notes: Notes) -> _Tuned:
            weights, bleu, is_tuned = model.weights, None, bool(corpus.dev and tuner.rounds)
            if not is_tuned:
                notes.append("none: the weights are a first guess")
                if len(corpus.dev) < FEWEST_SENTENCES:
                    return _Tuned(weights, None, None)
            decode = DevDecoder(model, corpus.dev, data.backend, data.space)
            if is_tuned:
                weights, score, found = method(decode, corpus.references, tuner, self.tuning_seed)
                notes.append(f"{len(weights)} weights by {tuner.method}, {score}")
                bleu = score.bleu
            else:
                found = decode(weights, 1, model.search.beam)
            if not (confidence := learn_confidence(decode.model, found, corpus.references)):
                notes.append(f"no confidence, which needs {FEWEST_SENTENCES} dev sentences")
            return _Tuned(weights, bleu, confidence)

        tuned = self.stages.run(stage, self._history, _Tuned, make)
        self.stages.dev_score = tuned.bleu
        return replace(model, weights=tuned.weights, confidence=tuned.confidence)

    def _on_free_threads(self, data: Corpus) -> Corpus:
        """The same corpus, to be worked on with the threads that the background leaves."""
        if data.space.workers.is_remote or not data.backend.on_host:
            return data
        self.background.end_idle_threads()
        threads = self.background.free_threads
        space = replace(data.space, workers=Workers(threads))
        return replace(data, backend=replace(data.backend, threads=threads), space=space)


def _results(jobs: Sequence[Job[Result]]) -> list[Result]:
    """Do those that no thread has begun, and only then wait for the others."""
    for job in jobs:
        job.do_if_waiting()
    return [job.result() for job in jobs]


def _dev_tokens(inputs: Inputs, data: Corpus) -> tuple[Ragged, Ragged]:
    """The dev pairs as numbers, or the training pairs if there are none."""
    corpus = inputs.corpus
    if not corpus.dev:
        return data.bitext.sides
    references = [corpus.target_tokenizer.split(line) for line in corpus.references[0]]
    return inputs.source.encode(each.words for each in corpus.dev), inputs.target.encode(references)
