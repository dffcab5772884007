"""Launch row kernels on torch's current stream. Their machine code is kept in the user's cache."""

import functools
import hashlib
import os
import re
import struct
import threading
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from tensor_hiero.kernels.arguments import Kinds, entry_for
from tensor_hiero.kernels.backend import Backend, Launch, first_line
from tensor_hiero.kernels.jit import Array, RowKernel, claim, row_kernel
from tensor_hiero.kernels.sources import digest_of, name_for
from tensor_hiero.kernels.versions import Versions
from tensor_hiero.ragged import parts_needed
from tensor_hiero.util.cache import cache_folder
from tensor_hiero.util.errors import MachineError
from tensor_hiero.util.progress import log

_BLOCK = 64  # threads; a small block lets a few long rows spread over the whole GPU


class _Loaded(NamedTuple):
    function: Any  # the driver's
    layout: struct.Struct  # of its parameters
    offsets: Array  # [parameter] in bytes


@functools.cache
def launcher_for(device: torch.device) -> Launch | None:
    """None, with a warning that says why, if row kernels cannot run there."""
    if not torch.version.cuda:  # AMD's GPUs go by the name of cuda too
        return None
    extra = "gpu-cu12" if torch.version.cuda.startswith("12.") else "gpu"
    try:
        launcher = Launcher(device)
        count = torch.zeros(1, dtype=torch.int64, device=device)
        _count_rows(Backend(device, True, 1, launcher), 100, count)
        if int(count) == 100:
            return launcher
        cause = "a trial kernel miscounts"
    except ImportError:  # as is the lack of a package's metadata
        cause = f'install them with pip install "tensor-hiero[{extra}]"'
    except (MachineError, RuntimeError, OSError) as error:
        cause = f'{first_line(error)}; they need pip install "tensor-hiero[{extra}]"'
    log.warning(
        "%s runs plain torch, which is far slower than its fused kernels: %s", device, cause
    )
    return None


class Launcher:
    """The kernels of one GPU."""

    def __init__(self, device: torch.device) -> None:
        self.toolchain = [metadata.version(name) for name in ("numba", "numba-cuda")]
        from cuda.bindings import driver

        self._driver = driver
        self._index = torch.cuda.current_device() if device.index is None else device.index
        self._capability = torch.cuda.get_device_capability(self._index)
        self._versions: dict[RowKernel, Versions[_Loaded]] = {}
        self._lock, self._digest = (
            threading.Lock(),
            digest_of(Path(__file__).with_name("compiler.py")),
        )

    def __call__(self, kernel: RowKernel, rows: int, arguments: tuple[Any, ...]) -> None:
        if kernel not in self._versions:
            self._versions[kernel] = Versions(functools.partial(self._load, kernel), on_host=False)
        with torch.cuda.device(self._index):  # the driver works in the thread's current context
            loaded, numbers = self._versions[kernel].find((rows, *arguments))
            values = np.frombuffer(loaded.layout.pack(*numbers), np.uint8)
            addresses = loaded.offsets + values.ctypes.data
            blocks = parts_needed(rows * kernel.threads_for_a_row, _BLOCK)
            stream = self._driver.CUstream(torch.cuda.current_stream().cuda_stream)
            self._checked(
                self._driver.cuLaunchKernel(
                    loaded.function, blocks, 1, 1, _BLOCK, 1, 1, 0, stream, addresses.ctypes.data, 0
                )
            )

    def _load(self, kernel: RowKernel, kinds: Kinds) -> _Loaded:
        with self._lock:
            name, _, code = self._machine_code(kernel, kinds).partition(b"\n")
            image = np.frombuffer(code, np.uint8)
            module = self._checked(self._driver.cuModuleLoadData(image.ctypes.data))
            function = self._checked(self._driver.cuModuleGetFunction(module, name))
        is_real = [not p.is_address and p.dtype == "float64" for p in entry_for(kinds).parameters]
        layout = struct.Struct("".join("d" if each else "q" for each in is_real))
        return _Loaded(function, layout, np.arange(0, layout.size, 8, dtype=np.uint64))

    def _machine_code(self, kernel: RowKernel, kinds: Kinds) -> bytes:
        """Its entry's name, and on the next line its code. The file has a checksum in front."""
        toolchain = self._digest, self.toolchain, torch.version.cuda, self._capability
        name = name_for(kernel.body, kinds, toolchain, kernel.threads_for_a_row)
        path = cache_folder("gpu-kernels", copy_if_read_only=True) / name
        with suppress(OSError):
            kept = path.read_bytes()
            if hashlib.sha256(kept[32:]).digest() == kept[:32]:
                return kept[32:]
        _announce(path.parent)
        content = self._compile(kernel, kinds)
        with suppress(OSError):
            (partial := path.with_suffix(f".{os.getpid()}")).write_bytes(
                hashlib.sha256(content).digest() + content
            )
            partial.replace(path)
        return content

    def _compile(self, kernel: RowKernel, kinds: Kinds) -> bytes:
        try:
            from tensor_hiero.kernels.cuda.compiler import compile_for_gpu

            ptx, code = compile_for_gpu(kernel, kinds, self._capability)
        except Exception as error:  # compilers raise all kinds
            raise MachineError(
                f"numba-cuda {self.toolchain[1]} cannot compile the kernel {kernel.body.__name__} "
                f"({type(error).__name__}: {first_line(error)})"
            ) from error
        (name,) = re.findall(r"\.entry\s+([\w$]+)", ptx)
        return name.encode() + b"\n" + code

    def _checked(self, returned: tuple[Any, ...]) -> Any:
        status, *results = returned
        if int(status):
            raise RuntimeError(f"CUDA's driver says {status.name}")
        return next(iter(results), None)


@functools.cache
def _announce(folder: Path) -> None:
    log.info("compiling GPU kernels; they are cached in %s", folder)


@row_kernel
def _count_rows(_: int, count: Array) -> None:
    claim(count, 1)
