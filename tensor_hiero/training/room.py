"""Find out that a model will not fit, before the long work."""

import shutil
from pathlib import Path

from torch import Tensor

from tensor_hiero.grammar.extraction.occurrences import BYTES_ON_DISK, count_occurrences
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.learning.corpus import Corpus
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.machine import usable_memory
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import to_plain

_WORDS_IN_A_SAMPLE = 20_000
_SHARE_OF_MEMORY = 0.7  # Python, torch and the system need the rest
_SMALLER = "lower grammar.max_phrase, or raise grammar.prune.min_count"


def memory_budget(megabytes: int) -> float:
    """The bytes that training may hold: what was asked for, if the machine has them."""
    most = usable_memory() * _SHARE_OF_MEMORY
    if megabytes * 1e6 > most:
        log.info("this machine is too small for memory=%d, so it is %d", megabytes, most / 1e6)
    return min(megabytes * 1e6, most)


def check_room_to_extract(data: Corpus, settings: GrammarSettings) -> None:
    """Extraction writes down every occurrence of a rule. A sample says how many there are."""
    sample = data.sample(_WORDS_IN_A_SAMPLE).bitext
    scale = len(data.bitext.source.values) / len(sample.source.values)
    needed = count_occurrences(sample, settings) * scale * BYTES_ON_DISK
    advice = "name a folder on a larger disk with work=, or lower grammar.max_phrase"
    _check_disk(data.space.folder, needed, "extracting the grammar", advice)


def check_room_for_model(out: Path, *parts: object) -> None:
    """parts: its large ones, the grammar and the language models."""
    tensors: dict[str, Tensor] = {}
    to_plain(parts, "", tensors)
    size = sum(tensor.nbytes for tensor in tensors.values())
    _check_disk(out, size, "the model", f"choose another out=, {_SMALLER}")
    if size > usable_memory():
        log.warning(
            "the model takes %s and this machine has %s of memory, so translating will wait for "
            "the disk: %s", _gigabytes(size), _gigabytes(usable_memory()), _SMALLER,
        )  # fmt: skip


def _check_disk(path: Path, needed: float, what: str, advice: str) -> None:
    path = path.resolve()
    folder = next(each for each in (path, *path.parents) if each.exists())
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"{what} needs about {_gigabytes(needed)} in {folder}, which has {_gigabytes(free)} "
            f"free: {advice}"
        )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
