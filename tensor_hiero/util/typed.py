"""Typed dataclasses to and from the plain values of YAML and JSON.

Settings and model manifests both go through here. Only the types that a dataclass declares are
ever built, so nothing in a file can name code to run.
"""

import dataclasses
import functools
import math
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from torch import Tensor

from tensor_hiero.util.errors import InputError, suggestion


class Between(NamedTuple):
    """Inclusive bounds of a number, for use in `Annotated`."""

    low: float
    high: float = math.inf


Positive = Annotated[int, Between(1)]
Count = Annotated[int, Between(0)]
Amount = Annotated[float, Between(0)]

_DESCRIPTIONS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def from_plain(kind: Any, value: Any, key: str = "", tensors: Mapping[str, Tensor] = {}) -> Any:
    """Check `value` against the type `kind` and build it. A tensor is given by its name."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        if value is None and type(None) in arguments:
            return None
        options = [option for option in arguments if option is not type(None)]
        return from_plain(_pick(options, value), value, key, tensors)
    if origin is Annotated:
        number, (low, high) = from_plain(arguments[0], value, key), arguments[1]
        if not low <= number <= high:
            bounds = f"at least {low}" if high == math.inf else f"from {low} to {high}"
            raise InputError(f"{key} must be {bounds}, not {number}")
        return number
    if origin is Literal:
        if value not in arguments:
            raise InputError(f"{key} must be one of {', '.join(arguments)}; not {value!r}")
        return value
    if origin in (list, tuple):
        items = value if isinstance(value, list) else [value]
        return origin(from_plain(arguments[0], item, key, tensors) for item in items)
    if kind is Any:
        return value
    if kind is Tensor:
        return tensors[value]
    if hasattr(kind, "_fields"):  # a named tuple
        kinds = _hints(kind).values()
        return kind(
            *(from_plain(k, item, key, tensors) for k, item in zip(kinds, value, strict=True))
        )
    if origin is dict or dataclasses.is_dataclass(kind):
        if not isinstance(value, dict):
            raise InputError(f"{key} is a group of settings, and cannot be {value!r}")
        if origin is dict:
            return {k: from_plain(arguments[1], v, f"{key}.{k}", tensors) for k, v in value.items()}
        return _build_dataclass(kind, value, f"{key}." if key else "", tensors)
    return _build_scalar(kind, value, key)


def to_plain(value: Any, key: str, tensors: dict[str, Tensor]) -> Any:
    """The reverse of `from_plain`. Tensors are moved to `tensors`, under their keys."""
    if isinstance(value, Tensor):
        tensors[key] = value
        return key
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {name: to_plain(item, f"{key}.{name}", tensors) for name, item in value.items()}
    if isinstance(value, list | tuple):
        named = zip(getattr(value, "_fields", range(len(value))), value, strict=True)
        return [to_plain(item, f"{key}.{name}", tensors) for name, item in named]
    return str(value) if isinstance(value, Path) else value


@functools.cache
def _hints(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def _pick(options: list[Any], value: Any) -> Any:
    """Dataclasses in a union are told apart by a Literal `method`, or else by their fields."""
    if len(options) > 1 and isinstance(value, dict):
        for option in options:
            hints = _hints(option)
            if "method" in hints:
                if value.get("method") in get_args(hints["method"]):
                    return option
            elif value.keys() == hints.keys():
                return option
    return options[0]


def _build_dataclass(
    kind: Any, value: dict[str, Any], prefix: str, tensors: Mapping[str, Tensor]
) -> Any:
    hints = _hints(kind)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    built = {
        name: from_plain(hints[name], value[name], prefix + name, tensors)
        for name in fields
        if name in value
    }
    for name in value.keys() - fields.keys():
        hint = suggestion(prefix + name, [prefix + known for known in fields])
        raise InputError(f"{prefix}{name} is not a setting. {hint}")
    for name in fields.keys() - value.keys():
        if fields[name].default is dataclasses.MISSING:
            raise InputError(f"{prefix}{name} is required")
    return kind(**built)


def _build_scalar(kind: Any, value: Any, key: str) -> Any:
    if value == "???":  # how a config marks what has no default
        raise InputError(f"{key} is required: add {key}=...")
    if kind is Path and type(value) in (str, int, float) and value != "":
        return Path(str(value)).expanduser()
    if type(value) is kind or (kind is float and type(value) is int):
        return kind(value)
    raise InputError(f"{key} must be {_DESCRIPTIONS.get(kind, 'a path')}, not {value!r}")
