"""Training, stage by stage: corpus, alignment, grammar, language models, reordering, tuning."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import torch
from torch import Tensor

from tensor_hiero.align.aligner import AlignSettings, align
from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.parallel import DataSettings, read_corpus
from tensor_hiero.corpus.prepared import PreparedCorpus, prepare_corpus
from tensor_hiero.corpus.tagger import Tagger
from tensor_hiero.corpus.text import read_lines, require_file
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.decoder import Decoder
from tensor_hiero.formats.arpa import read_arpa
from tensor_hiero.grammar.extract import Extraction, GrammarSettings, extract_grammar
from tensor_hiero.grammar.scores import FIRST_WEIGHTS
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend, torch_threads
from tensor_hiero.lm import kneser_ney
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.lm.table import MAX_ORDER, NgramTable
from tensor_hiero.model import Model, check_destination, save_model
from tensor_hiero.progress import log
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.base import Corpus, Reordering, Training
from tensor_hiero.reordering.choice import Chosen, choose
from tensor_hiero.stages import Notes, Stages, digest, stages_for
from tensor_hiero.tune.loop import Tuner, tune
from tensor_hiero.typed import Between, Positive


@dataclass(frozen=True)
class LanguageModelSettings:
    order: Annotated[int, Between(1, MAX_ORDER)]
    text: list[Path]
    arpa: list[Path]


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


@dataclass(frozen=True)
class _Inputs:
    """All that training reads, checked and numbered."""

    corpus: PreparedCorpus
    source: Vocabulary
    target: Vocabulary
    source_words: Ragged
    target_words: Ragged
    all_targets: Ragged  # with the language model's extra text
    given_models: list[NgramTable]
    tagger: Tagger | None
    needs: Needs


def train(settings: TrainSettings, config: dict[str, Any]) -> Stages:
    """Train a model and save it. `config` is kept in it as a record."""
    backend = Backend.choose(settings.device, settings.kernels, settings.threads)
    search, chosen = choose(settings.search, settings.reordering or {})
    check_destination(settings.out, settings.overwrite)
    with stages_for(settings.out, settings.work) as stages, torch_threads(backend.threads):
        with stages.timed("corpus") as notes:
            inputs = _read_inputs(settings, chosen, notes)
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


def needs_of(data: DataSettings, chosen: Chosen) -> Needs:
    return Needs(
        data.tag_column if any(method.uses_tags for method in chosen) else None,
        any(method.uses_parse for method in chosen),
        any(method.uses_tree for method in chosen),
    )


def _read_inputs(settings: TrainSettings, chosen: Chosen, notes: Notes) -> _Inputs:
    """Every file is read here, so that a fault in any shows before the long stages."""
    data, source, target = settings.data, Vocabulary(), Vocabulary()
    needs = needs_of(data, chosen)
    pairs, dev_pairs = read_corpus(data, needs, notes)
    extra_text = [line for path in settings.lm.text for line in read_lines(path, data.encoding)]
    given_models = [read_arpa(require_file(path), target) for path in settings.lm.arpa]
    corpus = prepare_corpus(pairs, dev_pairs, data, notes)
    source_words = source.learn(sentence.words for sentence in corpus.sources)
    extra_words = filter(None, map(corpus.target_tokenizer.split, extra_text))
    all_targets = target.learn([*corpus.targets, *extra_words])
    target_words = all_targets.select(torch.arange(len(corpus.targets)))
    notes.append(
        f"{len(source_words.values):,} source and {len(target_words.values):,} target tokens"
    )
    tagger = None
    if needs.tags:
        tagger = Tagger.train(corpus.sources, source_words, len(source), data.word_classes)
        needs = needs if tagger.names else replace(needs, tags=None)
        notes.append(
            f"{len(tagger.names)} given tags"
            if tagger.names
            else "no tags given: word classes induced"
        )
    if needs.tree and (unparsed := sum(sentence.tree is None for sentence in corpus.dev)):
        notes.append(f"{unparsed:,} dev sentences have an empty tree")
    return _Inputs(
        corpus, source, target, source_words, target_words, all_targets, given_models, tagger, needs
    )


def _estimate(
    settings: TrainSettings, inputs: _Inputs, chosen: Chosen, backend: Backend, stages: Stages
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
    inputs: _Inputs, settings: LanguageModelSettings, grammar: Grammar, notes: Notes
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
