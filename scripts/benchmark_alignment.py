"""Alignment error rates on XL-WA's gold links, ours and eflomal's, as a Markdown table.

    python scripts/benchmark_alignment.py XL-WA/data bg da it nl pt sl

Each aligner learns from the text of a language's three parts, and is scored on one. eflomal is
run if `eflomal-align` is on the path. It samples, so its figures move a little from run to run.
"""

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean

import torch

from tensor_hiero import Aligner
from tensor_hiero.align.symmetrize import Symmetrization, grow_diag_final_and
from tensor_hiero.evaluate.links import LinkScores

Pairs = list[tuple[str, str]]
Links = list[tuple[int, int]]


def ours(how: Symmetrization, pairs: Pairs) -> list[Links]:
    return [pair.links for pair in Aligner(symmetrize=how).train(pairs)]


def eflomal(letters: int | None, pairs: Pairs) -> list[Links]:
    """On the words as they are, or on their first letters in lower case."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("source", "target", "forward", "reverse")]
        for file, lines in zip(files, zip(*pairs, strict=True), strict=False):
            stems = (" ".join(word[:letters] for word in line.lower().split()) for line in lines)
            file.write_text("\n".join(stems if letters else lines) + "\n", "utf-8")
        flags = [
            each for pair in zip(("-s", "-t", "-f", "-r"), files, strict=True) for each in pair
        ]
        subprocess.run(["eflomal-align", *map(str, flags)], check=True)
        return list(map(merged, *(file.read_text().splitlines() for file in files[2:])))


def merged(forward: str, reverse: str) -> Links:
    both = parsed(forward), parsed(reverse)
    size = 1 + max(map(max, both[0] + both[1]), default=0)
    grids = torch.zeros((2, 1, size, size), dtype=torch.bool)
    for grid, links in zip(grids.numpy(), both, strict=True):
        for i, j in links:
            grid[0, i, j] = True
    return [(i, j) for _, i, j in grow_diag_final_and(*grids).nonzero().tolist()]


def parsed(line: str) -> Links:
    return [(int(i), int(j)) for i, j in (link.split("-") for link in line.split())]


def error_rate(align: Callable[[Pairs], list[Links]], folder: Path, scored: str) -> float:
    parts = {
        part: [line.split("\t") for line in (folder / f"{part}.tsv").open(encoding="utf-8")]
        for part in (scored, *sorted({"train", "dev", "test"} - {scored}))
    }
    found = align([(row[0], row[1]) for rows in parts.values() for row in rows])
    gold = [parsed(row[2]) for row in parts[scored]]
    sets = (
        {(number, i, j) for number, links in enumerate(lines) for i, j in links}
        for lines in (found[: len(gold)], gold)
    )
    return LinkScores.of(next(sets), next(sets), set()).error_rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("languages", nargs="+")
    parser.add_argument("--part", choices=["dev", "test"], default="test")
    arguments = parser.parse_args()
    aligners = {
        "`align`": partial(ours, "attach"),
        "`align symmetrize=grow-diag-final-and`": partial(ours, "grow-diag-final-and"),
    }
    if shutil.which("eflomal-align"):
        aligners["eflomal"] = partial(eflomal, None)
        aligners["eflomal on four letters, in lower case"] = partial(eflomal, 4)
    print("| Alignment error rate |", " | ".join([*arguments.languages, "Mean"]), "|")
    print("| --- " * (len(arguments.languages) + 2) + "|")
    for name, align in aligners.items():
        rates = [
            error_rate(align, arguments.data / code, arguments.part) for code in arguments.languages
        ]
        cells = " | ".join(f"{rate:.1f}" for rate in [*rates, mean(rates)])
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
