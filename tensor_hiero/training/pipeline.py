"""Training, as the method has it: align, extract, estimate, tune.

steps.py does each step, keeps its result for a later run, and finds it threads.
"""

from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

from tensor_hiero.grammar.extraction.scores import FIRST_WEIGHTS
from tensor_hiero.learning.corpus import Training
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.lm.lengths import Lengths
from tensor_hiero.memory.tables import LinkCounts, MemoryTables, stand_ins_of
from tensor_hiero.model.model import Confidence, Model
from tensor_hiero.reordering.base import Reordering
from tensor_hiero.rescore.transformer.model import Transformer
from tensor_hiero.training.inputs import Inputs
from tensor_hiero.training.settings import TrainSettings
from tensor_hiero.training.stages import Stages
from tensor_hiero.training.steps import Steps, steps_for
from tensor_hiero.util.progress import log

__all__ = ["TrainSettings", "train"]


class _FirstRun(NamedTuple):
    """What a second training keeps of the one that tuned."""

    weights: dict[str, float]
    confidence: Confidence | None
    steps: int  # of its Transformer, or 0


def train(
    settings: TrainSettings, config: dict[str, Any], tuning_seed: int | None = None
) -> Stages:
    """Train a model and save it. `config` is kept in it as a record."""
    with steps_for(settings, settings.seed if tuning_seed is None else tuning_seed) as steps:
        model = learn(steps)
        if settings.data.learn_dev:
            log.info("training again, on the dev pairs too. Do not score this model on them")
            first = _FirstRun(model.weights, model.confidence, _steps_taken(model))
            del model  # before the second is made
            model = learn(steps, first)
        steps.save(replace(model, config=_as_used(config, model)))
        del model
    return steps.stages


def learn(steps: Steps, tuned: _FirstRun | None = None) -> Model:
    """Learn a model. After a run that `tuned`, it takes those weights and learns dev too."""
    inputs = steps.read(with_dev=tuned is not None)
    aligned = steps.align(inputs)
    aligned, preorderers = steps.preorder(aligned)
    finish_rescorer = steps.start_rescorer(inputs, aligned, tuned.steps if tuned else 0)

    extracted = steps.extract(aligned)
    language_models = steps.estimate_language_models(inputs, extracted)
    reordering = [*preorderers, *steps.train_reordering(extracted)]
    model = _assembled(steps, inputs, extracted, language_models, reordering)

    if not tuned:
        model = steps.tune(model, inputs, aligned)
    if finish_rescorer:
        rescorer = finish_rescorer()
        weights = model.weights | rescorer.first_weights()
        model = replace(model, features=[*model.features, rescorer], weights=weights)
        if not tuned:
            model = steps.tune_rescorer(model, inputs, aligned)
    if tuned:
        model = replace(model, weights=model.weights | tuned.weights, confidence=tuned.confidence)

    links = LinkCounts.of(steps.space, aligned.bitext, (len(model.source), len(model.target)))
    return replace(model, memory=MemoryTables(inputs.stored, links, stand_ins_of(model.grammar)))


def _assembled(
    steps: Steps,
    inputs: Inputs,
    extracted: Training,
    language_models: list[LanguageModel],
    reordering: list[Reordering],
) -> Model:
    """The model before tuning. Its language models share a weight of 1, which sets the scale."""
    corpus, grammar = inputs.corpus, extracted.grammar
    others: list[Reordering | Lengths] = [*reordering]
    if steps.settings.lm.lengths and corpus.target_tokenizer.pieces is not None:
        others.append(Lengths.build(inputs.target))
    weights = {name: FIRST_WEIGHTS.get(name, 0.0) for name in grammar.names}
    weights |= {each.name: 1 / len(language_models) for each in language_models}
    for feature in others:
        weights |= feature.first_weights()
    return Model(
        inputs.source, inputs.target, corpus.source_tokenizer, corpus.target_tokenizer, grammar,
        inputs.tagger, inputs.needs, steps.search, [*language_models, *others], weights, {},
    )  # fmt: skip


def _as_used(config: dict[str, Any], model: Model) -> dict[str, Any]:
    """Without a model that was left out for want of parses, and with the steps that were taken."""
    config, kinds = deepcopy(config), {each.kind for each in model.features}
    for kind in set(config.get("reordering") or ()) - kinds:
        del config["reordering"][kind]
    if (steps := _steps_taken(model)) and config.get("rescore"):
        config["rescore"]["steps"] = steps
    return config


def _steps_taken(model: Model) -> int:
    """By its Transformer's training, or 0 if it has none."""
    return last.steps if isinstance(last := model.features[-1], Transformer) else 0
