"""Where chart search spends its time on one CPU thread, and how its join compares with memory.

python scripts/profile_search.py MODEL_DIR INPUT --beam 420
"""

import argparse
import cProfile
import pstats
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import torch

from tensor_hiero import Translator
from tensor_hiero.kernels.ngrams import Joiner
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.model.directory import load_model

STAGES = {
    "Joining language model states": ["join"],
    "Choosing edges and candidates": ["best_sums", "so_many_of"],
    "Recombining": ["recombine"],
    "Matching rules, and sharing out the beam": ["focus"],
}


def print_stages(translator: Translator, lines: list[str]) -> float:
    """Returns the seconds in the join."""
    profile = cProfile.Profile()
    profile.runcall(translator.translate, lines)
    timings: Any = pstats.Stats(profile)
    seconds = {
        name: entry[3]
        for (file, _, name), entry in timings.stats.items()
        if name != "join" or file.endswith("ngrams.py")
    }
    stages = {stage: sum(seconds[name] for name in names) for stage, names in STAGES.items()}
    stages["Gathers and sums between the kernels"] = seconds["fill_chart"] - sum(stages.values())
    stages["Text in and out, and reading derivations back"] = (
        timings.total_tt - seconds["fill_chart"]
    )
    for stage, taken in stages.items():
        print(f"| {stage} | {taken / timings.total_tt:.0%} |")
    return seconds["join"]


def print_join(translator: Translator, lines: list[str], seconds: float, size: int) -> None:
    """A candidate must read its items' states, two rest costs, and one entry for each boundary."""
    counts, join = Counter[str](), Joiner.join

    def counting(*arguments: Any) -> Any:
        _, _, runs, edge, _, first, second = arguments
        items = int((first > 0).sum() + (second > 0).sum())
        boundaries = int((runs[edge] != 0).sum()) + items - len(edge)
        counts.update(candidates=len(edge), reads=items + 2 * len(edge) + boundaries)
        return join(*arguments)

    with patch.object(Joiner, "join", counting):
        translator.translate(lines)
    each, reads = seconds / counts["candidates"], counts["reads"] / counts["candidates"]
    read = random_read_seconds(size)
    print(
        f"\nThe join takes {each * 1e9:.0f} ns for a candidate, which needs at least {reads:.1f} "
        f"reads. A random read in {size / 1e6:.0f} MB takes {read * 1e9:.1f} ns when many overlap, "
        f"so the join takes {each / reads / read:.1f} times as long as those reads would."
    )


def random_read_seconds(size: int) -> float:
    table = torch.from_numpy(np.ones(size // 8, np.int64))
    places = torch.randint(len(table), (1 << 22,))
    found, times = torch.zeros_like(places), []
    for _ in range(5):
        started = time.perf_counter()
        torch.index_select(table, 0, places, out=found)
        times.append(time.perf_counter() - started)
    return min(times) / len(places)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("model", type=Path)
    parser.add_argument("input", type=Path)
    parser.add_argument("--beam", type=int)
    options = parser.parse_args()
    torch.set_num_threads(1)
    translator = Translator.load(options.model, beam=options.beam, device="cpu", threads=1)
    lines = options.input.read_text("utf-8").splitlines()
    features = load_model(options.model).features
    size = max(each.ngrams.bits.nbytes for each in features if isinstance(each, LanguageModel))
    print_join(translator, lines, print_stages(translator, lines), size)


if __name__ == "__main__":
    main()
