"""Training, stage by stage: corpus, alignment, grammar, language models, reordering, tuning."""

import dataclasses
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import torch

from tensor_hiero.align.aligner import AlignSettings, align
from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.parallel import DataSettings, read_corpus
from tensor_hiero.corpus.prepared import PreparedCorpus, prepare_corpus
from tensor_hiero.corpus.tagger import Tagger
from tensor_hiero.corpus.text import read_lines, require_file
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.decoder import Decoder
from tensor_hiero.errors import InputError, suggestion
from tensor_hiero.formats.arpa import read_arpa
from tensor_hiero.grammar.extract import GrammarSettings, extract_rules
from tensor_hiero.grammar.scores import FIRST_WEIGHTS
from tensor_hiero.grammar.table import pack_grammar
from tensor_hiero.kernels.backend import Backend, torch_threads
from tensor_hiero.lm import kneser_ney
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.lm.table import MAX_ORDER
from tensor_hiero.model import Model, check_destination, save_model
from tensor_hiero.progress import log
from tensor_hiero.ragged import take
from tensor_hiero.reordering.base import Corpus, Reordering, Training
from tensor_hiero.search.features import Feature
from tensor_hiero.search.settings import ChartSettings
from tensor_hiero.tune.loop import Tuner, tune
from tensor_hiero.typed import Between, Positive, from_plain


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
    search: ChartSettings
    tune: Tuner
    out: Path
    overwrite: bool
    seed: Annotated[int, Between(0, 1 << 40)]
    threads: Positive | None
    device: str
    kernels: Literal["auto", "torch"]
    reordering: dict[str, Any] | None = None


class Summary:
    """What each stage learned and how long it took."""

    def __init__(self) -> None:
        self._stages: list[tuple[str, float, list[str]]] = []

    @contextmanager
    def stage(self, name: str) -> Iterator[list[str]]:
        log.info("%s ...", name)
        started, notes = time.perf_counter(), list[str]()
        yield notes
        self._stages.append((name, time.perf_counter() - started, notes))

    def __str__(self) -> str:
        total = ("total", sum(seconds for _, seconds, _ in self._stages), list[str]())
        return "\n".join(
            f"{name:<15}{seconds:7.1f} s   " + ("\n" + " " * 27).join(notes)
            for name, seconds, notes in [*self._stages, total]
        )


def train(settings: TrainSettings, config: dict[str, Any]) -> Summary:
    """Train a model and save it. `config` is kept in it as a record."""
    backend = Backend.choose(settings.device, settings.kernels, settings.threads)
    check_destination(settings.out, settings.overwrite)
    summary = Summary()
    with torch_threads(backend.threads):
        model, corpus = estimate_model(settings, config, backend, summary)
        with summary.stage("tuning") as notes:
            if corpus.dev and settings.tune.rounds:
                decoder = Decoder(model, backend)
                weights, bleu = tune(
                    decoder, corpus.dev, corpus.references, settings.tune, settings.seed
                )
                model = dataclasses.replace(model, weights=weights)
                notes.append(
                    f"{len(weights)} weights by {settings.tune.method}, dev BLEU {bleu:.2f}"
                )
            else:
                notes.append("none: the weights are a first guess")
        with summary.stage("saving") as notes:
            save_model(model, settings.out, settings.overwrite)
            size = sum(file.stat().st_size for file in settings.out.iterdir())
            notes.append(f"{settings.out}, {size / 1e6:,.1f} MB")
    return summary


def estimate_model(
    settings: TrainSettings, config: dict[str, Any], backend: Backend, summary: Summary
) -> tuple[Model, PreparedCorpus]:
    """Everything but tuning. All files are read and checked before the long stages."""
    methods = _reordering_methods(settings.reordering or {})
    uses_tags = any(method.uses_tags for method in methods)
    needs = Needs(
        settings.data.tag_column if uses_tags else None, any(m.uses_parse for m in methods)
    )
    source, target = Vocabulary(), Vocabulary()

    with summary.stage("corpus") as notes:
        pairs, dev_pairs = read_corpus(settings.data, needs, settings.seed)
        extra_text = [
            line for path in settings.lm.text for line in read_lines(path, settings.data.encoding)
        ]
        given_models = [read_arpa(require_file(path), target) for path in settings.lm.arpa]
        corpus = prepare_corpus(pairs, dev_pairs, settings.data, notes)
        source_words = source.learn(sentence.words for sentence in corpus.sources)
        extra_words = filter(None, map(corpus.target_tokenizer.split, extra_text))
        all_targets = target.learn([*corpus.targets, *extra_words])
        target_words = all_targets.select(torch.arange(len(corpus.targets)))
        notes.append(
            f"{len(source_words.values):,} source and {len(target_words.values):,} target tokens"
        )
        tagger = None
        if uses_tags:
            tagger = Tagger.train(
                corpus.sources, source_words, len(source), settings.data.word_classes
            )
            needs = needs if tagger.names else Needs(None, needs.parse)
            notes.append(
                f"{len(tagger.names)} given tags"
                if tagger.names
                else "no tags given: word classes induced"
            )
    log.info("%s", backend)

    with summary.stage("alignment") as notes:
        if corpus.links is None:
            links = align(backend, source_words, target_words, settings.align)
            bitext = Bitext(source_words, target_words, links)
        else:
            bitext = Bitext.from_lists(source_words, target_words, corpus.links)
        notes.append(
            f"{len(bitext.links):,} links" + f" from {settings.data.alignment}" * bool(corpus.links)
        )
    tags = tagger.tag(corpus.sources, source_words) if tagger else source_words
    data = Corpus(
        backend, settings.seed, corpus.sources, bitext, tags, len(source), len(target), []
    )

    reordering: list[Reordering] = []
    for method in (method for method in methods if method.precedes_grammar):
        with summary.stage(method.kind) as notes:
            trained, data = method.train_and_reorder(
                methods[method], dataclasses.replace(data, summary=notes)
            )
            reordering.append(trained)

    with summary.stage("grammar") as notes:
        rules, occurrences = extract_rules(data.bitext, settings.grammar)
        grammar, numbers = pack_grammar(
            rules, len(target), max_span=settings.grammar.max_span, pass_through=True
        )
        occurrences = dataclasses.replace(occurrences, rule=take(numbers.int(), occurrences.rule))
        notes.append(f"{len(numbers):,} rules with {len(rules.sources):,} source sides")
        del rules, numbers

    with summary.stage("language model") as notes:
        tables = [kneser_ney.estimate(all_targets, settings.lm.order), *given_models]
        names = ["LanguageModel", *(f"LanguageModel{n}" for n in range(2, len(tables) + 1))]
        features: list[Feature] = [
            LanguageModel.build(name, table, grammar)
            for name, table in zip(names, tables, strict=True)
        ]
        notes += [f"order {table.order}, {len(table.trie) - 1:,} n-grams" for table in tables]

    for method in (method for method in methods if not method.precedes_grammar):
        with summary.stage(method.kind) as notes:
            training = Training(
                **vars(data) | {"summary": notes}, grammar=grammar, occurrences=occurrences
            )
            reordering.append(method.train(methods[method], training))

    weights = {name: FIRST_WEIGHTS.get(name, 0.0) for name in grammar.names} | dict.fromkeys(
        names, 1 / len(names)
    )
    for trained in reordering:
        weights |= trained.first_weights()
    model = Model(
        source, target, corpus.source_tokenizer, corpus.target_tokenizer, grammar, tagger, needs,
        settings.search, [*features, *reordering], weights, config,
    )  # fmt: skip
    return model, corpus


def _reordering_methods(chosen: dict[str, Any]) -> dict[type[Reordering], Any]:
    """Each chosen model's class and its checked settings, in a fixed order."""
    known = {kind: cls for kind, cls in Feature.kinds.items() if issubclass(cls, Reordering)}
    for kind in chosen.keys() - known.keys():
        raise InputError(f"reordering.{kind} is not a model. {suggestion(kind, sorted(known))}")
    if {"btg", "swap_glue"} <= chosen.keys():
        raise InputError("btg has inverted glue of its own, so leave swap_glue out of reordering")
    return {
        known[kind]: from_plain(known[kind].Settings, chosen[kind], f"reordering.{kind}")
        for kind in sorted(chosen)
    }
