"""Weights as text: one `name value` a line. cdec's files and ours are alike."""

import math
from collections.abc import Mapping
from pathlib import Path

from tensor_hiero.corpus.text import read_lines
from tensor_hiero.util.errors import InputError

_LARGEST = 1e6  # scores are 64-bit fixed point


def read_weights(path: Path) -> dict[str, float]:
    """Each feature's weight. Blank lines and comments are skipped."""
    weights = {}
    for number, line in enumerate(read_lines(path), 1):
        fields = line.replace("=", " ").split()
        if not fields or fields[0].startswith("#"):
            continue
        try:
            name, text = fields
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) <= _LARGEST:
            cause = f"expected a feature's name and a weight within ±{_LARGEST:,.0f}: '{line}'"
            raise InputError.at(path, number, cause)
        if name in weights:
            raise InputError.at(path, number, f"{name} has a weight already")
        weights[name] = value
    return weights


def format_weights(weights: Mapping[str, float]) -> str:
    """The text of a weights file, which reads back to the same numbers."""
    return "".join(f"{name} {value!r}\n" for name, value in weights.items())
