"""Train on corpora of several sizes, and print each stage's time, the peak memory and the disk.

    python scripts/benchmark_training.py small/train large/train --out results -- \\
        data.source=ja data.target=en data.dev=corpus/dev data.tokenize=none preset=plain

What follows -- goes to `tensor-hiero train`. The disk is sampled twice a second, and counts
whatever else is written to that file system meanwhile.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path


def measure(corpus: Path, folder: Path, settings: list[str]) -> dict[str, str]:
    folder.mkdir(parents=True)
    command = [sys.executable, "-m", "tensor_hiero", "train", f"data.train={corpus}"]
    command += [f"out={folder / 'model'}", f"work={folder / 'stages'}", *settings]
    free, started = [shutil.disk_usage(folder).free], time.perf_counter()
    with open(folder / "log.txt", "wb") as log:
        process = subprocess.Popen(command, stderr=log)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        free.append(shutil.disk_usage(folder).free)
        time.sleep(0.5)
    _, process.returncode, usage = ended
    seconds, summary = time.perf_counter() - started, (folder / "log.txt").read_text("utf-8")
    if process.returncode:
        sys.exit(f"training on {corpus} failed:\n{summary[-2000:]}")
    shutil.rmtree(folder / "stages")
    stages = re.findall(r"^(\w[\w ]*?) +([\d.]+) s  ", summary, re.MULTILINE)[:-1]
    counts = re.findall(r"([\d,]+) (training pairs|rules|n-grams)", summary)
    model = sum(file.stat().st_size for file in (folder / "model").iterdir())
    memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {
        **{name: count for count, name in counts},
        **{f"{name}, s": taken for name, taken in stages},
        "the whole command, s": f"{seconds:.0f}",
        "peak memory, GB": f"{memory / 1e9:.2f}",
        "peak disk, GB": f"{(free[0] - min(free)) / 1e9:.1f}",
        "model, GB": f"{model / 1e9:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("corpora", type=Path, nargs="+", help="each as for data.train")
    parser.add_argument("--out", type=Path, required=True, help="a new folder for the models")
    cut = [*sys.argv, "--"].index("--")
    options = parser.parse_args(sys.argv[1:cut])
    if options.out.exists():
        parser.error(f"{options.out} exists")
    columns = [
        measure(corpus, options.out / str(number), sys.argv[cut + 1 :])
        for number, corpus in enumerate(options.corpora, 1)
    ]
    print("| |", " | ".join(map(str, options.corpora)), "|\n" + "| --- " * (len(columns) + 1) + "|")
    for row in columns[0]:
        print(f"| {row} |", " | ".join(column.get(row, "") for column in columns), "|")


if __name__ == "__main__":
    main()
