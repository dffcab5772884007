"""Write a model of an older format in the newest, which is smaller and opens faster.

tensor-hiero convert model=old out=new

It keeps every rule. To get a pruned model, train again.
"""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from tensor_hiero.commands.config import Config
from tensor_hiero.grammar.building import RuleTable
from tensor_hiero.grammar.extraction.quantization import is_extracted, quantized
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.memory.journal import LEARNT
from tensor_hiero.model.directory import (
    FORMAT_VERSION,
    GLOSSARIES,
    check_destination,
    load_model,
    save_model,
)
from tensor_hiero.model.model import Model
from tensor_hiero.training.room import check_room_for_model
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import from_plain


@dataclass(frozen=True)
class ConvertSettings:
    """The checked form of conf/convert.yaml."""

    model: Path
    out: Path
    overwrite: bool
    quantize: bool


def convert(settings: ConvertSettings) -> None:
    """Write the model anew. An imported one keeps its exact values."""
    if settings.out.resolve() == settings.model.resolve():
        raise InputError(f"out={settings.out} is the model that is read; choose another place")
    check_destination(settings.out, settings.overwrite)
    model = load_model(settings.model)
    if settings.quantize and is_extracted(model.grammar):
        model = _rounded(model)
    check_room_for_model(settings.out, model.grammar, model.features)
    save_model(model, settings.out, settings.overwrite)
    for name in LEARNT, *GLOSSARIES:
        if (settings.model / name).is_file() and not (settings.out / name).exists():
            shutil.copy(settings.model / name, settings.out / name)
    size = sum(file.stat().st_size for file in settings.out.iterdir())
    log.info("%s: format %d, %.1f MB", settings.out, FORMAT_VERSION, size / 1e6)


def _rounded(model: Model) -> Model:
    """As `train` rounds it: its rules' values, and the language model that it estimated."""
    if not model.grammar.codebook:
        model = replace(model, grammar=quantized(RuleTable.of(model.grammar)).packed())
    own, *others = model.features
    if isinstance(own, LanguageModel) and not own.is_rounded:
        own = LanguageModel.build(own.name, own.table, len(model.target), rounds=True)
    return replace(model, features=[own, *others])


def run(config: Config) -> int:
    convert(from_plain(ConvertSettings, config))
    return 0
