"""Scores through sacreBLEU, with the signatures that make them comparable."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sacrebleu.metrics import BLEU, CHRF, TER
from sacrebleu.metrics.base import Metric

from tensor_hiero.corpus.text import read_lines, split_tokens
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.errors import InputError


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


def bleu_tokenizer(target: Tokenizer) -> Callable[[str], list[str]]:
    """How tuning splits text: as it is, by sacreBLEU's 13a, or into characters."""
    if target.pieces is None:
        return split_tokens
    tokenize = BLEU(tokenize="13a" if target.spaced else "char").tokenizer
    return lambda line: tokenize(line).split()
