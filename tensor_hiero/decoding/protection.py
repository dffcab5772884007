"""Check that a derivation kept its source's numbers and protected spans.

One that training saw is a word like any other, so that its rules and the language model place it.
But a rule may drop it, and then the sentence is searched again with that token forced.
"""

from collections import Counter
from collections.abc import Container, Sequence
from functools import lru_cache

import torch

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.links import Linker
from tensor_hiero.decoding.source_line import SourceSentence
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.characters import SPACE, as_text, pattern
from tensor_hiero.text.numbers import lacking, values
from tensor_hiero.text.reading import Kept, ReadSentence
from tensor_hiero.text.spans import Span, find_spans

_MONTHS = 12
_UNNUMBERED = r"%[-+#0']{0,3}[\d*]{0,3}(?:\.[\d*]{1,3})?[A-Za-z@]|\{(?:[:!][^{}]*+)?\}"  # %s, {}


def at_risk(model: Model, sentence: SourceSentence, part: Sentence) -> list[Kept]:
    """The part's numbers and spans that rules can translate, numbered within the part."""
    if not sentence.read.kept or model.grammar.pass_through == "none":
        return []
    start = sentence.start_of(part)
    return [
        each._replace(token=each.token - start)
        for each in sentence.read.kept
        if each.kind in ("code", "number")
        and 0 <= each.token - start < len(part.words)
        and part.words[each.token - start] in model.source
        and each.token - start not in part.forced
    ]


def lost(model: Model, risks: Sequence[Kept], part: Sentence, derivation: Derivation) -> list[Kept]:
    """Those of `risks` that the output has too seldom, or too often."""
    output = [word for at, word in enumerate(derivation.words) if at not in derivation.forced]
    source = [word.lstrip(SPACE) for at, word in enumerate(part.words) if at not in part.forced]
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


def unnumbered(sentence: SourceSentence) -> list[int]:
    """The tokens that a program fills by their order, if there are several."""
    kept = sentence.read.kept
    if len(kept) < 2:
        return []
    places = [k.token for k in kept if k.kind == "code" and pattern(_UNNUMBERED).search(k.text)]
    return places if places[1:] else []


def is_in_order(derivation: Derivation, sentence: SourceSentence, linker: Linker) -> bool:
    """Whether the `unnumbered` tokens come out in their order, even where they look alike."""
    tokens, source = sentence.read.tokens, derivation.source
    places = source.places or range(sentence.start, sentence.start + len(source.words))
    wanted = sorted({*unnumbered(sentence)} & {place - sentence.start for place in places})
    spelled = [tokens[token].lstrip(SPACE) for token in wanted]
    words = [word.lstrip(SPACE) for word in derivation.words]
    found = [
        (word, own) for word, own in zip(words, linker(derivation), strict=True) if word in spelled
    ]
    order = [places[i] - sentence.start for _, origin in found for i in origin.tokens]
    order = [token for token in order if token in wanted]
    return order == sorted(order) and [word for word, _ in found][: len(spelled)] == spelled


def without_invented_spans(
    output: list[str], forced: Container[int], source: ReadSentence, parts: list[Derivation]
) -> list[str]:
    """A rule may bring a placeholder or an address that the source lacks. It becomes ""."""
    if not pattern(r"[%{<$@]|://").search("".join(output)):
        return output
    allowed = Counter(each.text for each in source.kept)
    allowed.subtract(as_text(p.source.words[place]) for p in parts for place in p.source.forced)
    words = []
    for place, word in enumerate(output):
        if place not in forced and _is_span(word):
            allowed[as_text(word)] -= 1
            word = word if allowed[as_text(word)] >= 0 else ""
        words.append(word)
    return words


@lru_cache(1 << 16)
def _is_span(token: str) -> bool:
    """Entities are left out: in a corpus that has them, they are punctuation."""
    text = as_text(token)
    return not text.startswith("&") and find_spans(text) == [Span(0, len(text), "code")]
