"""Write a model for Moses or cdec, or its language models as ARPA files.

tensor-hiero export model=model format=moses out=for-moses
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tensor_hiero.commands.config import Config
from tensor_hiero.corpus.formats.escapes import escape
from tensor_hiero.exchange.cdec import write_cdec
from tensor_hiero.exchange.exported import Exported
from tensor_hiero.exchange.moses_export import write_moses
from tensor_hiero.model.directory import load_model
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.storage import staged_folder
from tensor_hiero.util.typed import from_plain


@dataclass(frozen=True)
class ExportSettings:
    """The checked form of conf/export.yaml."""

    model: Path
    format: Literal["moses", "cdec", "arpa"]
    out: Path


def export_model(settings: ExportSettings) -> None:
    """Write the model in the other toolkit's files, and warn of features that it lacks."""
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


def run(config: Config) -> int:
    export_model(from_plain(ExportSettings, config))
    return 0
