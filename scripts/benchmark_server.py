"""Load `serve` with clients that send single sentences, and compare it with `decode`.

    python scripts/benchmark_server.py MODEL_DIR INPUT [--clients 16] [threads=2 ...]

It starts a server of its own on the loopback, and stops it afterwards. Settings go to both
commands. Loading is left out of both times, and every answer must equal decode's.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from statistics import median, quantiles
from typing import Any

COMMAND = [sys.executable, "-m", "tensor_hiero"]
SENTENCE_WORDS, SENTENCES_ALONE = 20, 40
LONG_REQUEST_CHARACTERS = 50_000


class Client:
    """One connection, which is kept open."""

    def __init__(self, port: int) -> None:
        self._connection = HTTPConnection("127.0.0.1", port, timeout=600)

    def translate(self, q: str) -> tuple[str, float]:
        """The translation, and the seconds that it took."""
        body = json.dumps({"q": q, "source": "from", "target": "to"}).encode()
        started = time.perf_counter()
        self._connection.request("POST", "/translate", body, {"Content-Type": "application/json"})
        answer: dict[str, Any] = json.load(self._connection.getresponse())
        if "error" in answer:
            sys.exit(f"the server says: {answer['error']}")
        return answer["translatedText"], time.perf_counter() - started

    def close(self) -> None:
        self._connection.close()


@contextmanager
def server(settings: list[str]) -> Iterator[int]:
    """Yields the port."""
    own = ["host=127.0.0.1", "port=0", "api_key=null", "source=from", "target=to"]
    command = [*COMMAND, "serve", *settings, *own]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            messages = ""
            for line in process.stderr or []:
                if line.startswith("listening"):
                    yield int(line.rpartition(":")[2])
                    return
                messages += line
            sys.exit(messages)
        finally:
            process.terminate()


def decode(settings: list[str], lines: list[str]) -> tuple[list[str], float]:
    """The translations, and the seconds that they took."""
    with tempfile.TemporaryDirectory() as folder:
        source, output, report = (Path(folder, name) for name in ("input", "output", "report"))
        source.write_text("".join(f"{line}\n" for line in lines), "utf-8")
        files = [f"input={source}", f"output={output}", f"report={report}"]
        done = subprocess.run([*COMMAND, "decode", *settings, *files], capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode(errors="replace"))
        seconds = json.loads(report.read_text("utf-8"))["decode_seconds"]
        return output.read_text("utf-8").split("\n")[:-1], seconds


def load(port: int, lines: list[str], clients: int) -> tuple[list[str], list[float], float]:
    """Each client sends the next line once it has its answer.

    Returns the translations, each one's seconds, and the seconds in all.
    """
    pending, answers = enumerate(lines), dict[int, tuple[str, float]]()

    def work(_: int) -> None:
        with closing(Client(port)) as client:
            for number, line in pending:
                answers[number] = client.translate(line)

    started = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(work, range(clients)))
    seconds = time.perf_counter() - started
    ordered = [answers[number] for number in range(len(lines))]
    return [text for text, _ in ordered], [each for _, each in ordered], seconds


def beside_a_long_request(
    port: int, lines: list[str], short: list[str]
) -> tuple[list[float], float]:
    """The seconds of short requests while a long one runs, and the long one's."""
    with closing(Client(port)) as one, closing(Client(port)) as other, ThreadPoolExecutor() as pool:
        long = pool.submit(one.translate, "\n".join(lines)[:LONG_REQUEST_CHARACTERS])
        waits = []
        for line in short:
            waits.append(other.translate(line)[1])
            if long.done():
                break
        return waits, long.result()[1]


def spread(seconds: list[float]) -> str:
    high = quantiles(seconds, n=20, method="inclusive")[-1] if len(seconds) > 1 else seconds[0]
    return f"median {1000 * median(seconds):.0f} ms, 95th percentile {1000 * high:.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("model")
    parser.add_argument("input", type=Path, help="one sentence a line")
    parser.add_argument("settings", nargs="*", help="such as threads=1")
    parser.add_argument("--clients", type=int, default=16)
    parser.add_argument("--lines", type=int, default=2000, help="the most to read")
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    options = parser.parse_intermixed_args()
    settings = [f"model={options.model}", *options.settings]
    lines = [line for line in options.input.read_text("utf-8").split("\n") if line.strip()]
    lines = lines[: options.lines]

    decode_seconds, serve_seconds, waits = [], [], []
    with server(settings) as port:
        for _ in range(options.repeats):  # in turn, so that a change in the machine meets both
            expected, seconds = decode(settings, lines)
            decode_seconds.append(seconds)
            found, each, seconds = load(port, lines, options.clients)
            serve_seconds.append(seconds)
            waits += each
            if found != expected:
                sys.exit("the server's translations are not decode's")

        # A side without spaces has few "words", so the side with more is counted.
        words = [max(len(a.split()), len(b.split())) for a, b in zip(lines, expected, strict=True)]
        nearest = sorted(range(len(lines)), key=lambda number: abs(words[number] - SENTENCE_WORDS))
        nearest = nearest[:SENTENCES_ALONE]
        short = [lines[number] for number in nearest]
        _, alone, _ = load(port, short, clients=1)
        beside, long = beside_a_long_request(port, lines, short)

    decoded, served = (sum(words) / median(each) for each in (decode_seconds, serve_seconds))
    length = median(words[number] for number in nearest)
    print(f"decode: {decoded:.0f} words a second, on {len(lines)} lines")
    print(f"{options.clients} clients: {served:.0f} words a second, {served / decoded:.0%} of that")
    print(f"  each request: {spread(waits)}")
    print(f"a sentence of {length:.0f} words, alone: {spread(alone)}")
    print(f"  beside a request that took {long:.1f} s: {spread(beside)}")


if __name__ == "__main__":
    main()
