"""Score translations, with BLEU unless told otherwise.

tensor-hiero evaluate hypothesis=test.out reference=test.en
"""

from dataclasses import dataclass
from pathlib import Path

from tensor_hiero.commands.config import Config
from tensor_hiero.corpus.text import read_lines, same_length
from tensor_hiero.evaluate.metrics import Metrics
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.typed import from_plain


@dataclass(frozen=True)
class EvaluateSettings(Metrics):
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
    return [settings.score(name, lines, references)[1] for name in settings.metrics]


def run(config: Config) -> int:
    print(*evaluate(from_plain(EvaluateSettings, config)), sep="\n")
    return 0
