"""Apostrophes, quotes, dashes and wide punctuation, read as the training text spells them.

A mark's variants depend on its place: ’ is an apostrophe inside a word and a quote after one. A
table has a key for each place and variant that is to be read as another.
"""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from tensor_hiero.text.characters import APOSTROPHES, WHOLE, is_unspaced, pattern

INSIDE, OPENING, CLOSING, ALONE = PLACES = "iocs"
_QUOTES = '"“”„‟«»＂″「」'
FAMILIES = [
    APOSTROPHES + "‚‹›",
    _QUOTES,
    "-‐‑‒–—―−－",
    *("?？؟", "!！", ",，،", ":：", ";；؛", "(（", ")）", "%％", "~～〜", "…"),
]
_FAMILY = {mark: family for family in FAMILIES for mark in family}
_MARKS = "[" + "".join(_FAMILY).replace("-", r"\-") + "]"
_SHARE_OF_ITS_OWN = 0.1  # a variant stays in a place where it has this share of its family's uses
_WORDS_OF_ITS_OWN = 5  # it also stays inside this many words, if few of them have the usual mark


def learn_look_alikes(words: Mapping[str, int]) -> dict[str, str]:
    """words: what stands between spaces in the training text, and how often."""
    uses: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    hosts: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    for word, count in words.items():
        for at, place in _marks(word):
            uses[_FAMILY[word[at]], place][word[at]] += count
            if place == INSIDE:
                before, after = word[max(at - 2, 0) : at], word[at + 1 : at + 3]
                hosts[word[at]][before.lower(), after.lower().rstrip(".,!?")] += count
    in_dots = not uses["…", ALONE] and any("..." in word for word in words)
    table = {ALONE + "…": "..."} if in_dots else {}
    for family in FAMILIES:
        anywhere = sum((uses[family, place] for place in PLACES), Counter[str]())
        for place in _places(family) if anywhere else "":
            counts = uses[family, place]
            usual = (counts or anywhere).most_common(1)[0][0]
            for mark in family.replace(usual, ""):
                if not counts:
                    stays = mark in anywhere or (place == ALONE and family == _QUOTES)
                elif place == INSIDE and family in (FAMILIES[0], FAMILIES[2]):
                    stays = _told_apart(mark, hosts[mark], hosts[usual])
                else:
                    stays = counts[mark] >= _SHARE_OF_ITS_OWN * counts.total()
                if not stays:
                    table[place + mark] = usual
    return table


def respell(word: str, table: Mapping[str, str]) -> str:
    """`word` is what stands between two spaces."""
    letters = list(word)
    for at, place in _marks(word):
        letters[at] = table.get(place + word[at], word[at])
    return "".join(letters)


def _places(family: str) -> str:
    if family == _QUOTES:
        return PLACES.replace(INSIDE, "")
    return PLACES if len(family) > 3 else ALONE  # wide punctuation is the same anywhere


def _told_apart(mark: str, own: Counter[tuple[str, str]], usual: Counter[tuple[str, str]]) -> bool:
    """Whether the corpus has the mark between other letters than the usual one."""
    if mark in "–—―":  # these join clauses, where a hyphen joins words
        return bool(own)
    shared = sum(count for letters, count in own.items() if letters in usual)
    enough = 1 if mark.isalpha() else _WORDS_OF_ITS_OWN
    return own.total() >= enough and 2 * shared < own.total()


def _marks(word: str) -> Iterator[tuple[int, str]]:
    """Where each mark is in the word, and which of `PLACES` that is."""
    quotes = 0
    for match in pattern(_MARKS).finditer(word):
        at, mark = match.start(), match[0]
        before, after = word[at - 1 : at], word[at + 1 : at + 2]
        follows, precedes = _is_text(before), _is_text(after)
        if mark in _QUOTES:
            quotes += 1
            if before and after and (follows == precedes or is_unspaced(after)):
                yield at, OPENING if quotes % 2 and precedes else CLOSING
            elif before or after:
                yield at, OPENING if precedes or (not before and after not in ".,;:!?") else CLOSING
            else:  # French sets its quotes between spaces
                yield at, {"Pi": OPENING, "Pf": CLOSING}.get(unicodedata.category(mark), ALONE)
        elif _places(_FAMILY[mark]) == ALONE:
            yield at, ALONE
        elif precedes:
            yield at, INSIDE if follows else OPENING
        else:
            yield at, CLOSING if before else ALONE


def _is_text(character: str) -> bool:
    return bool(character) and (character == WHOLE or unicodedata.category(character)[0] in "LMN")
