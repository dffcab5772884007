"""Training, stage by stage: corpus, alignment, grammar, language models, reordering, tuning."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from torch import Tensor

from tensor_hiero.align.aligner import AlignSettings, align
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.parallel import DataSettings
from tensor_hiero.corpus.prepared import PreparedCorpus
from tensor_hiero.decoder import Decoder
from tensor_hiero.grammar.extract import Extraction, GrammarSettings, extract_grammar
from tensor_hiero.grammar.scores import FIRST_WEIGHTS
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.inputs import Inputs, LanguageModelSettings, read_inputs
from tensor_hiero.kernels.backend import Backend, torch_threads
from tensor_hiero.lm import kneser_ney
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.model import Model, check_destination, save_model
from tensor_hiero.progress import log
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.base import Corpus, Reordering, Training
from tensor_hiero.reordering.choice import Chosen, choose
from tensor_hiero.stages import Notes, Stages, digest, stages_for
from tensor_hiero.tune.loop import Tuner, tune
from tensor_hiero.typed import Between, Positive


@dataclass(frozen=True)
class TrainSettings:
    data: DataSettings
    align: AlignSettings
    grammar: GrammarSettings
    lm: LanguageModelSettings
    search: dict[str, Any]
    tune: Tuner
    out: Path
    overwrite: bool
    work: Path | None
    seed: Annotated[int, Between(0, 1 << 40)]
    threads: Positive | None
    device: str
    kernels: Literal["auto", "torch"]
    reordering: dict[str, Any] | None = None


def train(settings: TrainSettings, config: dict[str, Any]) -> Stages:
    """Train a model and save it. `config` is kept in it as a record."""
    backend = Backend.choose(settings.device, settings.kernels, settings.threads)
    search, chosen = choose(settings.search, settings.reordering or {})
    check_destination(settings.out, settings.overwrite)
    with stages_for(settings.out, settings.work) as stages, torch_threads(backend.threads):
        with stages.timed("corpus") as notes:
            inputs = read_inputs(settings.data, settings.lm, chosen, notes)
        log.info("%s", backend)
        grammar, language_models, reordering, made_from = _estimate(
            settings, inputs, chosen, backend, stages
        )

        weights = {name: FIRST_WEIGHTS.get(name, 0.0) for name in grammar.names}
        weights |= {each.name: 1 / len(language_models) for each in language_models}
        for trained in reordering:
            weights |= trained.first_weights()
        corpus = inputs.corpus
        model = Model(
            inputs.source, inputs.target, corpus.source_tokenizer, corpus.target_tokenizer, grammar,
            inputs.tagger, inputs.needs, search, [*language_models, *reordering], weights, config,
        )  # fmt: skip
        dev = repr(corpus.dev), corpus.references
        made_from = digest(made_from, dev, search, settings.tune, settings.seed)
        weights = stages.run(
            "tuning", made_from, dict[str, float], partial(_tune, model, corpus, settings, backend)
        )

        with stages.timed("saving") as notes:
            save_model(replace(model, weights=weights), settings.out, settings.overwrite)
            size = sum(file.stat().st_size for file in settings.out.iterdir())
            notes.append(f"{settings.out}, {size / 1e6:,.1f} MB")
    return stages


def _estimate(
    settings: TrainSettings, inputs: Inputs, chosen: Chosen, backend: Backend, stages: Stages
) -> tuple[Grammar, list[LanguageModel], list[Reordering], str]:
    """Also returns a digest of all that they were made from."""
    corpus, tagger, words = inputs.corpus, inputs.tagger, (inputs.source_words, inputs.target_words)
    if corpus.links is None:
        links = stages.run(
            "alignment",
            digest(words, settings.align),
            Tensor,
            partial(_align, backend, words, settings.align),
        )
        bitext = Bitext(*words, links)
    else:
        with stages.timed("alignment") as notes:
            bitext = Bitext.from_lists(*words, corpus.links)
            notes.append(f"{len(bitext.links):,} links from {settings.data.alignment}")
    tags = tagger.tag(corpus.sources, words[0]) if tagger else words[0]
    data = Corpus(
        backend, settings.seed, corpus.sources, bitext, tags, tagger.names if tagger else [],
        len(inputs.source), len(inputs.target), [],
    )  # fmt: skip
    spelled = digest(inputs.source.words, inputs.target.words)
    reordering: list[Reordering] = []

    def train_reordering(method: type[Reordering], data: Corpus, made_from: str) -> None:
        tags = (data.tags, data.tag_names) if method.uses_tags else None
        parses = (
            repr([sentence.parse for sentence in data.sentences]) if method.uses_parse else None
        )
        made_from = digest(made_from, spelled, tags, parses, chosen[method], settings.seed)
        make = lambda notes: method.train(chosen[method], replace(data, summary=notes))  # noqa: E731
        reordering.append(stages.run(method.kind, made_from, method, make))

    for method in (method for method in chosen if method.reorders_source):
        train_reordering(method, data, digest(bitext))
        data = reordering[-1].reorder(data)

    made_from = digest(data.bitext, len(inputs.target), settings.grammar)
    make = partial(_extract, data.bitext, len(inputs.target), settings.grammar)
    extraction = stages.run("grammar", made_from, Extraction, make)
    grammar = extraction.grammar
    texts = digest(made_from, inputs.all_targets, inputs.given_models, settings.lm)
    estimate = partial(_language_models, inputs, settings.lm, grammar)
    language_models = stages.run("language model", texts, list[LanguageModel], estimate)

    training = Training(**vars(data), grammar=grammar, occurrences=extraction.occurrences)
    for method in (method for method in chosen if not method.reorders_source):
        train_reordering(method, training, made_from)
    return grammar, language_models, reordering, digest(texts, spelled, tagger, reordering)


def _align(
    backend: Backend, words: tuple[Ragged, Ragged], settings: AlignSettings, notes: Notes
) -> Tensor:
    links = align(backend, *words, settings)
    notes.append(f"{len(links):,} links")
    return links


def _extract(bitext: Bitext, words: int, settings: GrammarSettings, notes: Notes) -> Extraction:
    extraction = extract_grammar(bitext, words, settings)
    notes.append(f"{len(extraction.grammar) - extraction.grammar.first_rule:,} rules")
    return extraction


def _language_models(
    inputs: Inputs, settings: LanguageModelSettings, grammar: Grammar, notes: Notes
) -> list[LanguageModel]:
    tables = [kneser_ney.estimate(inputs.all_targets, settings.order), *inputs.given_models]
    notes += [f"order {table.order}, {len(table.trie) - 1:,} n-grams" for table in tables]
    return [
        LanguageModel.build(f"LanguageModel{number if number > 1 else ''}", table, grammar)
        for number, table in enumerate(tables, 1)
    ]


def _tune(
    model: Model, corpus: PreparedCorpus, settings: TrainSettings, backend: Backend, notes: Notes
) -> dict[str, float]:
    if not (corpus.dev and settings.tune.rounds):
        notes.append("none: the weights are a first guess")
        return model.weights
    decoder = Decoder(model, backend)
    weights, bleu = tune(decoder, corpus.dev, corpus.references, settings.tune, settings.seed)
    notes.append(f"{len(weights)} weights by {settings.tune.method}, dev BLEU {bleu:.2f}")
    return weights
