"""Scores through sacreBLEU, with the signatures that make them comparable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sacrebleu.metrics import BLEU, CHRF, TER
from sacrebleu.metrics.base import Metric

from tensor_hiero.corpus.text import read_lines, split_tokens
from tensor_hiero.errors import InputError

_LONGEST_MEAN_WORD = 10  # characters; beyond it, the language is written without spaces


@dataclass(frozen=True)
class EvaluateSettings:
    hypothesis: Path
    reference: list[Path]
    metrics: list[Literal["bleu", "chrf", "ter"]]
    tokenize: Literal["13a", "none", "char", "intl", "zh"]
    lowercase: bool
    encoding: str


def evaluate(settings: EvaluateSettings) -> list[str]:
    """One line for each metric."""
    hypotheses = list(read_lines(settings.hypothesis, settings.encoding))
    references = [list(read_lines(path, settings.encoding)) for path in settings.reference]
    if not references:
        raise InputError("reference needs at least one file")
    for path, lines in zip(settings.reference, references, strict=True):
        if len(lines) != len(hypotheses):
            raise InputError(
                f"{settings.hypothesis} has {len(hypotheses)} lines, but {path} has {len(lines)}"
            )
    if not hypotheses:
        raise InputError(f"{settings.hypothesis} is empty")
    metrics: dict[str, Metric] = {
        "bleu": BLEU(settings.lowercase, force=True, tokenize=settings.tokenize),
        "chrf": CHRF(lowercase=settings.lowercase),
        "ter": TER(),
    }
    return [
        f"{metrics[name].corpus_score(hypotheses, references)}  {metrics[name].get_signature()}"
        for name in settings.metrics
    ]


def bleu_tokenizer(references: Sequence[str], tokenized: bool) -> Callable[[str], list[str]]:
    """How tuning splits text: as it is, by sacreBLEU's 13a, or into characters."""
    if tokenized:
        return split_tokens
    words = " ".join(references).split()
    unspaced = (
        sum(map(len, words)) > _LONGEST_MEAN_WORD * len(words)
        or len(words) < 2 * len(references) < sum(map(len, words)) / 3
    )
    tokenize = BLEU(tokenize="char" if unspaced else "13a").tokenizer
    return lambda line: tokenize(line).split()
