"""Measure what learning gains and costs, on a test set in its own order and on one thread.

python scripts/benchmark_learning.py model test.en test.gl --many more.en more.gl
"""

import argparse
import re
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sacrebleu import corpus_chrf

from tensor_hiero import Translator
from tensor_hiero.corpus.text import read_lines
from tensor_hiero.decoding.teaching import memory_of, new_pairs
from tensor_hiero.memory.journal import Journal
from tensor_hiero.model.directory import load_model

Pairs = list[tuple[str, str]]
_FUNCTION_WORDS = 50  # the commonest of the test set


def read_pairs(source: Path, target: Path) -> Pairs:
    pairs = zip(read_lines(source), read_lines(target), strict=True)
    return [pair for pair in pairs if all(map(str.strip, pair))]


def translated(translator: Translator, pairs: Pairs) -> list[str]:
    return [each.text for each in translator.translate(source for source, _ in pairs)]


def chrf(texts: list[str], pairs: Pairs) -> float:
    return corpus_chrf(texts, [[target for _, target in pairs]]).score


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def gains(load: Callable[[], Translator], pairs: Pairs, before: list[str]) -> None:
    half, translator = len(pairs) // 2, load()
    translator.learn(pairs[:half])
    scores = (
        chrf(own, pairs[half:]) for own in (before[half:], translated(translator, pairs[half:]))
    )
    print("chrF on the second half: {:.1f}, and after learning the first {:.1f}".format(*scores))

    translator, online, started = load(), list[str](), time.process_time()
    for pair in pairs:
        online += translated(translator, [pair])
        translator.learn([pair])
    both, translator = (time.process_time() - started) / len(pairs), load()
    alone = sum(seconds(partial(translated, translator, [pair])) for pair in pairs[::4])
    print(f"chrF: {chrf(before, pairs):.1f}, and learning each reference {chrf(online, pairs):.1f}")
    print(
        f"one sentence: {alone / len(pairs[::4]) * 1e3:.1f} ms, and with learning {both * 1e3:.1f}"
    )


def side_effects(load: Callable[[], Translator], pairs: Pairs, before: list[str]) -> None:
    """A content word is any but the commonest. Without spaces, each character is a word."""
    words = [set(re.findall(r"[\u3000-\u9fff]|[^\W\u3000-\u9fff]+", s.lower())) for s, _ in pairs]
    common = dict(Counter(word for own in words for word in own).most_common(_FUNCTION_WORDS))
    changed, unrelated = 0, 0
    for start in range(0, len(pairs), len(pairs) // 3 + 1):
        translator = load()
        translator.learn(pairs[start : start + 20])
        learnt = set[str]().union(*words[start : start + 20]).difference(common)
        for own, old, new in zip(words, before, translated(translator, pairs), strict=True):
            unrelated += learnt.isdisjoint(own)
            changed += learnt.isdisjoint(own) and old != new
    print(f"20 pairs change {changed} of {unrelated} outputs with none of their content words")


def cost_of_many(model: Path, pairs: Pairs, many: Pairs) -> None:
    with tempfile.TemporaryDirectory() as folder:
        taught = Path(shutil.copytree(model, Path(folder, "model")))
        memory, started = memory_of(load_model(taught)), time.process_time()
        # A copy is checked through when it is opened at first, so the second figures count.
        Journal(taught).append(memory.learn(new_pairs(many)))
        print(f"learning {len(many):,} pairs: {time.process_time() - started:.1f} s")
        for name, path in [("without", model), ("with", taught)] * 2:
            started = time.process_time()
            translator = Translator.load(path, threads=1)
            opening = time.process_time() - started
            decoding = seconds(partial(translated, translator, pairs))
            print(f"{name} them: opening {opening:.2f} s, decoding {decoding:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "model", "source", "reference":
        parser.add_argument(name, type=Path)
    parser.add_argument("--many", nargs=2, type=Path, help="two files with 10,000 other pairs")
    options = parser.parse_args()
    load = partial(Translator.load, options.model, threads=1)
    pairs = read_pairs(options.source, options.reference)
    before = translated(load(), pairs)
    gains(load, pairs, before)
    side_effects(load, pairs, before)
    if options.many:
        cost_of_many(options.model, pairs, read_pairs(*options.many)[:10_000])


if __name__ == "__main__":
    main()
