"""What casing, paragraphs and look-alikes cost in BLEU, and what the text layer costs in time.

python scripts/benchmark_text.py MODEL SOURCE REFERENCE
"""

import argparse
import string
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from sacrebleu.metrics import BLEU

from tensor_hiero.corpus.annotations import Annotated
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.text import read_lines
from tensor_hiero.decoding.lines import LineTranslator
from tensor_hiero.decoding.source_line import TextSettings
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.search.derivation import Derivation

_SENTENCES_IN_A_PARAGRAPH = 5
_RETYPED: dict[str, Callable[[str], str]] = {
    "lower case": str.lower,
    "Title Case": string.capwords,
    "CAPITALS": str.upper,
    "curly apostrophes": lambda line: line.replace("'", "’"),
}


def translate(translator: LineTranslator, lines: Sequence[str]) -> list[str]:
    return [each.text for each in translator.translate(list(map(Annotated, lines)), 1)]


def translate_timed(translator: LineTranslator, lines: Sequence[str]) -> list[str]:
    """Also prints the CPU time outside search, and that of searching again for lost numbers."""
    search, rounds = translator.decoder.decode, []

    def timed(sentences: Sequence[Sentence], k: int = 1) -> list[list[Derivation]]:
        started, found = time.process_time(), search(sentences, k)
        rounds.append((len(sentences), time.process_time() - started))
        return found

    vars(translator.decoder)["decode"] = timed
    started, output = time.process_time(), translate(translator, lines)
    total = time.process_time() - started
    del vars(translator.decoder)["decode"]
    counts, seconds = zip(*rounds, strict=True)
    print(
        f"{total:.2f} s of CPU: {total - sum(seconds):.3f} s outside search, and "
        f"{sum(seconds[1:]):.3f} s on searching {sum(counts[1:])} of {counts[0]} sentences again"
    )
    return output


def in_paragraphs(lines: Sequence[str], spaced: bool) -> list[str]:
    starts = range(0, len(lines), _SENTENCES_IN_A_PARAGRAPH)
    gap = " " if spaced else ""
    return [gap.join(lines[start : start + _SENTENCES_IN_A_PARAGRAPH]) for start in starts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "model", "source", "reference":
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    translator = LineTranslator.load(
        arguments.model, Backend.choose("cpu", "auto", 1), text=TextSettings(use_memory=False)
    )
    source, target = translator.model.source_tokenizer, translator.model.target_tokenizer
    lines, references = list(read_lines(arguments.source)), list(read_lines(arguments.reference))

    def report(name: str, output: list[str], expected: list[str], lowercase: bool = True) -> None:
        bleu = BLEU(lowercase, force=True, tokenize="13a" if target.spaced else "char")
        print(f"{name:<28}{bleu.corpus_score(output, [expected]).score:6.2f}", flush=True)

    translate(translator, lines[:1])  # what is done only once is no part of the timing
    output = translate_timed(translator, lines)
    report("as written, cased", output, references, lowercase=False)
    report("as written", output, references)
    for name, retype in _RETYPED.items() if source.spaced else ():
        report(name, translate(translator, list(map(retype, lines))), references)
    joined = in_paragraphs(references, target.spaced)
    report("sentences, then joined", in_paragraphs(output, target.spaced), joined)
    report("paragraphs", translate(translator, in_paragraphs(lines, source.spaced)), joined)


if __name__ == "__main__":
    main()
