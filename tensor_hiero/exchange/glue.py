"""The glue grammar that Moses and Joshua keep in a file, as values for our built-in rules."""

from collections.abc import Callable
from pathlib import Path

from tensor_hiero.corpus.text import read_lines
from tensor_hiero.exchange.foreign import blaming
from tensor_hiero.exchange.rules import ParsedRule
from tensor_hiero.grammar.building import Penalty
from tensor_hiero.util.errors import InputError


def glue_of(
    path: Path, parse: Callable[[str], ParsedRule], goal: str, label: str
) -> dict[str, Penalty]:
    """Theirs starts with <s> alone and then glues the first phrase. Ours does both in one rule."""
    sides = "<s>", f"[{goal},1] [{label},2]", f"[{goal},1] </s>"
    found: dict[str, dict[str, float]] = {}
    for number, line in enumerate(read_lines(path), 1):
        with blaming(path, number):
            if line.strip() and not line.startswith("#"):
                rule = parse(line)
                source, target = (" ".join(side.split()) for side in (rule.source, rule.target))
                if (
                    rule.label != f"[{goal}]"
                    or source not in sides
                    or source != target
                    or source in found
                ):
                    raise ValueError(
                        "only the three usual glue rules are supported, and this is another"
                    )
                found[source] = dict(rule.values)
    if len(found) < len(sides):
        raise InputError(f"{path}: the glue rule for '{min(set(sides) - found.keys())}' is missing")
    penalties = {}
    for name in dict.fromkeys(name for values in found.values() for name in values):
        start, glue, end = (found[side].get(name, 0.0) for side in sides)
        penalties[name] = Penalty(open=start + glue, glue=glue, close=end)
    return penalties
