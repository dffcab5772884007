"""Store a model's smaller tensors in fewer bytes, without loss, and restore them on opening.

Search reads the large tables straight from the file, so their types are chosen where they are
made. The many small ones can keep the types that are easiest to compute with.
"""

from typing import Any

import torch
from torch import Tensor

from tensor_hiero.kernels.lookup import number_distinct
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import first_of_each, take

Recipes = dict[str, dict[str, Any]]  # for each packed tensor: its `dtype`, and maybe its `rows`
_SIZES = range(1 << 12, 1 << 24)  # bytes; a larger tensor would take too long to restore
_NARROWER = {
    torch.int64: (torch.int8, torch.int16, torch.int32),
    torch.int32: (torch.int8, torch.int16),
    torch.float32: (torch.float16,),
}
_TYPES = {str(dtype).removeprefix("torch."): dtype for dtype in _NARROWER}


def pack(tensors: dict[str, Tensor]) -> Recipes:
    """Replace tensors by smaller ones, in place. Returns what `unpack` needs."""
    recipes = Recipes()
    for name, tensor in list(tensors.items()):
        if tensor.dtype not in _NARROWER or tensor.nbytes not in _SIZES:
            continue
        recipe = {"dtype": str(tensor.dtype).removeprefix("torch.")}
        if tensor.dim() == 2 and (repeated := _distinct_rows(tensor)):
            recipe["rows"] = f"{name}.rows"
            tensor, tensors[recipe["rows"]] = repeated
        packed = _narrowed(tensor)
        if packed is not tensors[name]:
            tensors[name], recipes[name] = packed, recipe
    return recipes


def unpack(tensors: dict[str, Tensor], recipes: Recipes) -> None:
    """The reverse of `pack`, in place."""
    for name, recipe in recipes.items():
        tensors[name] = tensors[name].to(_TYPES[recipe["dtype"]])
        if "rows" in recipe:
            rows = tensors.pop(recipe["rows"]).int()
            if rows.dim() != 1 or not 0 <= rows.min() <= rows.max() < len(tensors[name]):
                raise ValueError(f"{name} lacks some of its rows")
            if len(rows) * tensors[name][0].nbytes not in _SIZES:
                raise ValueError(f"{name} has too many rows")
            tensors[name] = take(tensors[name], rows)


def _narrowed(tensor: Tensor) -> Tensor:
    for dtype in _NARROWER[tensor.dtype]:
        if tensor.to(dtype).to(tensor.dtype).equal(tensor):
            return tensor.to(dtype)
    return tensor


def _distinct_rows(table: Tensor) -> tuple[Tensor, Tensor] | None:
    """The distinct rows and [row] which each is, if they are few."""
    bits = table.view(torch.int32).long() if table.itemsize == 4 else table
    which = number_distinct(fold_keys(list(bits.T))).long()
    distinct = take(table, first_of_each(which))
    saves_room = 8 * len(distinct) < len(table) and _narrowed(distinct)[0].nbytes > 4
    if saves_room and take(distinct, which).equal(table):
        return distinct, _narrowed(which)
    return None
