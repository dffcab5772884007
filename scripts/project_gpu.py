"""Project a GPU's speed from a trace of its path, and count that path's launches and waits.

    python scripts/project_gpu.py MODEL_DIR INPUT

It needs no GPU, and times none. The host's stages are timed on this machine.
"""

import argparse
from collections.abc import Callable
from itertools import chain, cycle, islice
from pathlib import Path
from typing import Any

from torch.overrides import TorchFunctionMode

from tensor_hiero.corpus.annotations import Annotated
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.projection import Projection, assumptions, project
from tensor_hiero.kernels.backend import HOST, Backend
from tensor_hiero.kernels.simulation.device import SimulatedDevice
from tensor_hiero.model.directory import load_model
from tensor_hiero.model.model import Model

SHORT, LONG, SENTENCES = 10, 30, 8


class Operations(TorchFunctionMode):
    """Counts the torch calls that return a tensor or several, views included."""

    count = 0

    def __torch_function__(
        self, function: Any, types: Any, arguments: Any = (), options: Any = None
    ) -> Any:
        result = function(*arguments, **(options or {}))
        first = result[0] if isinstance(result, tuple) and result else result
        self.count += hasattr(first, "data_ptr")
        return result


def for_each_width(decoder: Decoder, words: list[str], count: Callable[[], int]) -> float:
    """What one more word in the longest sentence adds to the count, once its rules are ranked."""
    counts = []
    for length in SHORT, LONG:
        text = cycle(words)
        sentences = [Sentence(list(islice(text, length))) for _ in range(SENTENCES)]
        decoder.decode(sentences)
        before = count()
        decoder.decode(sentences)
        counts.append(count() - before)
    return (counts[1] - counts[0]) / (LONG - SHORT)


def print_counts(model: Model, lines: list[str]) -> None:
    words = list(chain.from_iterable(map(model.source_tokenizer.split, lines)))
    with SimulatedDevice() as device:
        decoder = Decoder(model, Backend.choose("meta", threads=1), paged=False)
        decoder.trial = None
        launches = for_each_width(decoder, words, lambda: device.launches.total())
        waits = for_each_width(decoder, words, lambda: device.waits)
    with Operations() as operations:
        on_host = for_each_width(Decoder(model, HOST), words, lambda: operations.count)
    print(f"For each span width: {launches:.0f} launches and {waits:.1f} waits on a GPU,", end=" ")
    print(f"and {on_host:.0f} torch operations on a CPU.")


def print_projection(own: Projection) -> None:
    for_a_line = 1e6 / own.lines_at_once
    launches, waits = sum(e.launches for e in own.trace), sum(e.kind == "wait" for e in own.trace)
    busiest = (f"{n} {s * for_a_line:.1f}" for n, s in own.search.on_device.most_common(8))
    print(f"\n{own.summary()}")
    print(f"  {own.lines_at_once:,} lines at once, in {launches:,} launches and {waits:,} waits")
    print("  In microseconds for a line:")
    for name, seconds in ("one core", own.one_core), ("shared", own.shared), ("serial", own.serial):
        print(f"    {name}, measured: {seconds * 1e6:,.1f}, or {seconds / own.one_core:.1%}")
    print(f"    search, projected: {own.search.total * for_a_line:.1f}")
    print(f"      launching: {own.search.launching * for_a_line:.1f}")
    print(f"      on the device: {own.search.on_device.total() * for_a_line:.1f}, most in")
    print(*(f"        {each}" for each in busiest), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("model", type=Path)
    parser.add_argument("input", type=Path)
    parser.add_argument("--lines", type=int, default=1500, help="the most to trace")
    options = parser.parse_args()
    model = load_model(options.model)
    lines = options.input.read_text("utf-8").splitlines()[: options.lines]
    print_counts(model, lines)
    for projection in project(model, list(map(Annotated, lines))):
        print_projection(projection)
    print("\nThis is a projection. It assumes that", *assumptions(), sep="\n  - ")


if __name__ == "__main__":
    main()
