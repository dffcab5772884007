"""All that training reads: checked, tokenised and numbered."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.formats.escapes import unescape
from tensor_hiero.corpus.parallel import NO_ROW, DataSettings, read_corpus
from tensor_hiero.corpus.prepared import PreparedCorpus, prepare_corpus
from tensor_hiero.corpus.tagger import Tagger
from tensor_hiero.corpus.text import LONGEST_LINE, counted, line_numbers, read_lines, require_file
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.kernels.backend import PLAIN
from tensor_hiero.lm.arpa import read_arpa
from tensor_hiero.lm.table import MAX_ORDER, NgramTable
from tensor_hiero.memory.stored import StoredPairs, TextPair
from tensor_hiero.shards.workspace import Workspace
from tensor_hiero.training.choice import Chosen
from tensor_hiero.training.expectations import what_to_expect
from tensor_hiero.training.slips import warn_of_slips
from tensor_hiero.training.stages import Notes
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Between, Count


@dataclass(frozen=True)
class LanguageModelSettings:
    """The keys of `lm`."""

    order: Annotated[int, Between(1, MAX_ORDER)]
    text: list[Path]
    arpa: list[Path]
    prune_from: Count = 0
    lengths: bool = False
    quantize: bool = False

    def __post_init__(self) -> None:
        if self.prune_from == 1:
            raise InputError("lm.prune_from must be 0 or at least 2: single words always stay")


@dataclass(frozen=True)
class Inputs:
    """The corpus as numbers, its vocabularies, and whatever else the settings named."""

    corpus: PreparedCorpus
    source: Vocabulary
    target: Vocabulary
    given_models: list[NgramTable]
    tagger: Tagger | None
    needs: Needs
    stored: StoredPairs | None = None


def needs_of(data: DataSettings, chosen: Chosen) -> Needs:
    """The annotations that these reordering models read of the source."""
    return Needs(
        data.tag_column if any(method.uses_tags for method in chosen) else None,
        any(method.uses_parse for method in chosen),
        any(method.uses_tree for method in chosen),
    )


def read_inputs(
    space: Workspace,
    data: DataSettings,
    lm: LanguageModelSettings,
    chosen: Chosen,
    notes: Notes,
    all_for_training: bool = False,
) -> Inputs:
    """Every file is read here, so that a fault in any shows before the long stages."""
    source, target = Vocabulary(), Vocabulary()
    needs = needs_of(data, chosen)
    pairs, dev_pairs = read_corpus(data, needs, notes, all_for_training)
    extra_files = list(map(require_file, lm.text))
    extra_text = (line for path in extra_files for line in _usable_lines(path, data))
    given_models = [read_arpa(require_file(path), target) for path in lm.arpa]
    corpus = prepare_corpus(space, pairs, dev_pairs, extra_text, data, (source, target), notes)
    notes.append(
        f"{len(corpus.source.values):,} source and {len(corpus.target.values):,} target tokens"
    )
    warn_of_slips(corpus.source, corpus.target, corpus.rows, pairs.files)
    notes += what_to_expect(pairs, dev_pairs, int((corpus.rows != NO_ROW).sum()))
    for path, table in zip(lm.arpa, given_models, strict=True):
        words = corpus.target.values[:100_000]
        if (table.trie.child(PLAIN, words * 0, words) == 0).float().mean() > 0.3:
            log.warning("%s lacks many of the corpus's tokens. Is it tokenised alike?", path)
    tagger = None
    if needs.tags:
        tagger = Tagger.train(corpus.labels, corpus.source, len(source), data.word_classes)
        needs = needs if tagger.names else replace(needs, tags=None)
        notes.append(
            f"{len(tagger.names)} given tags"
            if tagger.names
            else "no tags given: word classes induced"
        )
    if needs.tree and (unparsed := sum(sentence.tree is None for sentence in corpus.dev)):
        notes.append(f"{unparsed:,} dev sentences have an empty tree")
    stored = None
    if data.keep_pairs and pairs.approved:
        filled = (texts for texts in pairs.approved() if texts[0].strip() and texts[1].strip())
        stored = StoredPairs.build(TextPair(*texts[:2]) for texts in filled)
    return Inputs(corpus, source, target, given_models, tagger, needs, stored)


def _usable_lines(path: Path, data: DataSettings) -> Iterator[str]:
    """The lines of a text for the language model, without any huge ones."""
    huge = []
    for number, line in enumerate(read_lines(path, data.encoding, huge="replaced"), 1):
        if len(line) > LONGEST_LINE:
            huge.append(number)
        else:
            yield unescape(line) if data.unescape else line
    if huge:
        what = f"skipped {counted(len(huge), 'line')} longer than {LONGEST_LINE:,} characters"
        log.warning("%s, %s: %s", path, line_numbers(huge), what)
