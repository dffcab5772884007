"""The training text's words: how each is usually cased, and whether a new one is a name."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from tensor_hiero.text.characters import APOSTROPHES, LETTER, pattern, unicode_pattern

# How a sentence is cased. Only in an ordinary one does a capital say that a word is a name.
Casing = Literal["ordinary", "lower", "title", "upper"]
# What a word's case tells: it is "meant", it is due to its being "first", or it tells "nothing".
Evidence = Literal["meant", "first", "nothing"]

PART = rf"[{LETTER}--[{APOSTROPHES}]]++"  # a word has parts between its hyphens and apostrophes
_APOSTROPHE = f"[{APOSTROPHES}]"
_SHORTEST_STEM, _LONGEST_ENDING, _MOST_ENDINGS, _LONGEST_WORD = 4, 4, 30, 60
_NOUNS_HAVE_CAPITALS = 0.24  # of the words inside sentences; German has about 0.35, English 0.1
_MANY_NEW_WORDS, _MOSTLY_NEW_FORMS = 0.06, 0.15  # of `novelty`


@dataclass(frozen=True)
class WordHabits:
    """What a language does with its words, as far as the training text shows."""

    capitals: float = 0.0  # the share of lines that start with one
    capitalises_nouns: bool = False
    dotted: bool = False  # the capital of i is İ, and I is that of ı
    # The chance that a word in lower case is new, by Good and Turing. Where it is high, a new word
    # is more likely a new form than a name.
    novelty: float = 1.0
    endings: tuple[str, ...] = ()  # that make one known word of another
    clitics: tuple[str, ...] = ("'s",)  # with their apostrophe
    only_capitals: bool = False  # as Unicode has it of Cherokee; case then tells nothing

    @property
    def has_many_forms(self) -> bool:
        """Whether a new word is most likely a new form of a known one."""
        return self.novelty > _MOSTLY_NEW_FORMS

    def lower(self, text: str) -> str:
        return (text.replace("I", "ı") if self.dotted else text).replace("İ", "i").lower()

    def upper(self, text: str) -> str:
        return (text.replace("i", "İ") if self.dotted else text).upper()


def casing_of(sentence: str) -> Casing:
    """How a sentence was typed, as far as case goes."""
    if sentence.islower():
        return "lower"
    if pattern(" [a-z]++ ").search(sentence) or sentence == sentence.lower():  # most lines
        return "ordinary"
    if pattern(r"[\d_]|\w\.\w").search(sentence):  # 5kg and notes.txt keep their case anywhere
        sentence = " ".join(w for w in sentence.split() if not pattern(r"[\d_]|\w\.\w").search(w))
    # Python's own upper() turns ß into SS, but people leave it.
    if sentence.replace("ß", "").isupper():
        return "upper"
    words = 0
    for word in sentence.split():
        if word[0].islower():
            return "ordinary"
        words += word[0].isupper()
    return "title" if words > 1 else "ordinary"


class Lexicon:
    """forms: each word of the training text, in its usual case."""

    folds = True  # training saw every source word in that case

    def __init__(self, forms: Sequence[str], habits: WordHabits) -> None:
        self.habits = habits
        self._forms = dict(zip(habits.lower(" ".join(forms)).split(), forms, strict=True))

    def __contains__(self, part: object) -> bool:
        return isinstance(part, str) and self.usual(part) is not None

    def __iter__(self) -> Iterator[str]:
        """The words in lower case."""
        return iter(self._forms)

    def usual(self, part: str) -> str | None:
        """The usual form of a word's part, or None if training never saw it."""
        form = self._forms.get(self.habits.lower(part))
        if form is None and part.isupper() and not (part.isascii() and self._is_ascii):
            return self._by_capitals.get(part)
        return form

    def recased(self, word: str, is_first: bool) -> str:
        """Each part in its usual form, and in lower case if it is new."""
        if form := self.usual(word):
            return form
        return unicode_pattern(PART).sub(lambda part: self._recased_part(part[0]), word)

    def without_capital(self, word: str) -> str:
        """A sentence's first word, as it would be written further on."""
        part = unicode_pattern(PART).match(word)
        if part and part[0][1:] == part[0][1:].lower():
            lower = self.habits.lower(part[0])
            return lower + word[part.end() :] if self._forms.get(lower) == lower else word
        return word

    def without_clitics(self, word: str, evidence: Evidence) -> tuple[str, str, str]:
        """The word in three, as in l' Ouzbékistan and Zoltan 's."""
        marks = [mark.start() for mark in pattern(_APOSTROPHE).finditer(word, 1, len(word) - 1)]
        start, end, clitics = 0, len(word), self.habits.clitics
        if marks and "'" + word[marks[-1] + 1 :].lower() in clitics:
            end = marks.pop()
        if marks:
            first = word[: marks[0]] + "'"
            if (first if evidence == "meant" else first.lower()) in clitics:
                start = marks[0] + 1
        return word[:start], word[start:end], word[end:]

    def is_name(self, word: str, evidence: Evidence) -> bool:
        """Whether this is a new word that is better copied than translated in pieces."""
        new = [part for part in unicode_pattern(PART).findall(word) if part not in self]
        if not new:
            return False
        has_capital, many_new = word != word.lower(), self.habits.novelty > _MANY_NEW_WORDS
        if self.habits.only_capitals or word.lower() == word.upper():  # a script without case
            return not (many_new or all(map(self._holds_a_word, new)))
        if evidence == "nothing" and many_new:
            return not all(map(self._holds_a_word, new)) and has_capital
        if evidence != "nothing" and not has_capital:
            return False
        if evidence == "meant" and not self.habits.capitalises_nouns:
            return True
        is_unsure = evidence == "first" and self.habits.has_many_forms
        return not all(map(self._holds_a_word if is_unsure else self.is_new_form, new))

    def is_new_form(self, part: str) -> bool:
        """Whether it is a known word with another ending, or two known words in one."""
        return self.known_forms(part) is not None

    def known_forms(self, part: str) -> str | None:
        """That word, the one with the longest stem; or those two, with a space between."""
        word, endings = self.habits.lower(part)[:_LONGEST_WORD], ("", *self.habits.endings)
        cuts = [(word[:cut], word[cut:]) for cut in range(len(word), _SHORTEST_STEM - 2, -1)]
        for stem, rest in cuts:
            if rest in endings:
                for ending in endings if len(stem) >= _SHORTEST_STEM else ("",):
                    if self._is_common(stem + ending):
                        return stem + ending
        may_be_compound = self.habits.capitalises_nouns or len(word) > 9  # but not "Goldman"
        for stem, rest in cuts if may_be_compound else ():
            if min(len(stem), len(rest)) >= _SHORTEST_STEM and self._is_common(rest):
                # The second has a linking letter, as in Arbeitszimmer.
                for head in filter(self._is_common, (stem, stem[:-1])):
                    return f"{head} {rest}"
        return None

    def _holds_a_word(self, part: str) -> bool:
        """A looser test: a known word is at least half of it."""
        word = self.habits.lower(part)[:_LONGEST_WORD]
        sizes = range(max(_SHORTEST_STEM, len(word) // 2), len(word))
        ends = (end for size in sizes for end in (word[:size], word[-size:]))
        return any(map(self._is_common, ends)) or self.is_new_form(part)

    def _is_common(self, word: str) -> bool:
        """Whether it is known, and not as a name."""
        form = self._forms.get(word)
        capitals_are_usual = self.habits.capitalises_nouns or self.habits.only_capitals
        return form == word or (form is not None and capitals_are_usual)

    def _recased_part(self, part: str) -> str:
        if form := self.usual(part):
            return form
        if self.habits.only_capitals:
            return self.habits.upper(part)
        lower = self.habits.lower(part)
        is_noun = self.habits.capitalises_nouns and part[0].isupper()
        return part[0] + lower[1:] if is_noun else lower

    @cached_property
    def _is_ascii(self) -> bool:
        return all(map(str.isascii, self._forms))

    @cached_property
    def _by_capitals(self) -> dict[str, str]:
        """Capitals lose what lower case shows: ß, and in French and Greek the accents."""
        forms = {}
        for form in self._forms.values():
            if not form.isascii():
                upper = self.habits.upper(form)
                bare = pattern("[\u0300-\u0302]").sub("", unicodedata.normalize("NFD", upper))
                forms[upper] = forms[form.upper()] = form
                forms.setdefault(unicodedata.normalize("NFC", bare), form)
        return forms


def learn_lexicon(lines: Sequence[str], words: Mapping[str, int]) -> tuple[list[str], WordHabits]:
    """The usual forms, and the habits. words: what stands between spaces, and how often.

    A word's usual form is its most frequent one where nothing calls for a capital, as in Moses's
    truecaser.
    """
    ordinary = "\n".join(line for line in lines if casing_of(line) in ("ordinary", "lower"))
    inside = _parts(Counter(pattern(r"""(?<=[^\s.!?:…"”»—–-]) +(\w\S*)""").findall(ordinary)))
    anywhere = _parts(words)
    starts = Counter(found[0] for found in map(pattern(r"\w").search, lines) if found)
    upper, lower = (
        sum(starts[c] for c in starts if test(c)) for test in (str.isupper, str.islower)
    )
    dotted = sum(count for part, count in anywhere.items() if "ı" in part) > anywhere.total() / 50
    fold = WordHabits(dotted=dotted).lower

    forms: dict[str, str] = {}
    totals = Counter[str]()
    for part, count in anywhere.items():
        key = fold(part)
        totals[key] += count
        best = forms.setdefault(key, part)
        if (inside[part], count, part) > (inside[best], anywhere[best], best):
            forms[key] = part
    only_capitals = (
        sum(n for part, n in anywhere.items() if part.isupper()) > 0.8 * anywhere.total()
    )
    has_case = not only_capitals and 2 * (upper + lower) > len(lines)
    common = {key for key, form in forms.items() if form == key or only_capitals}
    capitalised = sum(count for part, count in inside.items() if part[0].isupper())
    return sorted(forms.values()), WordHabits(
        capitals=round(upper / (upper + lower), 3) if has_case else 0.0,
        capitalises_nouns=has_case and capitalised > _NOUNS_HAVE_CAPITALS * inside.total(),
        dotted=dotted,
        novelty=round(sum(totals[key] == 1 for key in common) / max(totals.total(), 1), 4),
        endings=_endings(forms.keys()),
        clitics=_clitics(words),
        only_capitals=only_capitals,
    )


def _parts(words: Mapping[str, int]) -> Counter[str]:
    parts, find = Counter[str](), unicode_pattern(PART).findall
    for word, count in words.items():
        for part in find(word):
            if not part[0].isdigit():
                parts[part] += count
    return parts


def _endings(words: Iterable[str]) -> tuple[str, ...]:
    known = set(words)
    counts = Counter(
        word[-size:]
        for word in sorted(known)
        for size in range(1, _LONGEST_ENDING + 1)
        if len(word) - size >= _SHORTEST_STEM and word[:-size] in known
    )
    frequent = counts.most_common(_MOST_ENDINGS)
    return tuple(ending for ending, count in frequent if count >= max(3, counts.total() / 100))


def _clitics(words: Iterable[str]) -> tuple[str, ...]:
    """The short sides of an apostrophe that go with several long ones."""
    hosts, both_sides = defaultdict(set), unicode_pattern(f"({PART}){_APOSTROPHE}({PART})")
    for word in filter(pattern(_APOSTROPHE).search, words):
        for before, after in both_sides.findall(word):
            if len(after) <= _LONGEST_ENDING and len(before) > 2:
                hosts["'" + after.lower()].add(before.lower())
            if before.islower() and len(before) <= _LONGEST_ENDING < len(after):
                hosts[before + "'"].add(after.lower())
    return tuple(sorted({"'s"} | {clitic for clitic, own in hosts.items() if len(own) >= 3}))
