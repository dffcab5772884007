"""Put what was taken out of a line around the words that translate what it enclosed."""

from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterable, Sequence

from tensor_hiero.text.characters import LETTER, unicode_pattern
from tensor_hiero.text.markup import Element
from tensor_hiero.text.offsets import Extent

_INSIDE_A_WORD = rf"{LETTER}(?:['’]?{LETTER}|-)|[-'’]{LETTER}"
Sources = Sequence[Sequence[int]]  # [target word] the source tokens that it is linked to


def gain(sources: Sequence[int], inside: range) -> int:
    """What it is worth to enclose a word that comes from `sources`, where `inside` was enclosed."""
    return 2 if any(token in inside for token in sources) else -1 if sources else 0


def best_run(sources: Sources, inside: range, room: range, taken: Container[int] = ()) -> range:
    """The free run of words in `room` that has most links into `inside`, and fewest out of it."""
    best, best_score, start, score = range(0), 0, 0, 0
    for word in room:
        if score <= 0:
            start, score = word, 0
        score = 0 if word in taken else score + gain(sources[word], inside)
        if score > best_score:
            best, best_score = range(start, word + 1), score
    return best


def longest_unlinked(sources: Sources, words: Sequence[str], room: Iterable[int]) -> range:
    """For words that no link leaves: the longest word that none reaches, if there is one."""
    free = [word for word in room if not sources[word] and any(map(str.isalnum, words[word]))]
    longest = max(free, key=lambda word: len(words[word]), default=None)
    return range(0) if longest is None else range(longest, longest + 1)


def whole_words(tokens: Sequence[str], run: range) -> range:
    """A run of tokens, with the other pieces of the words at its ends."""

    def carries_on(place: int) -> bool:
        seam = tokens[place - 1][-1:] + tokens[place][:2]
        return bool(unicode_pattern(_INSIDE_A_WORD).match(seam))

    start, stop = run.start, run.stop
    while start and carries_on(start):
        start -= 1
    while stop < len(tokens) and carries_on(stop):
        stop += 1
    return range(start, stop)


class Placer:
    """Puts a line's tags into its translation.

    tokens: where the source tokens are in the line.  words: where the target words are in `text`.
    links: between the two.  seams: for the token at which a sentence starts, the word at which its
    translation does; and the same for the end of the line.
    """

    def __init__(
        self,
        line: str,
        text: str,
        tokens: Sequence[Extent],
        words: Sequence[Extent],
        links: Sequence[tuple[int, int]],
        seams: dict[int, int],
    ) -> None:
        self._line, self._text, self._words, self._seams = line, text, words, seams
        self._starts, self._ends = (
            [start for start, _ in tokens],
            [max(end, start + 1) for start, end in tokens],
        )
        self._targets: list[list[int]] = [[] for _ in tokens]
        self._sources: list[list[int]] = [[] for _ in words]
        for token, word in links:
            self._targets[token].append(word)
            self._sources[word].append(token)

    def insertions(self, roots: list[Element]) -> list[tuple[int, str]]:
        """Each tag and the character of the text that it goes before, in order."""
        return self._place(roots, range(len(self._words)), (0, len(self._text)))

    def _place(self, siblings: list[Element], room: range, bounds: Extent) -> list[tuple[int, str]]:
        taken: dict[int, range] = {}  # the words of the siblings so far
        chosen = []
        for element in siblings:
            words = self._words_for(element, room, taken)
            taken.update(dict.fromkeys(words, words))
            chosen.append(words)
        tags, done = [], bounds[0]
        # An empty element may not end up inside a sibling, which would change the nesting.
        chosen = [w if w or w.start not in taken else taken[w.start][:0] for w in chosen]
        for words, element in sorted(
            zip(chosen, siblings, strict=True), key=lambda p: p[0].start + bool(p[0]) / 2
        ):
            if words:
                start, end = self._words[words[0]][0], self._words[words[-1]][1]
            else:
                start = end = min(max(done, self._point(element, words.start)), bounds[1])
            tags.append((start, self._line[slice(*element.opening)]))
            tags += self._place(element.children, words, (start, end))
            tags.append((end, self._line[slice(*element.closing)]))
            done = end
        return tags

    def _point(self, element: Element, word: int) -> int:
        """Before the word; or straight after the last, if the element clung to that in the line."""
        clings = self._line[element.opening[0] - 1 : element.opening[0]].strip()
        if word and (clings or word == len(self._words)):
            return self._words[word - 1][1]
        return self._words[word][0] if self._words else 0

    def _words_for(self, element: Element, room: range, taken: dict[int, range]) -> range:
        first = bisect_right(self._ends, element.opening[1])
        inside = range(first, max(first, bisect_left(self._starts, element.closing[0])))
        if element.opening[1] == element.closing[0]:
            inside = inside[:0]
        if inside.start in self._seams and inside.stop in self._seams:
            whole = range(self._seams[inside.start], self._seams[inside.stop])
            if (
                room.start <= whole.start
                and whole.stop <= room.stop
                and taken.keys().isdisjoint(whole)
            ):
                return whole
        linked = [word for token in inside for word in self._targets[token] if word in room]
        reach = range(min(linked, default=0), max(linked, default=-1) + 1)
        best = best_run(self._sources, inside, reach, taken)
        return best or self._unlinked_words(inside, room, taken)

    def _unlinked_words(self, inside: range, room: range, taken: dict[int, range]) -> range:
        """For words that no link leaves: what follows the translation of the word before them."""
        before = inside.start
        while before not in self._seams and not self._targets[before - 1]:
            before -= 1
        start = self._seams[before] if before in self._seams else max(self._targets[before - 1]) + 1
        start = stop = min(max(start, room.start), room.stop)
        while inside and stop in room and stop not in taken and not self._sources[stop]:
            stop += 1
        if inside and start == stop:
            words = [self._text[slice(*word)] for word in self._words]
            free = (word for word in room if word not in taken)
            return longest_unlinked(self._sources, words, free) or range(start, stop)
        return range(start, stop)


def insert(text: str, insertions: Sequence[tuple[int, str]]) -> str:
    """Put tags into a text, at ascending places."""
    parts, done = list[str](), 0
    for place, tag in insertions:
        parts += text[done:place], tag
        done = place
    return "".join(parts) + text[done:]
