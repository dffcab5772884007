"""Score translations, with BLEU unless told otherwise.

tensor-hiero evaluate hypothesis=test.out reference=test.en

metrics=[aer] scores word alignments against gold links instead.
"""

from dataclasses import dataclass
from pathlib import Path

from tensor_hiero.commands.config import Config
from tensor_hiero.corpus.files import name_of
from tensor_hiero.corpus.text import read_lines, same_length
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


def evaluate(settings: EvaluateSettings) -> list[str]:
    """One line for each metric."""
    if not settings.reference:
        raise InputError("reference needs at least one file")
    paths = settings.hypothesis, *settings.reference
    lines, *references = same_length(
        [(path, list(read_lines(path, settings.encoding))) for path in paths]
    )
    if not lines:
        raise InputError(f"{settings.hypothesis} is empty")
    kept = scorable(references, " and ".join(map(name_of, settings.reference)))
    lines, *references = ([text[sentence] for sentence in kept] for text in (lines, *references))
    metrics = settings.suited_to(references)
    return [metrics.score(name, lines, references)[1] for name in settings.metrics]


def _evaluate_links(settings: EvaluateSettings) -> str:
    if settings.metrics or len(settings.reference) != 1:
        raise InputError("aer scores links: give it one reference, and no other metric")
    return str(score_links(settings.hypothesis, settings.reference[0], settings.encoding))


def run(config: Config) -> int:
    names = from_plain(list[str], config["metrics"], "metrics")
    of_text = [name for name in names if name != "aer"]
    settings = from_plain(EvaluateSettings, config | {"metrics": of_text})
    print(*(evaluate(settings) if of_text == names else [_evaluate_links(settings)]), sep="\n")
    return 0
