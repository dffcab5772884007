"""The import and export commands."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from tensor_hiero.corpus.text import read_lines, require_file
from tensor_hiero.errors import InputError
from tensor_hiero.exchange.cdec import read_cdec, write_cdec
from tensor_hiero.exchange.exported import Exported
from tensor_hiero.exchange.foreign import Foreign, build_model
from tensor_hiero.exchange.joshua import read_joshua
from tensor_hiero.exchange.moses import read_moses
from tensor_hiero.exchange.moses_export import write_moses
from tensor_hiero.formats.escapes import escape
from tensor_hiero.formats.weights import read_weights
from tensor_hiero.model import check_destination, load_model, save_model
from tensor_hiero.progress import log
from tensor_hiero.search.settings import SearchSettings
from tensor_hiero.stages import sole_writer
from tensor_hiero.storage import staged_folder
from tensor_hiero.typed import Count


@dataclass(frozen=True)
class ImportedSearch:
    beam: Count
    table_limit: Count | None


@dataclass(frozen=True)
class ImportSettings:
    config: Path
    weights: Path | None
    out: Path
    overwrite: bool
    search: ImportedSearch


@dataclass(frozen=True)
class ExportSettings:
    model: Path
    format: Literal["moses", "cdec", "arpa"]
    out: Path


def import_model(settings: ImportSettings, config: dict[str, Any]) -> None:
    check_destination(settings.out, settings.overwrite)
    path = require_file(settings.config)
    foreign = _reader_for(path)(path)
    if weights_file := settings.weights or foreign.weights_file:
        foreign.weights |= read_weights(weights_file)
    elif not foreign.weights:
        raise InputError(f"{path} has no weights and names no file of them; add weights=FILE")
    search = SearchSettings(foreign.method, settings.search.beam, foreign.table_limit)
    if settings.search.table_limit is not None:
        search = replace(search, table_limit=settings.search.table_limit)
    with sole_writer(settings.out):
        model = build_model(foreign, search, config)
        save_model(model, settings.out, settings.overwrite)
    rules = len(model.grammar) - model.grammar.first_rule
    log.info("%s: %s rules; features %s", settings.out, f"{rules:,}", ", ".join(model.weights))


def _reader_for(path: Path) -> Callable[[Path], Foreign]:
    lines = [line.strip() for line in read_lines(path)]
    if any(re.fullmatch(r"\[[\w-]+\]", line) for line in lines):
        return read_moses
    return read_joshua if any(re.match(r"tm\s*=", line) for line in lines) else read_cdec


def export_model(settings: ExportSettings) -> None:
    if settings.out.exists() and not (settings.out.is_dir() and not any(settings.out.iterdir())):
        raise InputError(f"{settings.out} exists; out= takes a new or empty folder")
    model = load_model(settings.model)
    exported = Exported(model)
    if settings.format == "arpa" and not exported.language_models:
        raise InputError(f"{settings.model} has no language model")
    with staged_folder(settings.out) as folder:
        exported.write_language_models(folder, str if settings.format == "arpa" else escape)
        if settings.format != "arpa":
            written = {"moses": write_moses, "cdec": write_cdec}[settings.format](exported, folder)
            lost = [name for name in model.feature_names if name not in written]
            lost += [feature.kind for feature in model.features if not feature.names]
            if lost:
                log.warning(
                    "%s cannot use these, so they are left out: %s. Tune the rest again",
                    settings.format,
                    ", ".join(lost),
                )
        for name, tokenizer in (
            ("source", model.source_tokenizer),
            ("target", model.target_tokenizer),
        ):
            if tokenizer.pieces is not None:
                (folder / f"{name}.spm").write_bytes(tokenizer.pieces.numpy().tobytes())
                log.info("the %s words are pieces of the SentencePiece model %s.spm", name, name)
    log.info(
        "%s: %s", settings.out, ", ".join(sorted(file.name for file in settings.out.iterdir()))
    )
