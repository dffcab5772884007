"""The decoder's output formats. Each turns one input line's result into text."""

import json
import math
from typing import Any

from tensor_hiero.model import Model
from tensor_hiero.translator import Translation


def as_text(number: int, translation: Translation, model: Model) -> str:
    return translation.text + "\n"


def as_nbest(number: int, translation: Translation, model: Model) -> str:
    """Moses's format. The token ||| is escaped as Moses does it, so that fields stay apart."""
    lines = []
    for each in translation, *translation.alternatives:
        text = each.text.replace("|||", "&#124;" * 3)
        features = " ".join(f"{name}= {_rounded(value)}" for name, value in each.features.items())
        lines.append(f"{number} ||| {text} ||| {features} ||| {_rounded(each.score)}\n")
    return "".join(lines)


def as_jsonl(number: int, translation: Translation, model: Model) -> str:
    record = _record(translation, model)
    if translation.alternatives:
        record["alternatives"] = [_record(each, model) for each in translation.alternatives]
    line = json.dumps(record, ensure_ascii=False)
    for separator in "\x85\u2028\u2029":  # some readers end lines at these
        line = line.replace(separator, f"\\u{ord(separator):04x}")
    return line + "\n"


def _record(translation: Translation, model: Model) -> dict[str, Any]:
    record: dict[str, Any] = {
        "translation": translation.text,
        "score": _rounded(translation.score) if math.isfinite(translation.score) else None,
        "features": {name: _rounded(value) for name, value in translation.features.items()},
    }
    for feature in model.features:
        for part in translation._parts:
            for key, text in feature.describe(model.grammar, part).items():
                record[key] = f"{record[key]} {text}" if key in record else text
    if translation.error:
        record["error"] = translation.error
    return record


def _rounded(value: float) -> float:
    return round(value, 6) + 0.0  # never -0.0


FORMATS = {"text": as_text, "nbest": as_nbest, "jsonl": as_jsonl}
