"""The file in a model's directory that holds its learnt pairs. docs/learning.md describes it.

It is only appended to, or replaced whole. A writer that is killed leaves at most a last line
without its end, which readers pass over and the next writer removes.
"""

import json
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from tensor_hiero.corpus.text import is_garbled
from tensor_hiero.memory.aligner import AlignedTokens
from tensor_hiero.util.cache import cache_folder
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.storage import naming, staged_file

LEARNT = "learnt.jsonl"


class LearntPair(NamedTuple):
    """One line of the file."""

    source: str
    target: str
    time: str = ""  # in ISO 8601
    # So that opening need not align it again: what the model with this fingerprint made of it.
    model: str = ""
    aligned: AlignedTokens | None = None


class Journal:
    def __init__(self, folder: Path) -> None:
        self.path = folder / LEARNT
        self._seen: tuple[int, int, int] | None = None  # the file's identity, size and time
        self._read = 0, 0, 0  # its bytes so far, their checksum, and their lines

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers waiting. The lock lies elsewhere, as training replaces the folder."""
        name = f"learnt-{zlib.crc32(bytes(self.path.parent.resolve()))}"
        with FileLock(cache_folder("locks") / name):
            yield

    def pairs(self) -> list[LearntPair]:
        """Oldest first."""
        return self._parsed(self._whole_lines(), 0)

    def news(self) -> tuple[list[LearntPair], bool]:
        """The pairs since the last call; or all of them and True, if earlier ones have changed."""
        try:
            status = self.path.stat()
            seen = status.st_ino, status.st_size, status.st_mtime_ns
        except FileNotFoundError:
            seen = None
        if seen == self._seen:
            return [], False
        self._seen = seen  # so a damaged file is refused once
        data, (size, checksum, lines) = self._whole_lines(), self._read
        if is_rewritten := len(data) < size or zlib.crc32(data[:size]) != checksum:
            size = checksum = lines = 0
        new, pairs = data[size:], self._parsed(data[size:], lines)
        self._read = len(data), zlib.crc32(new, checksum), lines + new.count(b"\n")
        return pairs, is_rewritten

    def append(self, pairs: Iterable[LearntPair]) -> None:
        """All of them or none, and on the disk when this returns."""
        data = b"".join(map(_line, pairs))
        with self.locked(), naming(self.path), open(self.path, "ab", buffering=0) as file:
            old = self._whole_lines()
            file.truncate(len(old))
            rest = memoryview(data if old[-1:] in b"\n" else b"\n" + data)
            try:
                while rest:
                    rest = rest[file.write(rest) :]
                os.fsync(file.fileno())
            except BaseException:
                file.truncate(len(old))
                raise

    def rewrite(self, change: Callable[[list[LearntPair]], list[LearntPair]]) -> None:
        """Replace the pairs by what `change` makes of them. An error leaves them as they were."""
        with self.locked():
            old = self.pairs()
            if (new := change(old)) != old:
                with staged_file(self.path) as staged, open(staged, "wb") as file:
                    file.writelines(map(_line, new))
                    file.flush()
                    os.fsync(file.fileno())

    def copy_to(self, folder: Path) -> None:
        with suppress(FileNotFoundError):
            shutil.copy(self.path, folder / LEARNT)

    def _whole_lines(self) -> bytes:
        """An editor too may leave the last line without its end, but then that is whole JSON."""
        try:
            data = re.sub(rb"\r(?!\n)", b"\n", self.path.read_bytes())
        except FileNotFoundError:
            return b""
        last = data.rfind(b"\n") + 1
        try:
            json.loads(data[last:])
        except ValueError:
            return data[:last]
        return data

    def _parsed(self, data: bytes, lines_before: int) -> list[LearntPair]:
        pairs = []
        for number, line in enumerate(data.split(b"\n"), lines_before + 1):
            if line.strip():
                try:
                    pairs.append(_pair(json.loads(line)))
                except (ValueError, TypeError, LookupError, AttributeError):
                    cause = (
                        'it is not a JSON object with a "source" and a "target". Mend or delete it'
                    )
                    raise InputError.at(self.path, number, cause) from None
        return pairs


def _line(pair: LearntPair) -> bytes:
    fields: dict[str, Any] = {"source": pair.source, "target": pair.target, "time": pair.time}
    if pair.aligned:
        source, target, links = pair.aligned
        numbers = [number for link in links for number in link]
        fields["aligned"] = [_seal(pair), " ".join(source), " ".join(target), numbers]
    return json.dumps(fields, ensure_ascii=False).encode() + b"\n"


def _pair(fields: dict[str, Any]) -> LearntPair:
    pair = LearntPair(fields["source"], fields["target"], str(fields.get("time", "")))
    if not (pair.source.strip() and pair.target.strip()) or is_garbled(pair.source + pair.target):
        raise ValueError
    if "aligned" not in fields:
        return pair
    seal, source, target, numbers = fields["aligned"]
    links = list(zip(numbers[::2], numbers[1::2], strict=True))
    aligned = AlignedTokens(source.split(" "), target.split(" "), links)
    with_tokens = pair._replace(model=seal.partition(" ")[0], aligned=aligned)
    return with_tokens if _seal(with_tokens) == seal else pair


def _seal(pair: LearntPair) -> str:
    """Once a user has edited a line, its tokens no longer count."""
    text = f"{pair.source}\n{pair.target}\n{pair.aligned}"
    return f"{pair.model} {zlib.crc32(text.encode()):08x}"
