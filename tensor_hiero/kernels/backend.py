"""Where tensors live, which version of the kernels runs, and on how many threads."""

import dataclasses
import functools
import os
import re
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Literal, TypeVar

import torch

from tensor_hiero.kernels.extremes import largest_of_each
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.machine import usable_cores
from tensor_hiero.util.progress import log
from tensor_hiero.util.threads import side_by_side

Job = TypeVar("Job")
Result = TypeVar("Result")
Held = TypeVar("Held")
Launch = Callable[[Any, int, tuple[Any, ...]], None]  # of a row kernel, its rows and its arguments
_BYTES_FOR_TABLES = 1.5e9  # on the host, more would also take too long to rank when a model loads
_OUT_OF_MEMORY = "|".join(
    [
        "out[ _]?of[ _]?memory",  # the drivers of CUDA, ROCm and MPS
        "can't allocate memory|cannot allocate memory|bad_alloc",  # the host
        "not enough memory|bad allocation",  # the host, on Windows
        "_STATUS_ALLOC_FAILED",  # cuBLAS, cuDNN, hipBLAS and the like
        "invalid buffer size",  # MPS, for one tensor larger than it allows
    ]
)
_LONGEST_ERROR = 300  # characters


@dataclass(frozen=True)
class Backend:
    """A device, and the way that kernels and jobs run on it."""

    device: torch.device
    fused: bool  # kernels run, and not their plain torch versions
    threads: int
    launch: Launch | None = None  # runs a row kernel on a device other than the host
    asked: tuple[str, Literal["auto", "torch"]] = ("cpu", "auto")  # as the user named them

    @classmethod
    def choose(
        cls,
        device: str = "auto",
        kernels: Literal["auto", "torch"] = "auto",
        threads: int | None = None,
    ) -> "Backend":
        """The backend for the settings `device`, `kernels` and `threads`."""
        if kernels not in ("auto", "torch"):
            raise InputError(f"kernels must be auto or torch, not {kernels!r}")
        if threads is not None and threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}")
        chosen = _find_device(device)
        launch = None
        if kernels == "auto" and chosen.type in LAUNCHERS:
            launch = LAUNCHERS[chosen.type](chosen)
        fused = kernels == "auto" and (chosen.type == "cpu" or launch is not None)
        return cls(chosen, fused, threads or usable_cores(), launch, (device, kernels))

    @classmethod
    def holding(cls, tensor: torch.Tensor) -> "Backend":
        """For code that is given no backend: kernels on the host, and plain torch elsewhere."""
        return HOST if tensor.device.type == "cpu" else cls(tensor.device, fused=False, threads=1)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine chooses for itself what `auto` means, and gives a job one thread."""
        return _on_a_worker, self.asked

    def __str__(self) -> str:
        kernels = "fused" if self.fused else "torch"
        return f"device={self.device}, {kernels} kernels, threads={self.threads}"

    @functools.cached_property
    def on_host(self) -> bool:
        return self.device.type == "cpu"

    @property
    def fused_on_host(self) -> bool:
        """Whether kernels that were written for the host alone can run."""
        return self.fused and self.on_host

    @property
    def for_kernels(self) -> "Backend":
        """Where to do the walks that have no plain torch version: here, or else on the host."""
        return self if self.fused else HOST

    def unfused(self) -> "Backend":
        """The same device, with the plain torch versions."""
        return dataclasses.replace(self, fused=False, launch=None)

    @property
    def workers(self) -> int:
        """How many batches run at once: one for each core, or one on an accelerator."""
        return self.threads if self.on_host else 1

    def put(self, held: Held, leave: Container[str] = ()) -> Held:
        """Move a tensor to the device, or all those in a container but the fields to `leave`."""
        value: Any = held
        if self.on_host:
            return held
        if isinstance(value, torch.Tensor):
            value = value.to(self.device)
        elif isinstance(value, list):
            value = list(map(self.put, value))
        elif hasattr(value, "_fields"):
            value = type(value)(*map(self.put, value))
        elif dataclasses.is_dataclass(value) and not isinstance(value, type):
            own = {
                f.name: getattr(value, f.name)
                for f in dataclasses.fields(value)
                if f.name not in leave
            }
            moved = {name: self.put(part) for name, part in own.items()}
            if any(moved[name] is not own[name] for name in own):  # else it keeps what it cached
                value = dataclasses.replace(value, **moved)
        return value

    def spare_bytes(self) -> float:
        """What a model's tables may take on the device, beside the search."""
        if self.device.type == "cuda":
            return torch.cuda.mem_get_info(self.device)[0] / 2
        if self.device.type == "mps":
            return (torch.mps.recommended_max_memory() - torch.mps.driver_allocated_memory()) / 2
        return _BYTES_FOR_TABLES

    def map(self, work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
        """Run jobs side by side where the device gains by it. Results come in order."""
        return side_by_side(work, jobs, min(self.workers, len(jobs)), len(jobs))


HOST = Backend(torch.device("cpu"), fused=True, threads=1)
PLAIN = Backend(torch.device("cpu"), fused=False, threads=1)  # its look-ups build no hash table


def _cuda_launcher(device: torch.device) -> Launch | None:
    """By name, since the launcher builds on this module."""
    return resolve_name("tensor_hiero.kernels.cuda.launcher:launcher_for")(device)


# For each type of device that can run row kernels, what makes its launcher.
LAUNCHERS: dict[str, Callable[[torch.device], Launch | None]] = {"cuda": _cuda_launcher}


@functools.cache
def _on_a_worker(device: str, kernels: Literal["auto", "torch"]) -> Backend:
    return Backend.choose(device, kernels, threads=1)


def is_out_of_memory(error: Exception) -> bool:
    """Only CUDA's own allocator raises a class of its own."""
    worded = re.search(_OUT_OF_MEMORY, str(error), re.IGNORECASE)
    return bool(worded) or isinstance(error, MemoryError | torch.OutOfMemoryError)


def first_line(error: Exception) -> str:
    """The library's own words, without the advice on debugging that follows them."""
    return next(iter(str(error).strip().splitlines()), type(error).__name__)[:_LONGEST_ERROR]


def visible_gpus(device: torch.device) -> list[str]:
    """The GPUs that `device=cuda` can choose from, as CUDA_VISIBLE_DEVICES has them."""
    if device != torch.device("cuda"):
        return []
    named = os.environ.get("CUDA_VISIBLE_DEVICES")
    return named.split(",") if named else list(map(str, range(torch.cuda.device_count())))


def _find_device(name: str) -> torch.device:
    if name == "auto":
        offered = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
        for kind in filter(offered.__getitem__, offered):
            if not (fault := _probe(torch.device(kind))):
                return torch.device(kind)
            log.warning("%s is not used: %s", kind, fault)
        return torch.device("cpu")
    try:
        device = torch.device(name)
    except RuntimeError:
        raise InputError(f"device={name} is not a device: use auto, cpu, cuda or mps") from None
    if device.type != "cpu":
        try:
            torch.zeros(1, device=device).tolist()
        except (RuntimeError, AssertionError, ImportError) as error:
            cause = "it fails" if _is_there(device) else "PyTorch finds no such device here"
            raise InputError(
                f"device={name}, but {cause} ({first_line(error)}): use device=auto or cpu"
            ) from None
    return device


def _is_there(device: torch.device) -> bool:
    if device.type == "cuda":
        return (device.index or 0) < torch.cuda.device_count()
    return device.type == "mps" and torch.backends.mps.is_available()


def _probe(device: torch.device) -> str | None:
    """Why the device cannot be used, if it does not compute as the host does.

    Support for 64-bit integers varies with the device and with the version of PyTorch.
    """

    def results(device: torch.device) -> list[list[int]]:
        group = torch.arange(64, device=device)
        keys = (group % 23 + 1) * -0x61C8864680B583EB
        ascending, order = keys.sort(stable=True)
        found = [
            order, keys >> group % 63, keys // 7, (keys >> 9).cumsum(0),
            keys.unique(), ascending.unique_consecutive(), torch.searchsorted(ascending, keys),
            largest_of_each(group % 5, keys >> 2, 5),
            keys.index_add(0, group % 5, keys), torch.repeat_interleave(group % 3),
        ]  # fmt: skip
        return [each.tolist() for each in found]

    try:
        is_right = results(device) == results(torch.device("cpu"))
    except (RuntimeError, TypeError, AssertionError) as error:
        return first_line(error)
    return None if is_right else "it miscomputes integer operations that search needs"
