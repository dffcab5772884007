"""Link the words of each sentence pair, and print the links as fast_align does.

tensor-hiero align input=corpus.txt output=corpus.align

Words are what stands between spaces. Each pair gets one line like 0-0 1-2, which counts them from
0, the source's first. docs/alignment.md has the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tensor_hiero.align.aligner import AlignSettings
from tensor_hiero.align.interface import MOST_WORDS, AlignedPair, Aligner, LexiconEntry
from tensor_hiero.commands.config import Config
from tensor_hiero.corpus.formats.rows import CorpusFile
from tensor_hiero.corpus.parallel import check_columns
from tensor_hiero.corpus.sources import Reading, find_corpus, open_corpus
from tensor_hiero.corpus.text import counted, line_numbers
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import check_outputs, open_output
from tensor_hiero.util.progress import log
from tensor_hiero.util.storage import STANDARD_STREAM
from tensor_hiero.util.typed import Positive, from_plain

_LONGEST_PLAIN_WORD = 8  # characters; a longer side with no space is taken for a sentence


@dataclass(frozen=True)
class InputSettings:
    """The keys of `data` that say how to read the input's two sides."""

    source: str | None
    target: str | None
    columns: list[Any] | None
    header: bool | None

    def __post_init__(self) -> None:
        check_columns(self.columns)


@dataclass(frozen=True, kw_only=True)
class AlignCommand(AlignSettings):
    """The checked form of conf/align.yaml."""

    input: Path
    output: Path | None
    scores: Path | None
    lexicon: Path | None
    save: Path | None
    model: Path | None
    data: InputSettings
    encoding: str
    threads: Positive | None
    memory: Positive
    device: str

    def __post_init__(self) -> None:
        if self.save == STANDARD_STREAM:
            raise InputError("save=- means standard output, and a model needs a file")


def align_corpus(settings: AlignCommand) -> None:
    """Align the input, and write the links and whatever else the settings ask for."""
    codes = settings.data.source, settings.data.target
    outputs = {
        "output": settings.output or STANDARD_STREAM,
        "file of scores": settings.scores,
        "lexicon": settings.lexicon,
        "saved model": settings.save,
    }
    inputs = [("input", path) for path in find_corpus(settings.input, codes)]
    check_outputs(outputs, [*inputs, ("model", settings.model)])
    columns, header = settings.data.columns, settings.data.header
    reading = Reading(codes, settings.encoding, columns, header, joins_ranges=False)
    corpus = open_corpus(settings.input, reading)
    for note in corpus.notes:
        log.info("%s", note)

    names = "symmetrize", "model1_iterations", "hmm_iterations", "threads", "memory", "device"
    options = {name: getattr(settings, name) for name in names}
    lines: list[int] = []
    if settings.model:
        aligner = Aligner.load(settings.model, **options)
        aligned = aligner.align(_pairs(corpus, lines))
    else:
        aligner = Aligner(**options)
        aligned = aligner.train(_pairs(corpus, lines))

    if settings.save:
        aligner.save(settings.save)
    if too_long := _write_links(aligned, settings.output):
        where = line_numbers([lines[index] for index in too_long])
        count = counted(len(too_long), "pair")
        log.warning("%s, %s: no links for %s over %d words", corpus.name, where, count, MOST_WORDS)
    if settings.scores:
        with open_output(settings.scores) as out:
            out.writelines(f"{pair.score:.3f}\n" for pair in aligned)
    if settings.lexicon:
        _write_lexicon(aligner.lexicon(), settings.lexicon)


def _pairs(corpus: CorpusFile, lines: list[int]) -> Iterator[tuple[str, str]]:
    """A pair for every row, so that the output stays in step. `lines` gets where each stands."""
    broken, unspaced, filled = [], [0, 0], 0
    for row in corpus.rows():
        lines.append(row.line)
        if row.has_stray_cells:
            broken.append(row.line)
        pair = ("", "") if row.has_stray_cells else (row.source.strip(" "), row.target.strip(" "))
        filled += all(pair)
        for side, text in enumerate(pair):
            unspaced[side] += len(text) > _LONGEST_PLAIN_WORD and " " not in text
        yield pair
    if broken:
        log.warning(
            "%s, %s: no links for %s with a stray separator, or more cells than the rest",
            corpus.name, line_numbers(broken), counted(len(broken), "row"),
        )  # fmt: skip
    for name, count in zip(("source", "target"), unspaced, strict=True):
        if 2 * count > filled:
            log.warning(
                "%s: most %s sentences have no spaces, so each is one word. Segment them first",
                corpus.name, name,
            )  # fmt: skip


def _write_links(aligned: Sequence[AlignedPair], path: Path | None) -> list[int]:
    """Returns the pairs that were too long."""
    too_long = []
    with open_output(path) as out:
        for index, pair in enumerate(aligned):
            out.write(f"{pair}\n")
            if pair.error:
                too_long.append(index)
    return too_long


def _write_lexicon(entries: list[LexiconEntry], path: Path) -> None:
    with open_output(path) as out:
        print(*LexiconEntry._fields, sep="\t", file=out)
        out.writelines("{}\t{}\t{:.2f}\t{:.4f}\t{:.4f}\n".format(*entry) for entry in entries)


def run(config: Config) -> int:
    align_corpus(from_plain(AlignCommand, config))
    return 0
