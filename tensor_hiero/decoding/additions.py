"""What a user has added to a model: a glossary and learnt pairs, as their files now are."""

from pathlib import Path

from tensor_hiero.corpus.files import find_file
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.decoding.glossary import Glossary
from tensor_hiero.decoding.recall import Memory
from tensor_hiero.memory.journal import Journal
from tensor_hiero.model.directory import GLOSSARIES
from tensor_hiero.model.model import Model
from tensor_hiero.util.progress import log


class Additions:
    """folder: the model's. glossary: a file to use in the place of the one that lies there."""

    def __init__(
        self,
        model: Model,
        folder: Path | None,
        glossary: Path | None,
        encoding: str,
        use_memory: bool,
    ) -> None:
        self._model, self._folder, self._named, self._encoding = model, folder, glossary, encoding
        self.tokenizer: Tokenizer = model.source_tokenizer.knowing(model.source)
        self.memory = Memory(model, self.tokenizer) if use_memory and model.memory else None
        self.journal = Journal(folder) if folder else None
        self.glossary: Glossary | None = None
        self._glossary_seen: object = None
        if self.journal and use_memory and not model.memory and self.journal.path.exists():
            log.warning("%s is not used, since this model cannot learn", self.journal.path)
        self.refresh()

    def refresh(self) -> None:
        """Read what has changed. After an error, the old stays."""
        pairs, is_rewritten = self.journal.news() if self.journal and self.memory else ([], False)
        if self.memory and (pairs or is_rewritten):
            self.memory.learn(pairs, afresh=is_rewritten)
        self._refresh_glossary()

    def _refresh_glossary(self) -> None:
        kept = (self._folder / name for name in GLOSSARIES) if self._folder else ()
        path = self._named or next(filter(Path.is_file, kept), None)
        found = path and find_file(path)
        status = found.stat() if found and found.is_file() else None
        seen = path and (path, status and (status.st_ino, status.st_size, status.st_mtime_ns))
        if seen != self._glossary_seen:
            self._glossary_seen = seen
            self.glossary = Glossary(path, self._model, self._encoding) if path else None
