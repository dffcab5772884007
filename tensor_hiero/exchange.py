"""Models from and to other toolkits' files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from tensor_hiero.corpus.text import require_file
from tensor_hiero.errors import InputError, suggestion
from tensor_hiero.formats.arpa import write_arpa
from tensor_hiero.formats.cdec import import_cdec
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.model import check_destination, load_model, save_model
from tensor_hiero.progress import log
from tensor_hiero.search.settings import SearchSettings


@dataclass(frozen=True)
class ImportSettings:
    config: Path
    weights: Path | None
    out: Path
    overwrite: bool
    search: SearchSettings


@dataclass(frozen=True)
class ExportSettings:
    model: Path
    format: Literal["arpa"]
    output: Path
    feature: str


def import_model(settings: ImportSettings, config: dict[str, Any]) -> None:
    check_destination(settings.out, settings.overwrite)
    model = import_cdec(require_file(settings.config), settings.weights, settings.search, config)
    save_model(model, settings.out, settings.overwrite)
    rules = len(model.grammar) - model.grammar.first_rule
    log.info("%s: %s rules; features %s", settings.out, f"{rules:,}", ", ".join(model.weights))


def export_model(settings: ExportSettings) -> None:
    model = load_model(settings.model)
    found = {each.name: each for each in model.features if isinstance(each, LanguageModel)}
    if settings.feature not in found:
        hint = suggestion(settings.feature, list(found)) if found else ""
        raise InputError(f"{settings.model} has no language model {settings.feature}. {hint}")
    write_arpa(settings.output, found[settings.feature].table, model.target)
