"""A simulated accelerator. Its tensors hold real values, and it is as strict as CUDA or MPS."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal, NamedTuple, Self

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from tensor_hiero.kernels.arguments import Fixed, Flat
from tensor_hiero.kernels.backend import LAUNCHERS
from tensor_hiero.kernels.jit import RowKernel
from tensor_hiero.kernels.simulation.counting import SECTOR, Traffic, run_counted

DEVICE = torch.device("meta")
# These wait for the device, because their results or their results' shapes depend on its values.
_WAITS = {
    "tolist", "item", "__int__", "__float__", "__bool__", "__index__", "nonzero", "unique",
    "unique_consecutive", "bincount",
}  # fmt: skip
_UPLOADS = {"new_tensor", "tensor"}  # a copy from the host's ordinary memory waits too
_ALLOCATIONS = {"empty", "empty_like", "new_empty"}
_GATHERS = {"index_select", "gather", "embedding", "__getitem__", "searchsorted"}
_SCATTERS = {
    "index_add_",
    "index_copy_",
    "index_fill_",
    "scatter_",
    "scatter_reduce_",
    "__setitem__",
}
_PRODUCTS = {"matmul", "__matmul__", "bmm", "addmm", "addmm_", "baddbmm"}
# About how many kernels these start, each of which reads and writes all the data.
_PASSES = {
    "sort": 12, "argsort": 12, "unique": 16, "unique_consecutive": 4, "nonzero": 3,
    "repeat_interleave": 4, "cumsum": 2, "cumsum_": 2, "pad": 2,
}  # fmt: skip


class Event(NamedTuple):
    """One thing that the host asks of the device."""

    kind: Literal["view", "operation", "kernel", "wait"]
    name: str
    launches: int = 0
    bytes: int = 0  # in the device's memory; for a wait, between it and the host
    flops: int = 0
    traffic: Traffic | None = None  # of a kernel


class OnDevice(Tensor):
    """Marks a tensor as lying on the simulated device."""

    __torch_function__ = torch._C._disabled_torch_function_impl  # type: ignore[assignment]


class SimulatedDevice(TorchFunctionMode):
    """Within its `with` block, and in that thread, `device=meta` is this device."""

    def __init__(
        self, kernels: bool = True, watch: Callable[[], AbstractContextManager[Any]] = nullcontext
    ) -> None:
        """kernels: it runs row kernels, as NVIDIA's do.  watch: entered around each torch call."""
        super().__init__()
        self._kernels, self._watch, self._is_launching = kernels, watch, False
        self.trace: list[Event] = []
        self.bytes_moved = 0  # to the device
        self.host_seconds = 0.0  # in torch calls that did not use it

    def __enter__(self) -> Self:
        if self._kernels:
            LAUNCHERS[DEVICE.type] = lambda _: self.launch
        return super().__enter__()

    def __exit__(self, *details: Any) -> None:
        LAUNCHERS.pop(DEVICE.type, None)
        super().__exit__(*details)

    @property
    def launches(self) -> Counter[str]:
        """So far, by operation or kernel."""
        counts = Counter[str]()
        for event in self.trace:
            counts[event.name] += event.launches
        return +counts

    @property
    def waits(self) -> int:
        return sum(event.kind == "wait" for event in self.trace)

    def launch(self, kernel: RowKernel, rows: int, arguments: tuple[Any, ...]) -> None:
        """What `Backend.launch` does on a GPU."""
        name = f"{kernel.body.__module__.partition('.')[2]}.{kernel.body.__name__}"
        if not all(isinstance(each, OnDevice) for each in _tensors(arguments)):
            raise RuntimeError(f"{name} was given a tensor on the host")
        self._is_launching = True
        try:
            traffic = run_counted(kernel, rows, arguments)
        finally:
            self._is_launching = False
        self.trace.append(Event("kernel", name, 1, traffic.sectors * SECTOR, 0, traffic))

    def __torch_function__(
        self, function: Any, types: Any, arguments: Any = (), options: Any = None
    ) -> Any:
        name, options = getattr(function, "__name__", ""), dict(options or {})
        if self._is_launching:
            return function(*arguments, **options)
        tensors = list(_tensors([arguments, list(options.values())]))
        there = any(isinstance(tensor, OnDevice) for tensor in tensors)
        if name in ("__get__", "__set__"):
            name = function.__self__.__name__
            if there and name in ("device", "is_cpu"):
                return DEVICE if name == "device" else False
        if name == "cpu" or (name == "to" and isinstance(arguments[-1], torch.device)):
            return self._moved(arguments[0], to_device=name == "to" and arguments[-1] == DEVICE)
        if there and any(type(tensor) is not OnDevice and tensor.dim() for tensor in tensors):
            raise RuntimeError(f"{name} mixes host and device tensors")
        if there and name in ("numpy", "__array__"):
            raise RuntimeError("a device tensor was read as a NumPy array")
        if options.get("device") == DEVICE:
            options["device"], there = "cpu", True
        if not there:
            started = time.perf_counter()
            result = function(*arguments, **options)
            self.host_seconds += time.perf_counter() - started
            return result
        with self._watch():
            result = function(*arguments, **options)
        self.trace += _events(name, arguments, options, tensors, list(_tensors([result])))
        for tensor in _tensors([result]):
            _place(tensor)
        return result

    def _moved(self, tensor: Tensor, to_device: bool) -> Tensor:
        if isinstance(tensor, OnDevice) == to_device:
            return tensor
        self.trace.append(Event("wait", "copy", 0, tensor.nbytes))
        self.bytes_moved += tensor.nbytes * to_device
        return _place(tensor.clone()) if to_device else tensor.as_subclass(Tensor).clone()


def _events(
    name: str, arguments: Any, options: Any, given: list[Tensor], made: list[Tensor]
) -> Iterator[Event]:
    """What one torch call does."""
    storages = {each.untyped_storage().data_ptr() for each in given}
    is_view = all(each.untyped_storage().data_ptr() in storages for each in made)
    in_place = name.startswith("__i") or name == "__setitem__" or "out" in options
    in_place = (in_place and name not in _WAITS) or (name.endswith("_") and name[-2] != "_")
    if name in _UPLOADS:
        yield Event("wait", name, 0, made[0].nbytes)
    elif in_place or not (is_view or name in _ALLOCATIONS):
        passes, flops = _PASSES.get(name, 1), 0
        if name in _PRODUCTS:
            flops = 2 * made[0].numel() * arguments[-2].shape[-1]
        yield Event("operation", name, passes, passes * _bytes(name, given, made), flops)
    elif made:
        yield Event("view", name)
    is_masked = name in ("__getitem__", "__setitem__") and any(
        each.dtype == torch.bool for each in _tensors([arguments[1]])
    )
    lacks_size = name == "repeat_interleave" and options.get("output_size") is None
    if name in _WAITS or is_masked or lacks_size:
        yield Event("wait", name, 0, given[0].nbytes if name == "tolist" else 0)


def _bytes(name: str, given: list[Tensor], made: list[Tensor]) -> int:
    """What is gathered or scattered takes a sector, or its whole row if that is more."""
    if name in _GATHERS:
        index = given[0 if name == "embedding" else -1]
        probes = given[0].numel().bit_length() if name == "searchsorted" else 1
        return max(index.numel() * SECTOR * probes, made[0].nbytes) + made[0].nbytes + index.nbytes
    if name in _SCATTERS and len(given) > 1:
        return 2 * max(given[-1].nbytes, given[1].numel() * SECTOR) + sum(
            t.nbytes for t in given[1:]
        )
    if name.startswith("new_") or name.endswith("_like"):
        given = []
    return sum(each.nbytes for each in given + made)


def _tensors(held: Any) -> Iterator[Tensor]:
    for each in held:
        if isinstance(each, Tensor | Flat):
            yield each if isinstance(each, Tensor) else each.tensor
        elif isinstance(each, list | tuple | Fixed):
            yield from _tensors(each.value if isinstance(each, Fixed) else each)


def _place(tensor: Tensor) -> Tensor:
    if tensor.dtype == torch.float64:
        raise TypeError("MPS has no float64")
    tensor.__class__ = OnDevice
    return tensor
