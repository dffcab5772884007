"""Teach a model's directory new pairs, so that every later use of it has them."""

from collections.abc import Iterable
from datetime import UTC, datetime

from tensor_hiero.corpus.text import LONGEST_LINE, clean_line, is_garbled
from tensor_hiero.decoding.recall import Memory
from tensor_hiero.memory.journal import Journal, LearntPair
from tensor_hiero.model.model import Model
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log


def why_unlearnable(source: str, target: str) -> str | None:
    if not (clean_line(source).strip() and clean_line(target).strip()):
        return "a side is empty"
    if max(len(source), len(target)) > LONGEST_LINE:
        return f"a side is longer than {LONGEST_LINE:,} characters"
    return "it has a NUL or half of a surrogate pair" if is_garbled(source + target) else None


def new_pairs(pairs: Iterable[tuple[str, str]]) -> list[LearntPair]:
    """Checked texts, stamped with the time. Two with as many lines are a pair for each line."""
    time, made = datetime.now(UTC).isoformat(timespec="seconds"), []
    for texts in pairs:
        source, target = ([*filter(str.strip, map(clean_line, own.splitlines()))] for own in texts)
        if len(source) != len(target):
            source, target = [" ".join(source)], [" ".join(target)]
        made += [
            LearntPair(s.strip(), t.strip(), time) for s, t in zip(source, target, strict=True)
        ]
    return made


def memory_of(model: Model) -> Memory:
    """One that has learnt nothing yet."""
    return Memory(model, model.source_tokenizer.knowing(model.source))


def realign(model: Model, journal: Journal) -> int:
    """After training, align the learnt pairs for the new model. Returns how many there are."""
    if not journal.path.exists():
        return 0
    try:
        journal.rewrite(memory_of(model).learn)
        return len(journal.pairs())
    except InputError as error:  # the model is saved, and the file is as it was
        log.warning("%s", error)
        return 0
