"""Windows's rules for files, enforced on Linux for this process.

There, a file that is open or mapped cannot be deleted, renamed or replaced, and neither can a
folder that holds one. A rename never replaces, and a mapped file cannot be cut short.
"""

import builtins
import errno
import io
import mmap
import os
import re
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_OPEN = io.open
_ONLY_POSIX = (os, "posix_fallocate"), (os, "sched_getaffinity"), (mmap, "MADV_DONTNEED")
_FORBIDDEN_IN_A_NAME = re.compile(r'[<>:"\\|?*]|[. ]$')


def enforce(monkeypatch):
    for name in "unlink", "remove":
        monkeypatch.setattr(os, name, _unlink(getattr(os, name)))
    monkeypatch.setattr(os, "rename", _move(os.rename, replaces=False))
    monkeypatch.setattr(os, "replace", _move(os.replace, replaces=True))
    monkeypatch.setattr(os, "mkdir", _mkdir(os.mkdir))
    exclusive = set()
    monkeypatch.setattr(
        tempfile, "NamedTemporaryFile", _named(tempfile.NamedTemporaryFile, exclusive)
    )
    for module in builtins, io:
        monkeypatch.setattr(module, "open", _open(exclusive))
    for module, name in _ONLY_POSIX:
        monkeypatch.delattr(module, name)


def _mapped():
    with _OPEN("/proc/self/maps", encoding="utf-8", errors="surrogateescape") as lines:
        return {line.rstrip("\n").split(None, 5)[-1] for line in lines if " /" in line}


def _opened():
    paths = set()
    for descriptor in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            paths.add(os.readlink(f"/proc/self/fd/{descriptor}"))
    return paths


def _refuse_if_in_use(path, folder=None):
    path = Path(os.readlink(f"/proc/self/fd/{folder}") if folder else "", os.fsdecode(path))
    real = os.path.join(os.path.realpath(path.parent), path.name)
    if any(each == real or each.startswith(real + "/") for each in _mapped() | _opened()):
        raise PermissionError(errno.EACCES, "the file is being used by another process", str(path))


def _check_name(path):
    if _FORBIDDEN_IN_A_NAME.search(Path(os.fsdecode(path)).name):
        raise OSError(errno.EINVAL, "the file name's syntax is incorrect", str(path))


def _caller():
    """The module that called the patched function, or that had pathlib call it."""
    frame = sys._getframe(2)
    while frame.f_globals["__name__"].startswith("pathlib"):
        frame = frame.f_back
    return frame.f_globals["__name__"]


def _unlink(real):
    def unlink(path, *, dir_fd=None):
        if not _caller().startswith(("filelock", "tempfile")):  # these have other code for Windows
            _refuse_if_in_use(path, dir_fd)
        real(path, dir_fd=dir_fd)

    return unlink


def _move(real, replaces):
    def move(source, target):
        _check_name(target)
        _refuse_if_in_use(source)
        _refuse_if_in_use(target)
        if os.path.isdir(target) or (os.path.lexists(target) and not replaces):
            raise FileExistsError(errno.EEXIST, "the file already exists", str(target))
        real(source, target)

    return move


def _mkdir(real):
    def mkdir(path, *more, **options):
        _check_name(path)
        real(path, *more, **options)

    return mkdir


def _named(real, exclusive):
    def named(*arguments, delete=True, **options):
        file = real(*arguments, delete=delete, **options)
        if delete:
            exclusive.add(file.name)
        return file

    return named


def _open(exclusive):
    def checked(file, mode="r", buffering=-1, encoding=None, *more, **options):
        if not isinstance(file, int) and "opener" not in options:
            if str(file) in exclusive:
                raise PermissionError(errno.EACCES, "a temporary file is opened again", str(file))
            if "w" in mode:
                _check_name(file)
                if os.path.realpath(file) in _mapped():
                    raise OSError(errno.EINVAL, "the file is mapped", str(file))
        if (
            "b" not in mode
            and encoding in (None, "locale")
            and _caller().startswith("tensor_hiero")
        ):
            raise AssertionError(f"{file} is opened in the system's code page")
        return _OPEN(file, mode, buffering, encoding, *more, **options)

    return checked
