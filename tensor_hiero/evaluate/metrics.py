"""Every metric by name, with the signature that makes its score comparable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from sacrebleu.metrics import BLEU, CHRF, TER

from tensor_hiero.corpus.text import split_tokens
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.evaluate.word_metrics import meteor, nist, per, ribes

Name = Literal["bleu", "chrf", "ter", "per", "nist", "meteor", "ribes"]
Tokenize = Literal["13a", "none", "char", "intl", "zh"]
_ON_WORDS = {"per": per, "nist": nist, "meteor": meteor, "ribes": ribes}


@dataclass(frozen=True)
class Metrics:
    """Which metrics to report, and how text is prepared for them."""

    metrics: list[Name]
    tokenize: Tokenize
    lowercase: bool

    def split(self, lines: Sequence[str]) -> list[list[str]]:
        """Each line's words, as the metrics count them."""
        tokenize = BLEU(tokenize=self.tokenize).tokenizer
        return [tokenize(line.lower() if self.lowercase else line).split() for line in lines]

    def score(
        self, name: Name, lines: Sequence[str], references: Sequence[Sequence[str]]
    ) -> tuple[float, str]:
        """The score, and a line that reports it. references: [reference, sentence]."""
        if name in _ON_WORDS:
            expected = zip(*map(self.split, references), strict=True)
            value = _ON_WORDS[name](list(zip(self.split(lines), expected, strict=True)))
            case = "lc" if self.lowercase else "mixed"
            signature = (
                f"nrefs:{len(references)}|case:{case}|tok:{self.tokenize}"
                + "|match:exact" * (name == "meteor")
            )
            return value, f"{name.upper()} = {value:.{4 if name == 'nist' else 2}f}  {signature}"
        metric = {
            "bleu": BLEU(self.lowercase, force=True, tokenize=self.tokenize),
            "chrf": CHRF(lowercase=self.lowercase),
            "ter": TER(),
        }[name]
        result = metric.corpus_score(lines, references)
        return result.score, f"{result}  {metric.get_signature()}"


def bleu_tokenizer(target: Tokenizer) -> Callable[[str], list[str]]:
    """How tuning splits text: as it is, by sacreBLEU's 13a, or into characters."""
    if target.pieces is None:
        return split_tokens
    tokenize = BLEU(tokenize="13a" if target.spaced else "char").tokenizer
    return lambda line: tokenize(line).split()
