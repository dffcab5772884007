"""Search, check what came out, and search again where a number or a placeholder went wrong."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.links import Linker
from tensor_hiero.decoding.protection import at_risk, is_in_order, lost, unnumbered
from tensor_hiero.decoding.source_line import LineReader, SourceSentence
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation

Decode = Callable[[Sequence[Sentence], int], list[list[Derivation]]]
ByPart = list[list[Derivation]]  # [part, rank], of one sentence
_DEPTH = 30  # of the list in which to look for placeholders in their order


class CheckedSearch:
    """Called with sentences, it gives each part's best derivations among those that pass."""

    def __init__(self, model: Model, reader: LineReader, linker: Linker) -> None:
        self._model, self._reader, self._linker = model, reader, linker

    def __call__(self, decode: Decode, sentences: list[SourceSentence], k: int) -> list[ByPart]:
        """Where unnumbered placeholders change places, it takes the best that keep their order.

        Failing that, the sentence is translated in parts, with one of them in each.
        """
        found = self._keeping_spans(decode, sentences, k)
        ordered = {n: own for n, each in enumerate(sentences) if (own := unnumbered(each))}
        self._linker.prepare(each for n in ordered for part in found[n] for each in part)

        def in_order(number: int, parts: ByPart) -> ByPart:
            return [
                [d for d in own if is_in_order(d, sentences[number], self._linker)] for own in parts
            ]

        def starts(parts: ByPart) -> list[list[int]]:
            return [list(map(id, own[:1])) for own in parts]

        swapped = []
        for number in ordered:
            before, found[number] = found[number], in_order(number, found[number])
            if starts(before) != starts(found[number]):
                swapped.append(number)
        deeper = self._keeping_spans(decode, [sentences[n] for n in swapped], max(k, _DEPTH))
        self._linker.prepare(each for parts in deeper for part in parts for each in part)
        cut = {}
        for number, parts in zip(swapped, deeper, strict=True):
            found[number] = [own[:k] for own in in_order(number, parts)]
            if not all(in_order(number, [own[:_DEPTH] for own in parts])):
                cut[number] = _cut_before(sentences[number], ordered[number][1:])
        for number, parts in zip(cut, self._keeping_spans(decode, [*cut.values()], 1), strict=True):
            found[number] = parts
        return found

    def _keeping_spans(
        self, decode: Decode, sentences: list[SourceSentence], k: int
    ) -> list[ByPart]:
        """A part whose best one loses a number or a span is searched again with that forced."""
        parts = [(each, part) for each in sentences for part in each.parts]
        found: ByPart = [[] for _ in parts]
        pending = {place: part for place, (_, part) in enumerate(parts)}
        while pending:
            results, again = decode(list(pending.values()), k), {}
            for (place, part), derivations in zip(pending.items(), results, strict=True):
                found[place] = derivations
                if not derivations or not (risks := at_risk(self._model, parts[place][0], part)):
                    continue
                losses = [lost(self._model, risks, part, each) for each in derivations]
                if losses[0]:
                    again[place] = self._reader.with_copies(part, losses[0])
                found[place] = [d for d, loss in zip(derivations, losses, strict=True) if not loss]
            pending = again
        rest = iter(found)
        return [[next(rest) for _ in each.parts] for each in sentences]


def _cut_before(sentence: SourceSentence, tokens: list[int]) -> SourceSentence:
    """tokens: places in the sentence."""
    parts = []
    for part in sentence.parts:
        own = [token - sentence.start_of(part) for token in tokens]
        bounds = [0, *(each for each in own if 0 < each < len(part.words)), len(part.words)]
        parts += [part.select(range(start, end)) for start, end in pairwise(bounds)]
    return sentence._replace(parts=parts)
