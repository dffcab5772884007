"""The glue grammar that Moses and Joshua keep in a file, as values for our built-in rules."""

from collections.abc import Callable
from pathlib import Path

from tensor_hiero.corpus.text import read_lines
from tensor_hiero.exchange.foreign import Foreign, blaming
from tensor_hiero.exchange.rules import ParsedRule
from tensor_hiero.grammar.building import Penalty
from tensor_hiero.util.errors import InputError


def read_glue(
    foreign: Foreign, path: Path, parse: Callable[[str], ParsedRule], goal: str, label: str
) -> None:
    """Theirs starts with <s> alone and then glues the first phrase. Ours does both in one rule.

    A fourth rule may make a sentence of one phrase at once, as in Joshua's pipeline.
    """
    sides = "<s>", f"[{goal},1] [{label},2]", f"[{goal},1] </s>"
    whole = f"<s> [{label},1] </s>"
    found: dict[str, dict[str, float]] = {}
    for number, line in enumerate(read_lines(path), 1):
        with blaming(path, number):
            if line.strip() and not line.startswith("#"):
                rule = parse(line)
                source, target = (" ".join(side.split()) for side in (rule.source, rule.target))
                if (
                    rule.label != f"[{goal}]"
                    or source not in (*sides, whole)
                    or source != target
                    or source in found
                ):
                    raise ValueError("only the usual glue rules are supported, and this is another")
                found[source] = dict(rule.values)
    if missing := set(sides) - found.keys():
        raise InputError(f"{path}: the glue rule for '{min(missing)}' is missing")
    for name in dict.fromkeys(name for values in found.values() for name in values):
        start, glue, end = (found[side].get(name, 0.0) for side in sides)
        foreign.penalties[name] = Penalty(open=start + glue, glue=glue, close=end)
        if whole in found:
            foreign.shortcut[name] = found[whole].get(name, 0.0) - start - glue - end
    foreign.has_glue = True
