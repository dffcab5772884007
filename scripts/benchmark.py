"""Time tensor-hiero against Moses2 and cdec on the same model, and plot speed against score.

    python scripts/benchmark.py MODEL_DIR INPUT --out results \\
        --moses2 PATH --moses-ini moses.ini --cdec PATH --cdec-ini cdec.ini

MODEL_DIR is what `tensor-hiero import` made of the peers' configuration. Every decoder runs as a
process of its own, from text in to text out. Loading is left out: a peer's is the time it takes on
an empty input. Peers run in the folder of their configuration.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple


class Point(NamedTuple):
    decoder: str
    beam: int
    score: float
    sentences_per_second: float
    peak_megabytes: float


Measured = tuple[float, float, float]  # the mean score, the seconds, and the peak megabytes


def run(
    command: Sequence[object], text: bytes, folder: Path | None = None
) -> tuple[str, float, float]:
    """Returns the output, the seconds and the peak megabytes."""
    with (
        tempfile.TemporaryFile() as source,
        tempfile.TemporaryFile() as out,
        tempfile.TemporaryFile() as err,
    ):
        source.write(text)
        source.seek(0)
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdin=source, stdout=out, stderr=err, cwd=folder
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        for file in out, err:
            file.seek(0)
        if status:
            sys.exit(f"{command[0]} failed:\n{err.read().decode(errors='replace')[-2000:]}")
        return (
            out.read().decode(),
            seconds,
            usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        )


def mean_score(nbest: str) -> float:
    return fmean(float(line.rpartition("|||")[2]) for line in nbest.splitlines())


def ours(options: argparse.Namespace, kernels: str, beam: int) -> Measured:
    report = options.out / "report.json"
    command = [
        sys.executable, "-m", "tensor_hiero", "decode", f"model={options.model}",
        f"input={options.input}", "format=nbest", f"search.beam={beam}", f"report={report}",
        f"threads={options.threads}", f"device={options.device}", f"kernels={kernels}",
    ]  # fmt: skip
    output, _, megabytes = run(command, b"")
    seconds = json.loads(report.read_text())["decode_seconds"]
    report.unlink()
    return mean_score(output), seconds, megabytes


def moses2(options: argparse.Namespace, beam: int) -> Measured:
    folder = options.moses_ini.parent
    command = [options.moses2, "-f", options.moses_ini, "-threads", options.threads]
    command += ["-cube-pruning-pop-limit", beam, "-output-hypo-score"]
    output, seconds, megabytes = run(command, options.input.read_bytes(), folder)
    score = fmean(float(line.split()[0]) for line in output.splitlines()) + options.moses_offset
    return score, seconds - run(command, b"", folder)[1], megabytes


def cdec(options: argparse.Namespace, beam: int) -> Measured:
    """It has only one thread."""
    folder = options.cdec_ini.parent
    command = [
        options.cdec,
        "-c",
        options.cdec_ini,
        "-w",
        options.cdec_weights or folder / "weights",
    ]
    command += ["--cubepruning_pop_limit", beam, "-k", 1, "--quiet"]
    output, seconds, megabytes = run(command, options.input.read_bytes(), folder)
    return mean_score(output), seconds - run(command, b"", folder)[1], megabytes


def plot(points: list[Point], title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    for decoder in dict.fromkeys(point.decoder for point in points):
        own = [point for point in points if point.decoder == decoder]
        axes.plot(
            [p.sentences_per_second for p in own], [p.score for p in own], "o-", label=decoder
        )
        for point in own:
            where = point.sentences_per_second, point.score
            axes.annotate(str(point.beam), where, (4, 4), textcoords="offset points", fontsize=7)
    axes.set(xscale="log", xlabel="Sentences a second", ylabel="Mean model score", title=title)
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    figure.savefig(path, dpi=110)


def read_options() -> argparse.Namespace:
    def path(text: str) -> Path:
        if not Path(text).exists():
            raise argparse.ArgumentTypeError(f"there is no {text}")
        return Path(text).resolve()

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("model", type=path)
    parser.add_argument("input", type=path)
    parser.add_argument("--out", type=lambda text: Path(text).resolve(), required=True)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=1, help="the fastest run counts")
    parser.add_argument("--device", default="cpu", help="cpu, cuda or mps")
    parser.add_argument("--beams", type=int, nargs="*", default=[50, 100, 200, 500, 1000, 2000])
    parser.add_argument("--torch-beams", type=int, nargs="*", default=[], help="for kernels=torch")
    parser.add_argument("--pop-limits", type=int, nargs="+", default=[30, 200, 1000])
    parser.add_argument("--cdec-pop-limits", type=int, nargs="+", default=[30, 200])
    for name in "--moses2", "--moses-ini", "--cdec", "--cdec-ini", "--cdec-weights":
        parser.add_argument(name, type=path)
    parser.add_argument("--moses-offset", type=float, default=0, help="added to Moses's scores")
    options = parser.parse_args()
    if bool(options.moses2) != bool(options.moses_ini) or bool(options.cdec) != bool(
        options.cdec_ini
    ):
        parser.error("a peer needs both its binary and its configuration")
    return options


def main() -> None:
    options = read_options()
    options.out.mkdir(parents=True, exist_ok=True)
    sentences = len(options.input.read_bytes().splitlines())
    decoders: dict[str, tuple[Callable[[int], Measured], list[int]]] = {
        "tensor-hiero": (partial(ours, options, "auto"), options.beams),
        "tensor-hiero, kernels=torch": (partial(ours, options, "torch"), options.torch_beams),
        "Moses2": (partial(moses2, options), options.pop_limits * bool(options.moses2)),
        "cdec": (partial(cdec, options), options.cdec_pop_limits * bool(options.cdec)),
    }
    points: list[Point] = []
    print(
        "| Decoder | Beam | Mean score | Sentences/s | Peak MB | Our speed at that score "
        "or better |"
    )
    print("| --- " * 6 + "|")
    for name, (measure, beams) in decoders.items():
        for beam in beams:
            score, seconds, megabytes = min(measure(beam) for _ in range(options.repeats))
            point = Point(name, beam, score, sentences / max(seconds, 1e-3), megabytes)
            speeds = [
                p.sentences_per_second
                for p in points
                if p.decoder == "tensor-hiero" and p.score >= score
            ]
            ratio = max(speeds, default=math.nan) / point.sentences_per_second
            verdict = (
                ""
                if name.startswith("tensor-hiero")
                else f"{ratio:.1f} times"
                if speeds
                else "not reached"
            )
            print(
                f"| {name} | {beam} | {score:.3f} | {point.sentences_per_second:.1f} | "
                f"{megabytes:.0f} | {verdict} |",
                flush=True,
            )
            points.append(point)
    (options.out / "points.json").write_text(json.dumps([p._asdict() for p in points], indent=1))
    plot(points, f"{options.model.name}, {options.threads} thread(s)", options.out / "speed.png")


if __name__ == "__main__":
    main()
