"""The share of decoding that would stay on the host beside a GPU, and so caps the GPU's gain.

    python scripts/host_share.py MODEL_DIR INPUT

It is timed on one CPU thread. A GPU would get thousands of lines in one batch, for which Python
starts the same operations as for the longest line alone. So that line's time bounds Python's.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

from tensor_hiero import Translator

TIMED = {
    "search": "decoding.decoder.Decoder.decode",
    "numbering": "decoding.decoder.Decoder.make_batch",
    "reading": "decoding.decoder.read_derivations",
    "k-best": "search.kbest.k_best",
    "rescoring": "search.kbest.rescore",
    # These three run within reading, and on the device.
    "network": "rescore.network.JointNetwork.log_probabilities",
    "arcs": "search.items.Items.arcs_below",
    "values": "search.scoring.BatchScorer.values",
}


def seconds_by_part(translator: Translator, lines: list[str]) -> dict[str, float]:
    seconds: dict[str, float] = defaultdict(float)

    def timed(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            started = time.process_time()
            result = function(*arguments, **named)
            seconds[part] += time.process_time() - started
            return result

        return call

    with ExitStack() as patches:
        for part, name in TIMED.items():
            function = resolve_name(f"tensor_hiero.{name}")
            patches.enter_context(patch(f"tensor_hiero.{name}", timed(part, function)))
        timed("all", translator.translate)(lines)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("model", type=Path)
    parser.add_argument("input", type=Path)
    options = parser.parse_args()
    translator = Translator.load(options.model, device="cpu", threads=1)
    lines = options.input.read_text("utf-8").splitlines()
    translator.translate(lines[:20])  # loads the kernels
    took = seconds_by_part(translator, lines)
    within_reading = sum(took[part] for part in ("k-best", "rescoring", "arcs", "values"))
    parts = {
        "Text in and out": took["all"] - took["search"] + took["numbering"],
        "The k-best walk": took["k-best"],
        "Preparing to rescore": took["rescoring"] - took["network"],
        "Reading derivations back": took["reading"] - within_reading,
        "Python between operations": seconds_by_part(translator, [max(lines, key=len)])["search"],
    }
    for part, seconds in [*parts.items(), ("In all", sum(parts.values()))]:
        print(f"| {part} | {seconds / took['all']:.1%} |")


if __name__ == "__main__":
    main()
