"""Score translations, with BLEU unless told otherwise.

tensor-hiero evaluate hypothesis=test.out reference=test.en

metrics=[faults] counts words added, lost or invented, and needs source=test.zh.
metrics=[aer] scores word alignments against gold links instead.
"""

from dataclasses import dataclass
from pathlib import Path

from tensor_hiero.commands.config import Config
from tensor_hiero.corpus.files import name_of
from tensor_hiero.corpus.text import read_lines, same_length
from tensor_hiero.evaluate.faults import Line, find_faults
from tensor_hiero.evaluate.links import score_links
from tensor_hiero.evaluate.metrics import Metrics, scorable
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.typed import from_plain


@dataclass(frozen=True)
class EvaluateSettings(Metrics):
    """The checked form of conf/evaluate.yaml."""

    hypothesis: Path
    reference: list[Path]
    encoding: str
    source: Path | None = None
    model: Path | None = None


def evaluate(settings: EvaluateSettings, faults: bool = False) -> list[str]:
    """One line for each metric, and then one for each kind of fault."""
    if not settings.reference:
        raise InputError("reference needs at least one file")
    if faults and not settings.source:
        raise InputError("faults are counted against the text that was translated: add source=FILE")
    paths = settings.source or settings.hypothesis, settings.hypothesis, *settings.reference
    texts = {path: list(read_lines(path, settings.encoding)) for path in paths}
    sources, lines, *references = same_length([(path, texts[path]) for path in paths])
    if not lines:
        raise InputError(f"{settings.hypothesis} is empty")
    kept = scorable(references, " and ".join(map(name_of, settings.reference)))
    rows = {n + 1: Line(sources[n], lines[n], " ".join(r[n] for r in references)) for n in kept}
    found = find_faults(rows, _target_words(settings.model)) if faults else []
    lines, *references = ([text[sentence] for sentence in kept] for text in (lines, *references))
    metrics = settings.suited_to(references)
    scores = [metrics.score(name, lines, references)[1] for name in settings.metrics]
    return [*scores, *map(str, found)]


def _target_words(path: Path | None) -> set[str] | None:
    """Those that the model learnt from, in lower case."""
    if path is None:
        return None
    from tensor_hiero.model.directory import load_model  # scores need not wait for this import

    model = load_model(path)
    if model.target_tokenizer.pieces is None:
        return {word.lower() for word in model.target.words}
    return set(model.target_tokenizer.lexicon)


def _evaluate_links(settings: EvaluateSettings, is_alone: bool) -> str:
    if not is_alone or len(settings.reference) != 1:
        raise InputError("aer scores links: give it one reference, and no other metric")
    return str(score_links(settings.hypothesis, settings.reference[0], settings.encoding))


def run(config: Config) -> int:
    names = from_plain(list[str], config["metrics"], "metrics")
    scores = [name for name in names if name not in ("aer", "faults")]
    settings = from_plain(EvaluateSettings, config | {"metrics": scores})
    if "aer" in names:
        print(_evaluate_links(settings, is_alone=set(names) == {"aer"}))
    else:
        print(*evaluate(settings, faults="faults" in names), sep="\n")
    return 0
