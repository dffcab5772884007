"""Run a row kernel on the host, and count what a GPU's threads would read and write.

The kernel is compiled again from its source, with a note taken at each index. Indices are checked
against their bounds, and the rows run last to first, as nothing may depend on their order.
"""

import ast
import functools
import inspect
import textwrap
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload, register_jitable

from tensor_hiero.kernels import primitives
from tensor_hiero.kernels.arguments import Kinds, entry_for, flatten
from tensor_hiero.kernels.compiler import compile_entry
from tensor_hiero.kernels.jit import WARP, Array, RowKernel
from tensor_hiero.kernels.sources import Function, digest_of, name_for
from tensor_hiero.ragged import parts_needed

SECTOR = 32  # bytes, which a GPU moves for any one of them
RECENT = 16  # sectors that a thread finds again: about its share of an H100's caches
_OPTIONS = {"error_model": "numpy", "boundscheck": True}
_HITS, _MISSES, _NEXT = range(RECENT, RECENT + 3)  # after the recent sectors, in a kernel's notes


class Traffic(NamedTuple):
    """For each warp of a launch. A hit is an access to a recent sector, and a miss any other."""

    sectors: int  # in all
    hits: Array  # [warp] the most of any of its threads
    misses: Array


def run_counted(kernel: RowKernel, rows: int, arguments: tuple[Any, ...]) -> Traffic:
    """Do what a launch does, with tensors that are in the host's memory."""
    notes, by_row = np.zeros(_NEXT + 1, np.int64), np.zeros((rows, 2), np.int64)
    kinds: list[Any] = []
    numbers: list[Any] = []
    flatten((notes, by_row), kinds, numbers, on_host=True)
    flatten(arguments, kinds, numbers, on_host=False)
    _compiled(kernel.body, tuple(kinds))(*numbers)
    if kernel.threads_for_a_row == WARP:
        hits, misses = parts_needed(by_row.T, WARP)
    else:
        hits, misses = np.maximum.reduceat(by_row, np.arange(0, rows, WARP)).T
    return Traffic(int(by_row[:, 1].sum()), hits, misses)


@functools.cache
def _compiled(body: Function, kinds: Kinds) -> Function:
    entry = entry_for(kinds)
    notes, by_row, *arguments = entry.arguments
    lines = [
        f"notes, by_row = {notes}, {by_row}",
        "for row in range(len(by_row) - 1, -1, -1):",
        f"    notes[{_HITS}] = notes[{_MISSES}] = 0",
        f"    body({', '.join(['notes', 'row', *arguments])})",
        f"    by_row[row, 0], by_row[row, 1] = notes[{_HITS}], notes[{_MISSES}]",
    ]
    name = name_for(body, kinds, digest_of(__file__))
    return compile_entry(f"counted_{name}", entry, lines, _with_notes(body))


@functools.cache
def _with_notes(function: Any) -> Function:
    """The function, with the notes as one more first argument."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    names = dict(function.__globals__) | {"noted": noted}
    tree = ast.fix_missing_locations(_TakeNotes(function.__globals__, names).visit(tree))
    exec(compile(tree, inspect.getfile(function), "exec"), names)
    return register_jitable(**_OPTIONS)(names[function.__name__])


class _TakeNotes(ast.NodeTransformer):
    def __init__(self, old: dict[str, Any], new: dict[str, Any]) -> None:
        self._old, self._new = old, new

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.args.args = [ast.arg("notes_"), *(ast.arg(each.arg) for each in node.args.args)]
        node.decorator_list, node.returns = [], None
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        called = isinstance(node.func, ast.Name) and self._old.get(node.func.id)
        if called is primitives.prefetch:
            return ast.Constant(None)
        if isinstance(node.func, ast.Name) and isinstance(called, FunctionType):
            self._new[node.func.id] = _with_notes(called)
            node.args.insert(0, ast.Name("notes_", ast.Load()))
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        is_shape = isinstance(node.value, ast.Attribute) and node.value.attr == "shape"
        has_slice = any(isinstance(each, ast.Slice) for each in ast.walk(node.slice))
        array = ast.parse(ast.unparse(node.value), mode="eval").body
        self.generic_visit(node)
        if not (is_shape or has_slice):
            given = [ast.Name("notes_", ast.Load()), array, node.slice]
            node.slice = ast.Call(ast.Name("noted", ast.Load()), given, [])
        return node


def noted(notes: Array, array: Any, index: Any) -> Any:
    """The index. If it picks one element of an array, that is counted."""
    raise NotImplementedError("only in compiled code")


@overload(noted, strict=False)
def _noted(notes: Any, array: Any, index: Any) -> Any:
    axes = len(index) if isinstance(index, numba.types.BaseTuple) else 1
    if not isinstance(array, numba.types.Array) or axes < array.ndim:
        return lambda notes, array, index: index

    def note(notes: Any, array: Any, index: Any) -> Any:
        _touch(notes, np.int64(array.ctypes.data) + _offset(index, array.strides))
        return index

    return note


def _offset(index: Any, strides: Any) -> int:
    """In bytes. An index may mix signed and unsigned numbers, so no loop can go over it."""
    raise NotImplementedError("only in compiled code")


@overload(_offset, strict=False)
def _offset_by_axis(index: Any, strides: Any) -> Any:
    if not isinstance(index, numba.types.BaseTuple):
        return lambda index, strides: np.int64(index) * strides[0]
    if len(index) == 1:
        return lambda index, strides: _offset(index[0], strides)
    return lambda index, strides: _offset(index[0], strides) + _offset(index[1:], strides[1:])


@register_jitable
def _touch(notes: Array, address: int) -> None:
    sector, found = address // SECTOR, 0
    for place in range(RECENT):
        found += notes[place] == sector
    notes[_HITS if found else _MISSES] += 1
    if not found:
        notes[notes[_NEXT]], notes[_NEXT] = sector, (notes[_NEXT] + 1) % RECENT
