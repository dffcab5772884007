"""Count the faults that BLEU hardly sees, with no list of words for any language.

The sources and references themselves show which target words have a cause in the source, as "not"
has in the other language's negation and "the" has in nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from typing import NamedTuple

from tensor_hiero.text.characters import LETTER, UNSPACED, pattern, unicode_pattern
from tensor_hiero.text.spans import find_spans

_WORD = rf"[{UNSPACED}]|{LETTER}++"
_FEWEST_LINES = 10
_DOUBT = 2  # lines that count against each cause, so that a few by chance make none
_MOSTLY = 0.6  # of a cause's lines have the word, and of the word's lines have a cause
_ABOVE_CHANCE = 2
_SHOWN = 5  # examples of each fault
_PAIRS = "()", "[]", "（）", "«»", "「」", "『』", "《》"


class Line(NamedTuple):
    source: str
    translation: str
    references: str  # all of them, end to end


class Fault(NamedTuple):
    """One kind of fault, and for each line that has it, the words at fault."""

    name: str
    lines: dict[int, list[str]]  # by their numbers

    def __str__(self) -> str:
        counts, first = Counter[str](), dict[str, int]()
        for number, words in self.lines.items():
            counts.update(words)
            first = dict.fromkeys(words, number) | first
        shown = (
            f"{word} ({f'{count} lines, from ' * (count > 1)}line {first[word]})"
            for word, count in counts.most_common(_SHOWN)
        )
        return f"{self.name} = {len(self.lines)}  {', '.join(shown)}".rstrip()


def find_faults(lines: dict[int, Line], known: Container[str] | None = None) -> list[Fault]:
    """lines: by their numbers. known: the target words of the training text."""
    words = {number: [*map(_words, line)] for number, line in lines.items()}
    causes = _causes([(source, references) for source, _, references in words.values()])
    attested = set[str]().union(*(references for _, _, references in words.values()))

    def added(number: int) -> Iterable[str]:
        source, written, wanted = words[number]
        return (w for w in written - wanted - source if w in causes and not causes[w] & source)

    def lost(number: int) -> Iterable[str]:
        source, written, wanted = words[number]
        return (w for w in wanted - written if causes.get(w, set()) & source)

    def invented(number: int) -> Iterable[str]:
        source, written, _ = words[number]
        return (w for w in written - source - attested if w.isalpha() and w not in (known or ()))

    def not_copied(number: int) -> Iterable[str]:
        source, written, wanted = lines[number]
        return (each for each in _copied(source) & _copied(wanted) if each not in written)

    def unbalanced(number: int) -> Iterable[str]:
        return () if _unpaired(lines[number].source) else _unpaired(lines[number].translation)

    kinds: dict[str, Callable[[int], Iterable[str]]] = {
        "Lines with a word added without cause": added,
        "Lines with a word lost": lost,
        **({} if known is None else {"Lines with a word that no text has": invented}),
        "Lines with an acronym, number or placeholder lost": not_copied,
        "Lines with unbalanced brackets or quotes": unbalanced,
    }
    return [
        Fault(name, {number: own for number in lines if (own := sorted(find(number)))})
        for name, find in kinds.items()
    ]


def _words(line: str) -> set[str]:
    return set(unicode_pattern(_WORD).findall(line.lower()))


def _causes(pairs: Sequence[tuple[set[str], set[str]]]) -> dict[str, set[str]]:
    """For each common target word that mostly has one, the source words that bring it."""
    seen = Counter(word for source, _ in pairs for word in source)
    sources = defaultdict(list)
    for source, target in pairs:
        for word in target:
            sources[word].append(source)
    causes = {}
    for word, own in sources.items():
        if len(own) >= _FEWEST_LINES:
            least = max(_MOSTLY, _ABOVE_CHANCE * len(own) / len(pairs))
            together = Counter(each for source in own for each in source).items()
            found = {each for each, n in together if n >= least * (seen[each] + _DOUBT)}
            if sum(not found.isdisjoint(source) for source in own) >= _MOSTLY * len(own):
                causes[word] = found
    return causes


def _copied(line: str) -> set[str]:
    spans = {line[start:end] for start, end, _ in find_spans(line)}
    return spans.union(pattern(r"(?<![A-Za-z])[A-Z]{2,}(?![A-Za-z])|\d+").findall(line))


def _unpaired(line: str) -> list[str]:
    odd = [pair for pair in _PAIRS if line.count(pair[0]) != line.count(pair[1])]
    return odd + ['""'] * (sum(map(line.count, '"“”„')) % 2)
