"""Save a model to its directory, and load it. docs/formats.md describes the files."""

import json
import os
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from torch import Tensor

import tensor_hiero.lm.feature
import tensor_hiero.lm.lengths
import tensor_hiero.model.older_formats.convolved_order
import tensor_hiero.reordering
import tensor_hiero.rescore.joint
import tensor_hiero.rescore.transformer.model  # noqa: F401  (these register their kinds of feature)
from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.tagger import Tagger
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.vocabulary import RESERVED, Vocabulary
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import first_line, is_out_of_memory
from tensor_hiero.memory.journal import Journal
from tensor_hiero.memory.tables import MemoryTables
from tensor_hiero.model.checked import Stamp
from tensor_hiero.model.model import Confidence, Model
from tensor_hiero.model.older_formats.cased_pieces import CasedTokenizer
from tensor_hiero.model.packing import Recipe, pack, unpack
from tensor_hiero.model.weights import format_weights, read_weights
from tensor_hiero.search.component import Component
from tensor_hiero.search.settings import SearchSettings
from tensor_hiero.util.errors import InputError, suggestion
from tensor_hiero.util.plugins import missing_plugin, package_of
from tensor_hiero.util.storage import check_folder_name, checksum, staged_folder
from tensor_hiero.util.tensor_files import map_tensors, save_tensors
from tensor_hiero.util.typed import from_plain, to_plain

FORMAT_VERSION = 7
_FIRST_PACKED_FORMAT = 5
MANIFEST = "manifest.json"
TENSORS = "tensors.safetensors"
VOCABULARY = "vocabulary.json"
WEIGHTS = "weights.txt"
GLOSSARIES = "glossary.tsv", "glossary.csv"  # the user may put one there
_PARTS = {
    "source_tokenizer": Tokenizer,
    "target_tokenizer": Tokenizer,
    "grammar": Grammar,
    "tagger": Tagger | None,
    "needs": Needs,
    "search": SearchSettings,
    "confidence": Confidence | None,
    "memory": MemoryTables | None,
}
# What files of any content can make the readers raise.
_DAMAGE = (
    LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RuntimeError, MemoryError,
    FileNotFoundError,
)  # fmt: skip


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse now what `save_model` would refuse after the long work."""
    check_folder_name(path)
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        if not _holds_a_model(path):
            raise InputError(f"{path} exists and is not a model; choose another place for out=")
        if not overwrite:
            raise InputError(f"{path} holds a model already; add overwrite=true to replace it")
    parent = next(folder for folder in path.resolve().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{path} cannot be written: {parent} is not a writable folder")


def _holds_a_model(path: Path) -> bool:
    """Whole or damaged. Another program's folder may have one or two files of these names."""
    found = {name for name in (MANIFEST, TENSORS, VOCABULARY, WEIGHTS) if (path / name).is_file()}
    if len(found) > 2 or (TENSORS in found and len(found) > 1):
        return True
    return MANIFEST in found and b'"feature_names"' in (path / MANIFEST).read_bytes()


def save_model(model: Model, path: Path, overwrite: bool = False) -> None:
    """The directory appears under its name only when it is complete, learnt pairs and all."""
    journal = Journal(path)
    with ExitStack() as lock, staged_folder(path) as folder:
        _write(model, folder)
        check_destination(path, overwrite)
        if path.exists():
            lock.enter_context(journal.locked())
            journal.copy_to(folder)


def _write(model: Model, folder: Path) -> None:
    tensors: dict[str, Tensor] = {}
    parts = {name: to_plain(getattr(model, name), name, tensors) for name in _PARTS}
    parts["features"] = [
        {"kind": feature.kind, **to_plain(feature, f"features.{place}", tensors)}
        for place, feature in enumerate(model.features)
    ]
    parts["packed"] = to_plain(pack(tensors), "packed", {})
    save_tensors(tensors, folder / TENSORS)
    words = {"source": model.source.words[RESERVED:], "target": model.target.words[RESERVED:]}
    (folder / VOCABULARY).write_text(json.dumps(words, ensure_ascii=False), "utf-8")
    weights = {name: model.weights[name] for name in model.feature_names}
    (folder / WEIGHTS).write_text(format_weights(weights), "utf-8")
    manifest = {
        "format_version": FORMAT_VERSION,
        "feature_names": model.feature_names,
        "config": model.config,
        "plugins": {f.kind: name for f in model.features if (name := package_of(type(f)))},
        "checksums": {name: checksum(folder / name) for name in (TENSORS, VOCABULARY)}
        | {"parts": _checksum_of(parts)},
        "parts": parts,
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, ensure_ascii=False, indent=1), "utf-8")


def load_model(path: Path) -> Model:
    """Open a model directory, and check that its weights file names just its features."""
    if not (path / MANIFEST).is_file():
        cause = f"it has no {MANIFEST}" if path.exists() else "there is no such folder"
        raise InputError(f"{path} is not a model: {cause}")
    try:
        model = _read_checked(path)
    except _DAMAGE as error:
        if is_out_of_memory(error):
            raise InputError(f"{path}: there is not enough memory to open the model") from None
        raise InputError(f"{path}: the model is damaged ({first_line(error)})") from None
    for name in model.weights.keys() - model.feature_names:
        hint = suggestion(name, model.feature_names)
        raise InputError(f"{path / WEIGHTS}: the model has no feature {name}. {hint}")
    for name in model.feature_names - model.weights.keys():
        raise InputError(f"{path / WEIGHTS}: {name} has no weight")
    return model


def _read_checked(folder: Path) -> Model:
    """The first time, check all that the kernels will trust. Later, only that nothing changed."""
    stamp = Stamp([folder / name for name in (MANIFEST, TENSORS, VOCABULARY)])
    is_new = not stamp.has_passed()
    model = _read(folder, (TENSORS, VOCABULARY) if is_new else ())
    if is_new:
        from tensor_hiero.model.validation import validate

        validate(model)
    if not stamp.is_current():
        raise InputError(f"{folder} changed while it was being opened: try again")
    if is_new:
        stamp.remember()
    return model


def _read(folder: Path, to_sum: tuple[str, ...]) -> Model:
    """to_sum: the files whose checksums are to be checked."""
    manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {manifest['format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}: upgrade tensor-hiero"
        )
    parts, checksums = manifest["parts"], manifest["checksums"]
    if checksums["parts"] != _checksum_of(parts):
        raise ValueError(f"{MANIFEST} has been changed")
    for name in to_sum:
        if checksums[name] != checksum(folder / name):
            raise ValueError(f"{name} has been cut short or changed")
    tensors = map_tensors(folder / TENSORS)
    words = json.loads((folder / VOCABULARY).read_text("utf-8"))
    unpack(tensors, from_plain(dict[str, Recipe], parts.get("packed", {}), "packed"))
    if manifest["format_version"] < _FIRST_PACKED_FORMAT:
        from tensor_hiero.model.older_formats.plain_tables import migrate

        sizes = RESERVED + len(words["source"]), RESERVED + len(words["target"])
        migrate(folder, manifest["format_version"], parts, tensors, *sizes)
    parts = {"confidence": None, "memory": None} | parts  # before format 6
    features = []
    for fields in parts["features"]:
        kind = fields.pop("kind")
        if kind not in Component.kinds:
            raise missing_plugin(folder, kind, dict(manifest.get("plugins", {})).get(kind))
        features.append(from_plain(Component.kinds[kind], fields, kind, tensors))
    built = {name: from_plain(kind, parts[name], name, tensors) for name, kind in _PARTS.items()}
    for name in "source_tokenizer", "target_tokenizer":
        if built[name].pieces is not None and built[name].habits is None:  # it came from format 1
            built[name] = CasedTokenizer(**vars(built[name]))
    return Model(
        source=Vocabulary(words["source"]),
        target=Vocabulary(words["target"]),
        features=features,
        weights=read_weights(folder / WEIGHTS),
        config=manifest["config"],
        **built,
    )


def _checksum_of(plain: Any) -> int:
    return zlib.crc32(json.dumps(plain, sort_keys=True).encode())
