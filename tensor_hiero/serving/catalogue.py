"""The loaded models, and the choice among them by language codes."""

import os
import threading
from contextvars import Context
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from tensor_hiero.decoding.additions import Additions
from tensor_hiero.decoding.lines import LineTranslator
from tensor_hiero.decoding.recall import CANNOT_LEARN
from tensor_hiero.decoding.source_line import TextSettings
from tensor_hiero.decoding.translator import Translator
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.memory.journal import LearntPair
from tensor_hiero.model.directory import load_model
from tensor_hiero.model.model import Model
from tensor_hiero.serving.batching import Batcher, SharedDecoder
from tensor_hiero.serving.codes import fit, listed, name_of, normal
from tensor_hiero.serving.detection import Detection, Spelling, detect
from tensor_hiero.serving.refusal import Refusal
from tensor_hiero.serving.settings import ServeSettings
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

Value = TypeVar("Value")

_TOKENS_FOR_A_THREAD = 500  # in a batch: enough to search efficiently, and soon over for who waits
_SURE = 90  # percent. Related languages share words, and a doubtful text is better translated


@dataclass(frozen=True, eq=False)
class Direction:
    """A model, and the two languages that it is served for."""

    source: str
    target: str
    model: Model
    translator: Translator  # whose searches are shared with other requests
    additions: Additions

    @property
    def takes_tokens(self) -> bool:
        """Whether the model takes tokens between spaces, and not raw text."""
        return self.model.source_tokenizer.pieces is None

    def teach(self, pairs: list[LearntPair]) -> None:
        """Put the pairs into the model's directory, where the next refresh finds them."""
        memory, journal = self.additions.memory, self.additions.journal
        assert memory and journal
        journal.append(list(map(memory.with_alignment, pairs)))


class Catalogue:
    """The directions that a server offers."""

    def __init__(self, directions: list[Direction], batcher: Batcher) -> None:
        self.directions, self.batcher = directions, batcher
        self._refreshing = threading.Lock()
        vocabularies = {each.target: each.model.target for each in directions}
        vocabularies |= {each.source: each.model.source for each in directions}
        self._spellings = {code: Spelling(each.words) for code, each in vocabularies.items()}
        codes = [each.source for each in directions] + [each.target for each in directions]
        self.names = {code: name_of(code) for code in codes}

    @classmethod
    def load(cls, settings: ServeSettings) -> "Catalogue":
        if not settings.model:
            raise InputError("model needs at least one directory")
        glossaries = _for_each_model(settings, "glossary", settings.glossary)
        sources = _for_each_model(settings, "source", settings.source)
        targets = _for_each_model(settings, "target", settings.target)
        backend = Backend.choose(settings.device, settings.kernels, settings.threads)
        batcher = Batcher(_TOKENS_FOR_A_THREAD * backend.threads)
        text = TextSettings(
            settings.split_sentences, settings.protect, settings.encoding, None, settings.use_memory
        )
        if settings.learn and not settings.use_memory:
            raise InputError("learn=true needs use_memory=true")
        directions: dict[tuple[str, str], Direction] = {}
        for path, glossary, source, target in zip(
            settings.model, glossaries, sources, targets, strict=True
        ):
            model = settings.search.apply(load_model(path))
            if model.needs.parse or model.needs.tree:
                raise InputError(f"{path} needs a parse of each sentence, and clients send none")
            if settings.learn and not model.memory:
                raise InputError(f"{path}: {CANNOT_LEARN}")
            if settings.learn and not os.access(path, os.W_OK):
                raise InputError(f"{path} cannot be written, and learn=true keeps the pairs there")
            source = listed(source or _code(path, model, "source"))
            target = listed(target or _code(path, model, "target"))
            if (pair := (normal(source), normal(target))) in directions:
                raise InputError(
                    f"two models translate {source} to {target}, and clients could not tell them "
                    "apart: give each its own codes with source=[...] target=[...]"
                )
            decoder = SharedDecoder(batcher, model, backend, settings.memory, settings.paged)
            lines = LineTranslator(decoder, glossary, text, path)
            directions[pair] = Direction(source, target, model, Translator(lines), lines.additions)
            _warm_up(directions[pair])
            decoder.workers.fork_now(decoder)
            log.info("%s translates %s to %s", path, source, target)
        log.info("%s", backend)
        batcher.start()
        return cls(list(directions.values()), batcher)

    def refresh(self) -> None:
        """Read the glossaries and learnt pairs that have changed. A broken file changes nothing."""
        with self._refreshing:
            for direction in self.directions:
                try:
                    Context().run(direction.additions.refresh)  # a request's context logs nothing
                except (InputError, OSError) as error:
                    Context().run(log.error, "%s. What was read before stays in use", error)

    def choose(self, source: str, target: str, text: str) -> tuple[Direction, Detection | None]:
        """If `source` is auto, the text decides among the models that translate to `target`."""
        fitting = [each for each in self.directions if fit(target, each.target)]
        fitting.sort(key=lambda each: -fit(target, each.target))
        if source != "auto":
            fitting = [each for each in fitting if fit(source, each.source)]
        if not fitting:
            offered = ", ".join(f"{each.source} to {each.target}" for each in self.directions)
            raise Refusal(f"no model translates {source[:40]} to {target[:40]}; there is {offered}")
        if source != "auto":
            return max(fitting, key=lambda each: fit(source, each.source)), None
        best = detect(text, self._spellings, [each.source for each in fitting])[0]
        return next(each for each in fitting if each.source == best.language), best

    def route(
        self, source: str, target: str, text: str
    ) -> tuple[Direction | None, Detection | None]:
        """`choose`, but with no direction for a text that is in the target language already."""
        is_loaded = any(fit(target, code) for code in self.names)
        if normal(source) == normal(target) and is_loaded and not self.offers(source, target):
            return None, None
        direction, detection = self.choose(source, target, text)
        if detection:
            best = detect(text, self._spellings, [direction.source, direction.target])[0]
            if best.language != direction.source and best.confidence >= _SURE:
                return None, best
        return direction, detection

    def offers(self, source: str, target: str) -> bool:
        return any(fit(source, d.source) and fit(target, d.target) for d in self.directions)

    def detect(self, text: str) -> list[Detection]:
        return detect(text, self._spellings, self.names)


def _warm_up(direction: Direction) -> None:
    """Rank the rules, and load the kernels and the text layer, so that no client waits for it."""
    direction.translator.translate([" ".join(direction.model.source.words[-5:])], nbest=2)


def _for_each_model(
    settings: ServeSettings, key: str, values: list[Value | None] | None
) -> list[Value | None]:
    if not values:
        return [None] * len(settings.model)
    if len(values) != len(settings.model):
        raise InputError(
            f"{key} needs an entry for each of the {len(settings.model)} models, and has "
            f"{len(values)}; null skips one, as in {key}=[null,...]"
        )
    return [None if str(value) == "null" else value for value in values]  # names come as typed


def _code(path: Path, model: Model, side: str) -> str:
    if code := model.config.get("data", {}).get(side):
        return str(code)
    log.warning("%s does not name its %s language; %s=CODE does", path, side, side)
    return side
