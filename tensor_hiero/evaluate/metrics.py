"""Every metric by name, with the signature that makes its score comparable."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from sacrebleu.metrics import BLEU, CHRF, TER

from tensor_hiero.corpus.text import counted, line_numbers, split_tokens, without_blanks
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.evaluate.tokenizers import AUTO, check_name, choose, is_unsegmented, load
from tensor_hiero.evaluate.word_metrics import meteor, nist, per, ribes
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

Name = Literal["bleu", "chrf", "chrf++", "ter", "per", "nist", "meteor", "ribes"]
References = Sequence[Sequence[str]]  # [reference, sentence]; a blank one is missing
_ON_WORDS = {"per": per, "nist": nist, "meteor": meteor, "ribes": ribes}
_AT_SPACES = "13a", "intl", "none"  # the tokenisers that find no words where there are no spaces


@dataclass(frozen=True)
class Metrics:
    """Which scores to report, and how the text is split into words for them."""

    metrics: list[Name]
    tokenize: str  # one of sacreBLEU's, or auto
    lowercase: bool

    def __post_init__(self) -> None:
        check_name(self.tokenize)

    def suited_to(self, references: References) -> Self:
        """With a tokeniser that suits the references, and that is known to load."""
        if self.tokenize == AUTO:
            return replace(self, tokenize=choose(references))
        load(self.tokenize)
        if self.tokenize in _AT_SPACES and is_unsegmented(references):
            log.warning("tokenize=%s finds few words in a text without spaces", self.tokenize)
        return self

    def split(self, lines: Sequence[str]) -> list[list[str]]:
        """Each line's words, as BLEU counts them."""
        tokenize = load(self.tokenize)
        return [tokenize(line.lower() if self.lowercase else line).split() for line in lines]

    def score(self, name: Name, lines: Sequence[str], references: References) -> tuple[float, str]:
        """The score, and a line that reports it. Every line needs a reference: see `scorable`."""
        if self.tokenize == AUTO:
            return self.suited_to(references).score(name, lines, references)
        if name in _ON_WORDS:
            return self._score_words(name, lines, references)
        metric: BLEU | CHRF | TER
        suffix = ""
        if name == "bleu":
            metric = BLEU(self.lowercase, force=True, tokenize=self.tokenize)
        elif name in ("chrf", "chrf++"):
            metric = CHRF(word_order=name.count("+"), lowercase=self.lowercase)
        elif self.tokenize in _AT_SPACES or not is_unsegmented(references):
            metric = TER()
        elif self.tokenize == "zh":
            metric = TER(normalized=True, asian_support=True)
        else:  # TER's own support for Asian text splits neither kana nor Thai
            metric, suffix, tokenize = TER(), f"|pretok:{self.tokenize}", load(self.tokenize)
            lines, *references = (list(map(tokenize, text)) for text in (lines, *references))
        given: Any = [[line if line.strip() else None for line in text] for text in references]
        result = metric.corpus_score(lines, given)
        return result.score, f"{result}  {metric.get_signature()}{suffix}"

    def _score_words(
        self, name: str, lines: Sequence[str], references: References
    ) -> tuple[float, str]:
        every = zip(*map(self.split, references), strict=True)
        expected = [list(filter(None, own)) or [[]] for own in every]
        value = _ON_WORDS[name](list(zip(self.split(lines), expected, strict=True)))
        counts = {len(own) for own in expected}
        signature = (
            f"nrefs:{counts.pop() if len(counts) == 1 else 'var'}"
            f"|case:{'lc' if self.lowercase else 'mixed'}|tok:{self.tokenize}"
        )
        if name == "meteor":
            signature += "|match:exact"
        return value, f"{name.upper()} = {value:.{4 if name == 'nist' else 2}f}  {signature}"


def scorable(references: References, name: str) -> list[int]:
    """The sentences that have a reference. name: of the references, for messages."""
    has_one = [any(map(str.strip, own)) for own in zip(*references, strict=True)]
    if not any(has_one):
        raise InputError(f"{name} has only blank references")
    if blank := [line for line, found in enumerate(has_one, 1) if not found]:
        what = f"left out {counted(len(blank), 'line')} with a blank reference"
        log.warning("%s, %s: %s", name, line_numbers(blank), what)
    return [sentence for sentence, found in enumerate(has_one) if found]


def filled(references: References) -> list[tuple[str, ...]]:
    """With a copy of another reference for each blank one. To BLEU, that is the same as none."""
    every = zip(*references, strict=True)
    return list(zip(*map(without_blanks, every), strict=True))


def bleu_tokenizer(target: Tokenizer) -> Callable[[str], list[str]]:
    """How tuning splits text: as it is, by sacreBLEU's 13a, or into characters."""
    if target.pieces is None:
        return split_tokens
    tokenize = BLEU(tokenize="13a" if target.spaced else "char").tokenizer
    # Both look no further than the next space, and a k-best list has few different words.
    split_word = functools.cache(lambda word: tokenize(word).split())
    return lambda line: [token for word in line.split() for token in split_word(word)]
