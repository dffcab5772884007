"""Check that a derivation kept its source's numbers and protected spans.

One that training saw is a word like any other, so that its rules and the language model place it.
But a rule may drop it, and then the sentence is searched again with that token forced.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from tensor_hiero.corpus.sentence import FORCED, Sentence
from tensor_hiero.decoding.source_line import SourceSentence
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.characters import SPACE, as_text, pattern
from tensor_hiero.text.numbers import values, words_of
from tensor_hiero.text.reader import Kept, ReadSentence
from tensor_hiero.text.spans import Span, find_spans


def at_risk(model: Model, sentence: SourceSentence, part: Sentence) -> list[Kept]:
    """The part's numbers and spans that rules can translate, numbered within the part."""
    if model.grammar.pass_through == "none":  # nothing could be forced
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
    output = derivation.words
    text = "".join(" " + w if w[0].isdigit() else w for w in output if FORCED not in w)
    text = text.replace(SPACE, " ")
    source = [word.lstrip(SPACE) for word in part.words if FORCED not in word]
    wanted, found = values(" ".join(source)), values(text)
    spellings = model.target_tokenizer.writing.number_words
    if missing := wanted - found:
        words = words_of(text)
        for number, count in missing.items():
            found[number] += min(count, sum(words[word] for word in spellings.get(number, ())))
    bare = [word.lstrip(SPACE) for word in output]

    def is_kept(risk: Kept) -> bool:
        if risk.kind == "number":
            return all(found[number] == wanted[number] for number in values(risk.text))
        token = part.words[risk.token].lstrip(SPACE)
        return bare.count(token) == source.count(token)

    return [risk for risk in risks if not is_kept(risk)]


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
