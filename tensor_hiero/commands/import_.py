"""Make a model from a Moses, cdec or Joshua configuration.

tensor-hiero import config=cdec.ini weights=weights out=model
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tensor_hiero.commands.config import Config
from tensor_hiero.corpus.text import read_lines, require_file
from tensor_hiero.exchange.cdec import read_cdec
from tensor_hiero.exchange.foreign import Foreign, build_model
from tensor_hiero.exchange.joshua import read_joshua
from tensor_hiero.exchange.moses import read_moses
from tensor_hiero.model.directory import check_destination, save_model
from tensor_hiero.model.weights import read_weights
from tensor_hiero.search.settings import SearchSettings
from tensor_hiero.training.stages import sole_writer
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Count, from_plain


@dataclass(frozen=True)
class ImportedSearch:
    """The search settings that an imported model is given."""

    beam: Count
    table_limit: Count | None


@dataclass(frozen=True)
class ImportSettings:
    """The checked form of conf/import.yaml."""

    config: Path
    weights: Path | None
    out: Path
    overwrite: bool
    search: ImportedSearch


def import_model(settings: ImportSettings, config: dict[str, Any]) -> None:
    """Read another toolkit's configuration and the files that it names, and save a model."""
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


def run(config: Config) -> int:
    import_model(from_plain(ImportSettings, config), config)
    return 0
