"""Keep each compiled kernel as an object file in the user's cache, and link it when needed.

Importing Numba and readying it to read its own cache takes longer than opening a model and
translating a sentence. An object file needs only the linker, so Numba is imported only to compile.
"""

import ctypes
import functools
import hashlib
import os
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from tensor_hiero.kernels.signature import ENTRY, Signature
from tensor_hiero.util.cache import cache_folder
from tensor_hiero.util.progress import log

HELPERS: set[Callable[..., Any]] = set()
_DIGEST_BYTES = 32
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_char_p)
_lock = threading.Lock()
_entries: dict[str, tuple[Callable[..., int], object]] = {}  # each with what holds its code


def entry_point(loop: Callable[..., Any], signature: Signature) -> Callable[..., int]:
    """The loop as a C function of room for its results, and of its parameters' bytes.

    It returns 0 if the loop raised an error.
    """
    with _lock:
        name = f"{loop.__name__.strip('_')}-{_fingerprint(loop, signature)}"
        if name not in _entries:
            path = cache_folder("kernels") / f"{name}.o"
            address, holder = _linked(_read(path)) or _compiled(loop, signature, path)
            _entries[name] = _PROTOTYPE(address), holder
        return _entries[name][0]


def _compiled(loop: Callable[..., Any], signature: Signature, path: Path) -> tuple[int, object]:
    from tensor_hiero.kernels.compiler import compile_entry

    _announce(path.parent)
    function = compile_entry(loop, signature, HELPERS)
    code = _object_code(function.inspect_llvm(), function.native_name)
    if code and (linked := _linked(code)):
        _write(path, code)
        return linked
    return function.address, function


@functools.cache
def _announce(folder: Path) -> None:
    log.info("compiling CPU kernels; they are cached in %s", folder)


def _fingerprint(loop: Callable[..., Any], signature: Signature) -> str:
    """A digest of all that the machine code depends on."""
    text = repr((_toolchain(), signature, list(_ingredients(loop, set()))))
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _ingredients(function: Any, seen: set[Any]) -> Iterator[object]:
    """A function's bytecode and constants, and those of every global that it reads."""
    seen.add(function)
    yield function.__defaults__
    for code in _with_inner_code(function.__code__):
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        yield code.co_code, code.co_names, constants
        for name in code.co_names:
            value = function.__globals__.get(name)
            if isinstance(value, FunctionType):
                yield from () if value in seen else _ingredients(value, seen)
            elif not isinstance(value, ModuleType):
                yield value.tolist() if hasattr(value, "tolist") else value


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


@functools.cache
def _toolchain() -> str:
    """A cache folder may be shared by machines whose processors differ."""
    own = (Path(__file__).with_name(f"{name}.py") for name in ("compiler", "signature"))
    versions = sys.version, sys.platform, llvmlite.__version__, _processor()
    text = repr((versions, [path.read_bytes() for path in own]))
    return hashlib.sha256(text.encode()).hexdigest()


@functools.cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell the features
        return llvm.get_host_cpu_name(), ""


def _object_code(assembly: str, entry: str) -> bytes | None:
    """None if the code needs Numba's runtime, as one that can raise an error does."""
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(name, features, opt=3, reloc="pic", jit=True)
    module = llvm.parse_assembly(assembly)
    module.get_function(entry).name = ENTRY
    _drop_unreachable_code(module, machine)
    needed = [each.name for each in module.functions if each.is_declaration]
    if any(name.startswith(("numba_", "NRT_", "Py", "_Py")) for name in needed):
        return None
    return machine.emit_object(module)


def _drop_unreachable_code(module: Any, machine: Any) -> None:
    """Numba's code to report an error goes, if nothing that the entry calls can raise one."""
    for function in module.functions:
        if not function.is_declaration and function.name != ENTRY:
            function.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    for _ in range(2):
        passes.add_ipsccp_pass()
        passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_strip_dead_prototype_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1)))


@functools.cache
def _linker() -> Any:
    _processor()
    return llvm.create_lljit_compiler(suppress_errors=True)


def _linked(code: bytes | None) -> tuple[int, object] | None:
    if code is None:
        return None
    try:
        builder = llvm.JITLibraryBuilder().add_object_img(code).add_current_process()
        library = builder.export_symbol(ENTRY).link(_linker(), uuid.uuid4().hex)
    except RuntimeError:
        return None
    return library[ENTRY], library


def _read(path: Path) -> bytes | None:
    """A file ends with the digest of its code, so a damaged one is only compiled again."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code, digest = content[:-_DIGEST_BYTES], content[-_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _write(path: Path, code: bytes) -> None:
    """A full or read-only cache costs only the time to compile again."""
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    with suppress(OSError):
        try:
            partial.write_bytes(code + hashlib.sha256(code).digest())
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
