"""What `serve` can be told. conf/serve.yaml has the defaults and their meanings."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from tensor_hiero.decoding.lines import SearchChanges
from tensor_hiero.util.typed import Between, Count, Positive


@dataclass(frozen=True)
class Limits:
    """The most that requests may ask of a server."""

    characters: Positive
    texts: Positive
    alternatives: Count
    queue: Positive
    file_bytes: Positive
    file_characters: Positive
    file_seconds: Positive

    @property
    def body_bytes(self) -> int:
        """Room for any request within the other limits: an escaped character takes 12 at most."""
        return 12 * self.characters + 100 * self.texts + 10_000


@dataclass(frozen=True)
class ServeSettings:
    """The checked form of conf/serve.yaml."""

    model: list[Path]
    glossary: list[Path | None] | None
    encoding: str
    protect: tuple[str, ...]
    split_sentences: bool
    source: list[str | None] | None
    target: list[str | None] | None
    host: str
    port: Annotated[int, Between(0, 65535)]
    api_key: str | None
    origins: list[str]
    host_names: list[str]
    limits: Limits
    threads: Positive | None
    memory: Positive | None
    paged: bool | None
    device: str
    kernels: Literal["auto", "torch"]
    search: SearchChanges
    use_memory: bool = True
    learn: bool = False
