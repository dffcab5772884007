"""Check that a derivation kept its source's numbers and protected spans.

One that training saw is a word like any other, so that its rules and the language model place it.
But a rule may drop it, and then the sentence is searched again with that token forced.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import torch

from tensor_hiero.corpus.sentence import FORCED, Sentence
from tensor_hiero.decoding.source_line import SourceSentence
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.characters import SPACE, as_text, pattern
from tensor_hiero.text.numbers import lacking, values
from tensor_hiero.text.reader import Kept, ReadSentence
from tensor_hiero.text.spans import Span, find_spans

_MONTHS = 12


def at_risk(model: Model, sentence: SourceSentence, part: Sentence) -> list[Kept]:
    """The part's numbers and spans that rules can translate, numbered within the part."""
    if not sentence.read.kept or model.grammar.pass_through == "none":
        return []
    start = part.places[0] - sentence.start if part.places else 0
    return [
        each._replace(token=each.token - start)
        for each in sentence.read.kept
        if each.kind in ("code", "number")
        and 0 <= each.token - start < len(part.words)
        and part.words[each.token - start] in model.source
    ]


def lost(model: Model, risks: Sequence[Kept], part: Sentence, derivation: Derivation) -> list[Kept]:
    """Those of `risks` that the output has too seldom, or too often."""
    output = [word for word in derivation.words if FORCED not in word]
    source = [word.lstrip(SPACE) for word in part.words if FORCED not in word]
    text = "".join(" " + word if word[0].isdigit() else word for word in output).replace(SPACE, " ")
    habits = model.target_tokenizer.habits
    wrong = lacking(values(" ".join(source)), text, habits.number_words if habits else {})

    def is_kept(risk: Kept) -> bool:
        if risk.kind == "number":
            return wrong.isdisjoint(values(risk.text)) or (
                not habits and _seems_spelled_out(model, derivation, part, risk)
            )
        token = part.words[risk.token].lstrip(SPACE)
        return [word.lstrip(SPACE) for word in output].count(token) == source.count(token)

    return [risk for risk in risks if not is_kept(risk)]


def _seems_spelled_out(model: Model, derivation: Derivation, part: Sentence, risk: Kept) -> bool:
    """Format 1 has no spellings. Trust a frequent rule that gives a small number a word."""
    grammar, place = model.grammar, risk.token
    if not (risk.text.isdecimal() and len(risk.text) <= 2 and int(risk.text) <= _MONTHS):
        return False
    if derivation.source.words != part.words:  # it was preordered
        return False
    word = range(place, place + 1)
    step = next(s for s in derivation.steps() if word in s.symbols() and word not in s.holes)
    rule = grammar.read(torch.tensor([step.rule]))
    counts = dict(zip(grammar.names, rule.values[0].tolist(), strict=True))
    links = grammar.shapes.links[int(rule.shape)]
    is_linked = bool(links[step.symbols().index(word)])
    return is_linked and not (counts.get("SeenOnce", 1) or counts.get("SeenTwice", 1))


def without_invented_spans(output: list[str], source: ReadSentence) -> list[str]:
    """A rule may bring a placeholder or an address that the source lacks. It becomes ""."""
    if not pattern(r"[%{<$@]|://").search("".join(output)):
        return output
    allowed = Counter(each.text for each in source.kept)
    allowed.subtract(as_text(word.partition(FORCED)[0]) for word in output if FORCED in word)
    words = []
    for word in output:
        if FORCED not in word and _is_span(word):
            allowed[as_text(word)] -= 1
            word = word if allowed[as_text(word)] >= 0 else ""
        words.append(word)
    return words


@lru_cache(1 << 16)
def _is_span(token: str) -> bool:
    """Entities are left out: in a corpus that has them, they are punctuation."""
    text = as_text(token)
    return not text.startswith("&") and find_spans(text) == [Span(0, len(text), "code")]
