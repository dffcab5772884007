"""Training, stage by stage: corpus, alignment, grammar, language models, reordering, tuning."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

from tensor_hiero.align.aligner import train_aligner
from tensor_hiero.align.sharded import Alignment, Text
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.prepared import PreparedCorpus
from tensor_hiero.corpus.text import counted
from tensor_hiero.decoding.teaching import realign
from tensor_hiero.grammar.extraction.companions import with_telling_companions
from tensor_hiero.grammar.extraction.extract import Extraction, extract_grammar
from tensor_hiero.grammar.extraction.scores import FIRST_WEIGHTS
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.learning.corpus import Corpus, Training
from tensor_hiero.lm import kneser_ney
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.lm.lengths import Lengths
from tensor_hiero.memory.journal import Journal
from tensor_hiero.memory.tables import LinkCounts, MemoryTables, stand_ins_of
from tensor_hiero.model.directory import check_destination, save_model
from tensor_hiero.model.model import Confidence, Model
from tensor_hiero.reordering.base import Reordering
from tensor_hiero.rescore.joint import Joint, JointSettings, Reader
from tensor_hiero.shards.choice import workers_for
from tensor_hiero.shards.workers import Workers
from tensor_hiero.shards.workspace import Workspace
from tensor_hiero.training.choice import Chosen, choose
from tensor_hiero.training.confidence import FEWEST_SENTENCES, learn_confidence
from tensor_hiero.training.inputs import Inputs, LanguageModelSettings, read_inputs
from tensor_hiero.training.repetition import is_repetitive
from tensor_hiero.training.room import check_room_for_model, check_room_to_extract, memory_budget
from tensor_hiero.training.settings import TrainSettings
from tensor_hiero.training.stages import Notes, Stages, digest, stages_for
from tensor_hiero.training.tune.dev_decoder import DevDecoder
from tensor_hiero.training.tune.loop import Tuner, tune, tune_rescoring
from tensor_hiero.training.tune.metric import Score
from tensor_hiero.training.word_list import with_entries_linked
from tensor_hiero.util.background import Background, Job
from tensor_hiero.util.plugins import source_digest
from tensor_hiero.util.progress import log
from tensor_hiero.util.threads import torch_threads

__all__ = ["TrainSettings", "train"]

_SHARE_FOR_REORDERING = 0.6  # of the memory budget


class _FirstRun(NamedTuple):
    """What a second training keeps of the one that tuned."""

    weights: dict[str, float]
    confidence: Confidence | None
    repetitive: bool


class _Tuned(NamedTuple):
    weights: dict[str, float]
    bleu: float | None  # on the dev set
    confidence: Confidence | None


def train(
    settings: TrainSettings, config: dict[str, Any], tuning_seed: int | None = None
) -> Stages:
    """Train a model and save it. `config` is kept in it as a record."""
    backend = Backend.choose(settings.device, settings.kernels, settings.threads)
    _, chosen = settings.methods()
    check_destination(settings.out, settings.overwrite)
    with (
        stages_for(settings.out, settings.work) as stages,
        workers_for(settings.cluster, backend, stages.scratch) as workers,
        # Whole jobs run side by side. Threads within one operation spin when the machine is busy.
        torch_threads(1),
        Background(backend.workers) as background,
    ):
        space = Workspace(stages.scratch, memory_budget(settings.memory), workers)
        seed = settings.seed if tuning_seed is None else tuning_seed
        _run_stages(settings, config, chosen, backend, space, stages, background, seed)
    return stages


def _run_stages(
    settings: TrainSettings,
    config: dict[str, Any],
    chosen: Chosen,
    backend: Backend,
    space: Workspace,
    stages: Stages,
    background: Background,
    seed: int,
) -> None:
    """When this returns, no stage's file is mapped any more, so Windows too can delete them."""
    learn = partial(_learn, settings, chosen, backend, space, stages, background, seed)
    model, repetitive = learn(first=None)
    if settings.data.learn_dev:
        first = _FirstRun(model.weights, model.confidence, repetitive)
        del model  # before the second is made
        log.info("training again, on the dev pairs too. Do not score this model on them")
        model, _ = learn(first=first)
    with stages.timed("saving") as notes:
        save_model(replace(model, config=config), settings.out, settings.overwrite)
        size = sum(file.stat().st_size for file in settings.out.iterdir())
        notes.append(f"{settings.out}, {size / 1e6:,.1f} MB")
        if count := realign(model, Journal(settings.out)):
            notes.append(f"{counted(count, 'learnt pair')} kept")


def _learn(
    settings: TrainSettings,
    chosen: Chosen,
    backend: Backend,
    space: Workspace,
    stages: Stages,
    background: Background,
    seed: int,
    first: _FirstRun | None,
) -> tuple[Model, bool]:
    """Train and tune a model, and say whether its text is repetitive.

    After a `first` run, it takes that one's weights and learns the dev set too.
    """
    with stages.timed("corpus") as notes:
        inputs = read_inputs(space, settings.data, settings.lm, chosen, notes, first is not None)
        if repetitive := first.repetitive if first else is_repetitive(inputs.corpus.source):
            notes.append("repetitive text: by default, rare rules stay and the beam is wider")
    settings = settings.settled(repetitive)
    search, _ = choose(settings.search, {})
    log.info("%s", backend)
    corpus = inputs.corpus
    data = _aligned(settings, inputs, backend, space, stages)
    spelled = digest(inputs.source.words, inputs.target.words)
    train_reordering = partial(_reordering_model, stages, spelled)

    # A model that reorders the source comes first: all else is learned from its output.
    reordering: list[Reordering] = []
    for method, own in chosen.items():
        if method.reorders_source:
            reordering.append(train_reordering(method, own, data, digest(data.bitext)))
            data = reordering[-1].reorder(data)

    # The joint model takes longest and needs only the alignment, so it trains meanwhile.
    readers = [background.start(work) for work in _readers(data, settings.rescore, stages)]
    grammar, language_models, training, made_from = _estimate(
        settings, inputs, _on_free_threads(data, background), stages
    )
    check_room_for_model(settings.out, grammar, language_models)
    models = {m: own for m, own in chosen.items() if not m.reorders_source}
    work = [partial(train_reordering, m, own, training, made_from) for m, own in models.items()]
    reordering += _side_by_side(background, work, _fit_together(models, data))
    others: list[Reordering | Lengths] = [*reordering]
    if settings.lm.lengths and corpus.target_tokenizer.pieces is not None:
        others.append(Lengths.build(inputs.target))
    model = Model(
        inputs.source, inputs.target, corpus.source_tokenizer, corpus.target_tokenizer, grammar,
        inputs.tagger, inputs.needs, search, [*language_models, *others],
        _first_weights(grammar, language_models, others), {},
    )  # fmt: skip
    links = LinkCounts.of(space, data.bitext, (len(inputs.source), len(inputs.target)))
    memory = MemoryTables(inputs.stored, links, stand_ins_of(grammar))
    if first:
        late = [_joint(readers, settings.rescore)] if settings.rescore else []
        weights = model.weights | first.weights
        features = [*model.features, *late]
        model = replace(model, features=features, weights=weights, confidence=first.confidence)
        return replace(model, memory=memory), repetitive

    made_from = digest(
        made_from, corpus.all_targets, inputs.given_models, settings.lm, spelled, inputs.tagger,
        reordering, list(map(source_digest, chosen)),
    )  # fmt: skip

    tuning = partial(_tune, corpus, settings.tune, seed)
    made_from = digest(made_from, repr(corpus.dev), corpus.references, search, settings.tune, seed)
    make = partial(tuning, _on_free_threads(data, background), tune, model)
    weights, stages.dev_score, confidence = stages.run("tuning", made_from, _Tuned, make)
    if settings.rescore:
        joint = _joint(readers, settings.rescore)
        model = replace(
            model, features=[*model.features, joint], weights=weights | joint.first_weights()
        )
        make = partial(tuning, data, tune_rescoring, model)
        made_from = digest(made_from, joint)
        weights, stages.dev_score, confidence = stages.run("rescoring", made_from, _Tuned, make)
    return replace(model, weights=weights, confidence=confidence, memory=memory), repetitive


def _joint(readers: list[Job[Reader]], rescore: JointSettings) -> Joint:
    for job in readers:
        job.do_if_waiting()
    trained = [job.result() for job in readers]
    return Joint(trained, rescore.hypotheses, rescore.order, rescore.margin)


def _aligned(
    settings: TrainSettings, inputs: Inputs, backend: Backend, space: Workspace, stages: Stages
) -> Corpus:
    """The corpus with its word alignment: the user's if one was given, or else a new one."""
    corpus, aligning = inputs.corpus, settings.aligning()
    # Where words are cut into their many forms, a "companion" is mostly an ending's translation.
    sides = corpus.source_tokenizer, corpus.target_tokenizer
    has_many_forms = any(t.habits and t.spaced and t.habits.words.has_many_forms for t in sides)
    links_companions = settings.grammar.prices and not has_many_forms
    words = corpus.source, corpus.target

    def make(notes: Notes) -> Alignment:
        source = Text.of(corpus.source, inputs.source.words)
        target = Text.of(corpus.target, inputs.target.words)
        _, alignment = train_aligner(space, backend, source, target, aligning)
        if links_companions:
            links = with_telling_companions(space, Bitext(*words, alignment.links))
            alignment = alignment._replace(links=links)
        notes.append(f"{len(alignment.links):,} links")
        return alignment

    if (links := corpus.links) is None:
        made_from = digest(
            words, inputs.source.words, inputs.target.words, aligning, links_companions
        )
        links = stages.run("alignment", made_from, Alignment, make).links
        links = with_entries_linked(links, corpus, settings.grammar)
    else:
        with stages.timed("alignment") as notes:
            notes.append(f"{len(links):,} links from {settings.data.alignment}")
    return Corpus(
        backend, space, settings.seed, Bitext(*words, links), corpus.labels, inputs.tagger,
        inputs.source, len(inputs.target), [],
    )  # fmt: skip


def _on_free_threads(data: Corpus, background: Background) -> Corpus:
    """The same corpus, to be worked on with the threads that the background leaves."""
    if data.space.workers.is_remote or not data.backend.on_host:
        return data
    background.end_idle_threads()
    threads = background.free_threads
    space = replace(data.space, workers=Workers(threads))
    return replace(data, backend=replace(data.backend, threads=threads), space=space)


def _estimate(
    settings: TrainSettings, inputs: Inputs, data: Corpus, stages: Stages
) -> tuple[Grammar, list[LanguageModel], Training, str]:
    """The grammar, the language models, what reordering models learn from, and its digest."""
    made_from = digest(data.bitext, data.source_words, data.target_words, settings.grammar)
    extract = partial(_extract, data, settings.grammar)
    extraction = stages.run("grammar", made_from, Extraction, extract)
    grammar = extraction.grammar

    texts = digest(inputs.corpus.all_targets, data.target_words, inputs.given_models, settings.lm)
    estimate = partial(_language_models, data.space, inputs, settings.lm)
    language_models = stages.run("language model", texts, list[LanguageModel], estimate)

    training = Training(
        **vars(replace(data)),  # the copy has no cached properties
        grammar=grammar,
        limits=settings.grammar,
        occurrences=extraction.occurrences,
    )
    return grammar, language_models, training, made_from


def _fit_together(methods: Iterable[type[Reordering]], data: Corpus) -> bool:
    """Whether these models can train at the same time within the memory budget."""
    needed = sum(method.bytes_for_a_word for method in methods) * len(data.bitext.source.values)
    return needed <= data.space.budget * _SHARE_FOR_REORDERING


def _side_by_side(
    background: Background, work: Sequence[Callable[[], Reordering]], together: bool
) -> list[Reordering]:
    jobs = [background.start(each) if together else Job(each) for each in work]
    for job in jobs:
        job.do_if_waiting()
    return [job.result() for job in jobs]


def _reordering_model(
    stages: Stages,
    spelled: str,
    method: type[Reordering],
    settings: object,
    whole: Corpus,
    made_from: str,
) -> Reordering:
    """Train one reordering model. `spelled` and `made_from` are digests of what it learns from."""
    data = whole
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
    made_from = digest(made_from, spelled, pairs, tags, parses, settings, data.seed)
    return stages.run(method.kind, digest(made_from, source_digest(method)), method, make)


def _first_weights(
    grammar: Grammar, language_models: list[LanguageModel], others: list[Reordering | Lengths]
) -> dict[str, float]:
    """Where tuning starts. The language models share a weight of 1, which sets the scale."""
    weights = {name: FIRST_WEIGHTS.get(name, 0.0) for name in grammar.names}
    weights |= {each.name: 1 / len(language_models) for each in language_models}
    for trained in others:
        weights |= trained.first_weights()
    return weights


def _extract(data: Corpus, settings: GrammarSettings, notes: Notes) -> Extraction:
    check_room_to_extract(data, settings)
    extraction = extract_grammar(
        data.space, data.bitext, (data.source_words, data.target_words), settings
    )
    rules, found = len(extraction.grammar) - extraction.grammar.first_rule, extraction.unpruned
    pruned = f", pruned from {found:,}" if rules < found else ""
    notes.append(f"{rules:,} rules{pruned}")
    return extraction


def _language_models(
    space: Workspace, inputs: Inputs, settings: LanguageModelSettings, notes: Notes
) -> list[LanguageModel]:
    """The model estimated from the target text, then those given as ARPA files."""
    tables = [
        kneser_ney.estimate(
            inputs.corpus.all_targets, settings.order, space, settings.prune_from or 0
        ),
        *inputs.given_models,
    ]
    notes += [f"order {table.order}, {len(table.trie) - 1:,} n-grams" for table in tables]
    return [
        LanguageModel.build(
            f"LanguageModel{number if number > 1 else ''}",
            table,
            len(inputs.target),
            space,
            rounds=bool(settings.quantize) and number == 1,
        )
        for number, table in enumerate(tables, 1)
    ]


def _readers(
    data: Corpus, settings: JointSettings | None, stages: Stages
) -> Iterator[Callable[[], Reader]]:
    """For each direction of the joint model, the stage that trains its network."""
    if settings:
        made_from = digest(
            data.bitext, data.source_words, data.target_words, settings.network, data.seed
        )
        for way in settings.directions:
            make = partial(Reader.train, data, way, settings.network)
            yield partial(stages.run, f"joint {way}", made_from, Reader, make)


def _tune(
    corpus: PreparedCorpus,
    tuner: Tuner,
    seed: int,
    data: Corpus,
    how: Callable[..., tuple[dict[str, float], Score]],
    model: Model,
    notes: Notes,
) -> _Tuned:
    """The weights that `how` finds on the dev set, or the model's own if nothing is to be tuned.

    Confidence is learnt from the dev set's translations under those weights.
    """
    weights, bleu, is_tuned = model.weights, None, bool(corpus.dev and tuner.rounds)
    if not is_tuned:
        notes.append("none: the weights are a first guess")
        if len(corpus.dev) < FEWEST_SENTENCES:
            return _Tuned(weights, None, None)
    decode = DevDecoder(model, corpus.dev, data.backend, data.space)
    if is_tuned:
        weights, score = how(decode, corpus.references, tuner, seed)
        notes.append(f"{len(weights)} weights by {tuner.method}, {score}")
        bleu = score.bleu
    found = decode(weights, 1, model.search.beam)
    if not (confidence := learn_confidence(decode.model, found, corpus.references)):
        notes.append(f"no confidence, which needs {FEWEST_SENTENCES} dev sentences")
    return _Tuned(weights, bleu, confidence)
