"""Where a model's tables are kept: whole on the device, paged to it, or on the host after all."""

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any

from torch import Tensor

from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend, first_line, is_out_of_memory
from tensor_hiero.model.model import Model
from tensor_hiero.search.component import Component
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_PAGED = "sources", "side_starts", "phrases", "rows", "exact_values"
_BYTES_FOR_A_SIDE = 12  # that a device adds to the tables: the trie's keys, and its ranks


class Placement:
    """A model's tables where search reads them. They retreat whenever the device runs out."""

    def __init__(self, model: Model, backend: Backend, paged: bool | None) -> None:
        """paged: None pages only where the whole model would crowd the device."""
        self._model, self._may_page = model, paged is None
        self.backend = backend
        if paged is None:
            paged = not backend.on_host and device_bytes(model) > backend.spare_bytes()
        self.paged = paged
        self.grammar: Grammar = model.grammar
        self.features: list[Component] = model.features
        self._move()

    def retreat(self) -> bool:
        """Free the device's memory, by paging or by leaving it. False if neither is allowed."""
        if not self._choose_less():
            return False
        self._move()
        return True

    def unfused(self) -> "Placement":
        """The same tables, for plain torch."""
        other = copy.copy(self)
        other.backend = self.backend.unfused()
        return other

    def _choose_less(self) -> bool:
        device = self.backend.device
        if self.backend.on_host:  # it reads the file as it searches, so paging would free nothing
            return False
        if self._may_page and not self.paged:
            log.warning("%s is out of memory; its rules will be read for each batch", device)
            self.paged = True
        elif self.backend.asked[0] == "auto":
            log.warning("%s is out of memory; going on with the CPU", device)
            self.backend = Backend.choose("cpu", self.backend.asked[1], self.backend.threads)
            self.paged = self.paged and not self._may_page
        else:
            return False
        return True

    def _move(self) -> None:
        model = self._model
        while True:
            self.grammar, self.features = model.grammar, model.features  # drops the device's copies
            try:
                self.grammar = self.backend.put(model.grammar, _PAGED if self.paged else ())
                self.features = [
                    self.backend.put(each, each.by_rule + each.by_run if self.paged else ())
                    for each in model.features
                ]
                return
            except (RuntimeError, MemoryError) as error:
                if not is_out_of_memory(error):
                    raise
                cause = first_line(error)
            if not self._choose_less():
                advice = "paged=true or device=cpu" if not self.paged else "device=cpu"
                raise InputError(
                    f"the model does not fit in the memory of {self.backend.device} ({cause}): "
                    f"use {advice}"
                )


def device_bytes(model: Model) -> int:
    """About what the whole model takes on a device, with its language models and networks."""
    parts = _parts_of([model.grammar, *model.features])
    size = sum(part.nbytes for part in parts if isinstance(part, Tensor))
    return size + model.grammar.side_starts.size * _BYTES_FOR_A_SIDE


def _parts_of(held: Any) -> Iterator[Any]:
    """Itself, and all that its lists and dataclasses hold."""
    yield held
    if dataclasses.is_dataclass(held):
        held = [getattr(held, each.name) for each in dataclasses.fields(held)]
    for each in held if isinstance(held, list | tuple) else ():
        yield from _parts_of(each)
