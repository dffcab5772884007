"""Teach a model new pairs at once, with no training.

tensor-hiero learn model=model input=corrections.tsv

Every later command on the model uses them. list=true shows them, export=FILE.tmx writes them out,
and forget=[3,5-9] or forget=all takes them back.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tensor_hiero.commands.config import Config
from tensor_hiero.commands.files_read import files_of_model
from tensor_hiero.corpus.faults import find_faults, report, skip_files_of_copies
from tensor_hiero.corpus.formats.rows import Reading
from tensor_hiero.corpus.parallel import check_columns, shown
from tensor_hiero.corpus.sources import notes_of, open_corpora
from tensor_hiero.corpus.text import counted
from tensor_hiero.decoding.teaching import memory_of, new_pairs, why_unlearnable
from tensor_hiero.memory.journal import Journal, LearntPair
from tensor_hiero.memory.stored import as_key
from tensor_hiero.memory.tmx import as_tmx
from tensor_hiero.model.directory import load_model
from tensor_hiero.model.model import Model
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import check_outputs, write_output
from tensor_hiero.util.progress import log, progress
from tensor_hiero.util.typed import from_plain

Codes = tuple[str | None, str | None]
Paths = list[Path]  # the settings have a key called list
Entries = list[Any]
_PAIRS_AT_ONCE = 500


@dataclass(frozen=True)
class LearnSettings:
    """The checked form of conf/learn.yaml."""

    model: Path
    input: Paths
    source: str | None
    target: str | None
    columns: Entries | None
    header: bool | None
    encoding: str
    list: bool
    export: Path | None
    forget: Entries

    def __post_init__(self) -> None:
        check_columns(self.columns)
        if not (self.input or self.list or self.export or self.forget):
            raise InputError("learn needs input=CORPUS, list=true, export=FILE or forget=[...]")


def learn(settings: LearnSettings) -> None:
    """Take back, learn, list and export, in that order."""
    check_outputs({"export": settings.export}, files_of_model(settings.model))
    model, journal = load_model(settings.model), Journal(settings.model)
    data = model.config.get("data", {})
    codes = settings.source or data.get("source"), settings.target or data.get("target")
    if settings.export and not all(codes):
        raise InputError("TMX names its languages, and the model does not: add source= and target=")
    pairs = list(_read(settings, codes)) if settings.input else []
    if settings.forget:
        journal.rewrite(lambda old: _without(old, settings.forget))
    if settings.input:
        _teach(model, journal, new_pairs(pairs))
    if settings.list:
        for number, pair in enumerate(journal.pairs(), 1):
            print(number, pair.time, as_key(pair.source), as_key(pair.target), sep="\t")
    if settings.export:
        write_output(settings.export, as_tmx(journal.pairs(), *map(str, codes)))


def _read(settings: LearnSettings, codes: Codes) -> Iterator[tuple[str, str]]:
    """As training reads a corpus, and without the rows that it would skip."""
    how = Reading(codes, settings.encoding, settings.columns, settings.header)
    corpora = open_corpora(settings.input, how)
    files = [find_faults(file, False, False) for corpus in corpora for file in corpus.files]
    skip_files_of_copies(files)
    report(files, notes := notes_of(corpora))
    for note in notes:
        log.info("%s", note)
    for faults in files:
        unusable = faults.unusable()
        for index, row in enumerate(faults.file.rows()):
            if index not in unusable and not why_unlearnable(row.source, row.target):
                yield row.source, row.target


def _teach(model: Model, journal: Journal, pairs: list[LearntPair]) -> None:
    memory, old = memory_of(model), journal.pairs()
    if not pairs:
        raise InputError("input has no pair to learn")
    log.info("the first pair: %s => %s", shown(pairs[0].source), shown(pairs[0].target))
    before, after = ({as_key(each.source): each.target for each in own} for own in (old, pairs))
    new = [each for each in pairs if before.get(key := as_key(each.source)) != after[key]]
    memory.learn(old)
    aligned = list[LearntPair]()
    with progress(None, "learning", " pairs", len(new)) as bar:
        for start in range(0, len(new), _PAIRS_AT_ONCE):
            aligned += memory.learn(new[start : start + _PAIRS_AT_ONCE])
            bar.update(len(aligned) - start)
    journal.append(aligned)
    known = f", and knew {len(pairs) - len(new):,} already" * (len(new) < len(pairs))
    total = len(old) + len(new)
    log.info(
        "learnt %s%s; %s holds %s", counted(len(new), "pair"), known, journal.path, f"{total:,}"
    )


def _without(pairs: list[LearntPair], forget: Entries) -> list[LearntPair]:
    """forget: numbers as `list` shows them, ranges of those, or "all"."""
    numbers = set[int]()
    for entry in map(str, forget):
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", entry)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (1, len(pairs))
        if entry != "all" and not (found and 1 <= first <= last <= len(pairs)):
            raise InputError(
                f"forget has '{entry}', and the model has {counted(len(pairs), 'learnt pair')}. "
                "It takes the numbers that list=true shows, ranges such as 5-9, or all"
            )
        numbers.update(range(first, last + 1))
    log.info("taking back %s", counted(len(numbers), "pair"))
    return [pair for number, pair in enumerate(pairs, 1) if number not in numbers]


def run(config: Config) -> int:
    learn(from_plain(LearnSettings, config))
    return 0
