"""Make a large synthetic corpus from a small tokenised one, for measuring time and memory.

    python scripts/synthetic_corpus.py corpus/train ja en 450000 large/train

It holds the real pairs once. Every further pair is new: a real one in which words and their usual
translations are replaced by other such words, often with a new spelling.
So the vocabulary and the number of rules keep growing, as they would not in copies.
"""

import argparse
import random
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

Pair = tuple[list[str], list[str]]
_REPLACED, _RESPELLED = 0.6, 0.25  # the shares of replaceable words, and of the replacements
_FUNCTION_WORDS = 50  # the most frequent stay
_SPELLINGS_EXPONENT = 0.7  # of the Pareto law that a word's new spellings follow


def usual_translations(pairs: list[Pair]) -> dict[str, str]:
    """By Dice's coefficient, which needs no aligner."""
    sources, targets, both = Counter[str](), Counter[str](), Counter[tuple[str, str]]()
    for source, target in pairs:
        sources.update(dict.fromkeys(source, 1))
        targets.update(dict.fromkeys(target, 1))
        both.update((s, t) for s in dict.fromkeys(source) for t in dict.fromkeys(target))
    frequent = {word for word, _ in sources.most_common(_FUNCTION_WORDS)}
    dice = {(s, t): 2 * seen / (sources[s] + targets[t]) for (s, t), seen in both.items()}
    return {
        s: t
        for s, t in sorted(dice, key=dice.__getitem__)
        if dice[s, t] > 0.2 and s not in frequent
    }


def grow(pairs: list[Pair], seed: int) -> Iterator[Pair]:
    yield from pairs
    choose, usual = random.Random(seed), usual_translations(pairs)
    stock = [word for source, _ in pairs for word in source if word in usual]
    seen = {hash(tuple(source)) for source, _ in pairs}
    while stock:
        source, target = map(list, choose.choice(pairs))
        for place, word in enumerate(source):
            if usual.get(word) in target and choose.random() < _REPLACED:
                other, ending = choose.choice(stock), ""
                if choose.random() < _RESPELLED:
                    ending = f"_{int(choose.paretovariate(_SPELLINGS_EXPONENT))}"
                source[place] = other + ending
                target[target.index(usual[word])] = usual[other] + ending
        if (key := hash(tuple(source))) not in seen:
            seen.add(key)
            yield source, target


def write_corpus(prefix: Path, languages: list[str], size: int, out: Path, seed: int = 1) -> None:
    sides = (Path(f"{prefix}.{each}").read_text("utf-8").splitlines() for each in languages)
    pairs = [(source.split(), target.split()) for source, target in zip(*sides, strict=True)]
    out.parent.mkdir(parents=True, exist_ok=True)
    with (
        open(f"{out}.{languages[0]}", "x", encoding="utf-8") as sources,
        open(f"{out}.{languages[1]}", "x", encoding="utf-8") as targets,
    ):
        for source, target in islice(grow(pairs, seed), size):
            print(*source, file=sources)
            print(*target, file=targets)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("prefix", type=Path, help="of the real corpus's two files")
    parser.add_argument("languages", nargs=2, help="their suffixes")
    parser.add_argument("pairs", type=int)
    parser.add_argument("out", type=Path, help="the prefix of the two files to write")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    try:
        write_corpus(options.prefix, options.languages, options.pairs, options.out, options.seed)
    except (OSError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
