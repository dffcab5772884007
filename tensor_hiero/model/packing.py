"""Store a model's smaller tensors in fewer bytes, without loss, and restore them on opening.

Search reads the large tables straight from the file, so their types are chosen where they are
made. The others can keep the types that are easiest to compute with.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.bit_fields import Field, fields_for, from_bits, to_bits
from tensor_hiero.kernels.lookup import number_distinct
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import first_of_each, take
from tensor_hiero.util.typed import Positive

_FEWEST_BYTES = 1 << 12
_MOST_BYTES = 1 << 27  # restored in all; more would delay the first translation
_MOST_COLUMNS = 8
_STEPS = 128, 512  # the networks' grids
_INTEGERS = torch.int64, torch.int32, torch.int16, torch.int8


@dataclass(frozen=True)
class Recipe:
    """What a tensor was, and how it is kept: in half precision, unless it has fields."""

    dtype: Literal["int64", "int32", "int16", "int8", "float32"]
    shape: list[Positive]
    fields: list[Field]  # for each column of integers; an int64 counts as two
    distinct: str | None = None  # the tensor of its distinct rows; the fields then number those
    steps: Positive | None = None  # in a unit, where the one field holds floats that lie on a grid


def pack(tensors: dict[str, Tensor]) -> dict[str, Recipe]:
    """Replace tensors by smaller ones, in place. Returns what `unpack` needs."""
    options = {
        name: packed
        for name, tensor in tensors.items()
        if _FEWEST_BYTES <= tensor.nbytes <= _MOST_BYTES // 2 and (packed := _packed(name, tensor))
    }

    def share_left(name: str) -> float:
        return sum(each.nbytes for each in options[name][1].values()) / tensors[name].nbytes

    recipes, room = {}, _MOST_BYTES
    for name in sorted(options, key=share_left):
        if share_left(name) < 0.85 and tensors[name].nbytes <= room:
            room -= tensors[name].nbytes
            recipes[name], parts = options[name]
            tensors.update(parts)
    return recipes


def unpack(tensors: dict[str, Tensor], recipes: dict[str, Recipe]) -> None:
    """The reverse of `pack`, in place."""
    sizes = (math.prod(each.shape) * np.dtype(each.dtype).itemsize for each in recipes.values())
    if sum(sizes) > _MOST_BYTES or not all(each.shape for each in recipes.values()):
        raise ValueError("the packed tensors have impossible shapes")
    for name, recipe in recipes.items():
        if recipe.distinct:
            table = tensors.pop(recipe.distinct)
            rows = torch.empty(recipe.shape[0], dtype=torch.int32)
            from_bits(tensors[name], recipe.fields, _columns(rows))
            if [*table.shape[1:]] != recipe.shape[1:] or rows.min() < 0 or rows.max() >= len(table):
                raise ValueError(f"{name} lacks some of its rows")
            tensors[name] = take(table, rows)
        elif recipe.steps:
            counted = torch.empty(recipe.shape, dtype=torch.int32)
            from_bits(tensors[name], recipe.fields, counted.view(-1, 1))
            tensors[name] = counted / recipe.steps
        elif recipe.fields:
            restored = torch.from_numpy(np.empty(recipe.shape, recipe.dtype))  # on huge pages
            from_bits(tensors[name], recipe.fields, _columns(restored))
            tensors[name] = restored
        else:
            tensors[name] = tensors[name].float()


def _packed(name: str, tensor: Tensor) -> tuple[Recipe, dict[str, Tensor]] | None:
    """How the tensor could be kept, and the tensors that it would then be."""

    def recipe(
        fields: list[Field], distinct: str | None = None, steps: int | None = None
    ) -> Recipe:
        dtype = str(tensor.dtype).removeprefix("torch.")
        return Recipe(dtype, list(tensor.shape), fields, distinct, steps)  # type: ignore[arg-type]

    if tensor.dtype in _INTEGERS and tensor[0].numel() <= _MOST_COLUMNS and tensor.is_contiguous():
        fields = fields_for(_columns(tensor))
        return recipe(fields), {name: to_bits(_columns(tensor), fields)}
    if tensor.dtype != torch.float32:
        return None
    if tensor.dim() == 2 and (repeated := _distinct_rows(tensor)):
        table, rows = repeated
        fields = fields_for(rows[:, None])
        parts = {name: to_bits(rows[:, None], fields), f"{name}.distinct": table}
        return recipe(fields, f"{name}.distinct"), parts
    for steps in _STEPS:
        counted = (tensor * steps).short().reshape(-1, 1)
        if (counted / steps).equal(tensor.reshape(-1, 1)):
            fields = fields_for(counted)
            return recipe(fields, steps=steps), {name: to_bits(counted, fields)}
    return (recipe([]), {name: tensor.half()}) if tensor.half().float().equal(tensor) else None


def _columns(tensor: Tensor) -> Tensor:
    """[row, column] a view in which no number has more than 32 bits."""
    table = tensor.view(len(tensor), -1)
    return table.view(torch.int32) if tensor.dtype == torch.int64 else table


def _distinct_rows(table: Tensor) -> tuple[Tensor, Tensor] | None:
    """The distinct rows and [row] which each is, if they are few."""
    which = number_distinct(fold_keys(list(table.contiguous().view(torch.int32).long().T)))
    distinct = take(table, first_of_each(which))
    are_few = 8 * len(distinct) < len(table) and take(distinct, which).equal(table)
    return (distinct, which) if are_few else None
