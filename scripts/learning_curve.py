"""What more pairs would give: train on samples of a corpus, and print each one's test scores.

    python scripts/learning_curve.py corpus/train corpus/test chr en --sizes 500 2000 -- \\
        data.dev=corpus/dev

The corpora are pairs of files, PREFIX.SOURCE and PREFIX.TARGET. Each sample holds the smaller ones,
and the size 0 is the whole corpus. What follows -- goes to `tensor-hiero train`.
"""

import argparse
import random
import sys
import tempfile
from pathlib import Path

from sacrebleu.metrics import BLEU, CHRF

from tensor_hiero import Translator
from tensor_hiero.commands import train
from tensor_hiero.commands.config import load_config
from tensor_hiero.corpus.text import read_lines


def translations(pairs: list[tuple[str, ...]], lines: list[str], settings: list[str]) -> list[str]:
    """Of the lines, by a model of these pairs."""
    with tempfile.TemporaryDirectory() as folder:
        corpus, model = Path(folder, "train"), Path(folder, "model")
        config = load_config("train", [f"data.train={corpus}", f"out={model}", *settings])
        for key, side in zip(("source", "target"), zip(*pairs, strict=True), strict=True):
            Path(f"{corpus}.{config['data'][key]}").write_text("\n".join(side) + "\n", "utf-8")
        train.run(config)
        translator = Translator.load(model, threads=config["threads"], use_memory=False)
        return [result.text for result in translator.translate(lines)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "train", "test", "source", "target":
        parser.add_argument(name)
    parser.add_argument("--sizes", type=int, nargs="+", default=[500, 1000, 2000, 5000, 0])
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    arguments = parser.parse_args(sys.argv[1:end])
    codes = arguments.source, arguments.target
    settings = [f"data.source={codes[0]}", f"data.target={codes[1]}", *sys.argv[end + 1 :]]
    pairs = list(zip(*(read_lines(f"{arguments.train}.{code}") for code in codes), strict=True))
    lines, references = (list(read_lines(f"{arguments.test}.{code}")) for code in codes)
    order = random.Random(0).sample(range(len(pairs)), len(pairs))

    print("| Pairs | BLEU | chrF | Characters, to the reference's |\n| --- | --- | --- | --- |")
    for size in arguments.sizes:
        sample = [pairs[row] for row in sorted(order[: size or None])]
        found = translations(sample, lines, settings)
        bleu, chrf = (each.corpus_score(found, [references]).score for each in (BLEU(), CHRF()))
        length = sum(map(len, found)) / sum(map(len, references))
        print(f"| {len(sample):,} | {bleu:.1f} | {chrf:.1f} | {length:.2f} |", flush=True)


if __name__ == "__main__":
    main()
