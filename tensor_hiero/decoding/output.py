"""The decoder's output formats. Each turns one input line's result into text."""

import json
import math
from typing import Any, Literal

from tensor_hiero.decoding.derivation_tree import Analyser
from tensor_hiero.decoding.translation import Translation
from tensor_hiero.model.model import Model

Detail = Literal["alignment", "derivation", "match"]


class Writer:
    """Each format is a method, which takes the line's number from 0."""

    def __init__(self, model: Model, details: tuple[Detail, ...]) -> None:
        self._model, self._details = model, details
        self._analyse = Analyser(model) if {*details} - {"match"} else None

    def text(self, number: int, translation: Translation) -> str:
        return translation.text + "\n"

    def nbest(self, number: int, translation: Translation) -> str:
        """Moses's format. The token ||| is escaped as Moses does it, so that fields stay apart."""
        lines = []
        for each in translation, *translation.alternatives:
            text = each.text.replace("|||", "&#124;" * 3)
            features = " ".join(
                f"{name}= {_rounded(value)}" for name, value in each.features.items()
            )
            lines.append(f"{number} ||| {text} ||| {features} ||| {_rounded(each.score)}\n")
        return "".join(lines)

    def jsonl(self, number: int, translation: Translation) -> str:
        record = self._record(translation) | _review(translation)
        if "match" in self._details:
            record["match"] = translation.match and translation.match._asdict()
        if translation.alternatives:
            record["alternatives"] = list(map(self._record, translation.alternatives))
        line = json.dumps(record, ensure_ascii=False)
        for separator in "\x85\u2028\u2029":  # some readers end lines at these
            line = line.replace(separator, f"\\u{ord(separator):04x}")
        return line + "\n"

    def _record(self, translation: Translation) -> dict[str, Any]:
        record: dict[str, Any] = {
            "translation": translation.text,
            "score": _rounded(translation.score) if math.isfinite(translation.score) else None,
            "confidence": translation.confidence,
            "origin": translation.origin,
            "features": {name: _rounded(value) for name, value in translation.features.items()},
        }
        for feature in reversed(self._model.features):  # of two with one key, the first has it
            parts = [
                feature.describe(self._model.grammar, part) for part in translation.derivations
            ]
            record |= {
                key: " ".join(str(part[key]) for part in parts)
                for first in parts[:1]
                for key in first
            }
        if self._analyse:
            analysis = self._analyse.of(translation)
            record |= {"source_tokens": analysis.source, "target_tokens": analysis.target}
            if "alignment" in self._details:
                record["alignment"] = analysis.links
            if "derivation" in self._details:
                record["derivation"] = [tree.plain() for tree in analysis.trees]
        if translation.error:
            record["error"] = translation.error
        return record


def _review(translation: Translation) -> dict[str, Any]:
    words = None
    if (confidences := translation.word_confidences) is not None:
        texts = (word.text for word in translation.alignment.target)
        words = list(zip(texts, confidences, strict=True))
    return {
        "word_confidences": words,
        "unknown": [word.text for word in translation.unknown],
        "left_out": [word.text for word in translation.left_out],
        "missed_terms": [word.text for word in translation.missed_terms],
    }


def _rounded(value: float) -> float:
    return round(value, 6) + 0.0  # never -0.0
