"""Where the sentences of a line end."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass

from tensor_hiero.text.characters import WHOLE, is_unspaced, pattern, script, unicode_pattern
from tensor_hiero.text.markup import BREAK

# Titles and the like, which a small corpus may never show. Those that often end a sentence, such
# as "etc.", are left to the case of the next word.
ABBREVIATIONS = frozenset(
    [
        "mr",
        "mrs",
        "ms",
        "dr",
        "prof",
        "st",
        "mt",
        "jr",
        "sr",
        "sra",
        "srta",
        "dra",
        "rev",
        "gen",
        "col",
        "capt",
        "lt",
        "sgt",
        "sen",
        "gov",
        "hon",
        "vs",
        "cf",
        "fig",
        "vol",
        "approx",
        "dept",
        "mme",
        "mlle",
        "hr",
        "fr",
        "nr",
        "bzw",
        "ca",
        "vgl",
        "ggf",
        "evtl",
        "inkl",
        "sog",
        "abs",
        "ing",
        "dott",
        "sig",
        "avv",
        "dhr",
        "mevr",
        "ul",
        "im",
        "tzw",
        "np",
        "г",
        "ул",
        "им",
        "проф",
        "акад",
        "стр",
        "рис",
        "тов",
    ]
)
_CLOSERS = "\"'”’“»«›)\\]」』）】"
_END = (
    rf"(?<![.!?…])(?:(?P<stop>[.!?…]++|[؟۔।॥։።፧။។]|(?<=[α-ωά-ώ]);)(?:[{_CLOSERS}]|\s»)*+(?:\s++|(?=[\u3040-\u9fff]))"
    r"|(?<![。！？｡])(?P<wide>[。！？｡]++)[”’」』）】)]*+\s*+"
    r"|(?<=[\u0e01-\u0eff])(?P<gap> ++)(?=[\u0e01-\u0eff]))(?=\S)"
)
_SIGN_OF_AN_END = r"[.!?…؟۔।॥։።፧။។;。！？｡\u0e01-\u0eff].."
_ASIDE = (
    r"\([^()]{1,200}+\)|（[^（）]{1,200}+）|「[^「」]{1,200}+」|『[^『』]{1,200}+』|“[^“”]{1,200}+”"
)
_NO_VOWEL = "[b-df-hj-np-tv-xzB-DF-HJ-NP-TV-XZ][b-df-hj-np-tv-xz]{1,4}"
_STARTERS = 40
_SHORTEST_THAI_SENTENCE = 25  # characters; a space also parts the items of a list there


@dataclass(frozen=True)
class Stops:
    """What tells a full stop from other dots in a language."""

    abbreviations: tuple[str, ...] = ()  # in lower case, without the dot
    starters: tuple[str, ...] = ()  # common words that often start a sentence
    has_ordinals: bool = False  # as in "3. Mai"

    @classmethod
    def learn(cls, text: str, words: Mapping[str, int]) -> "Stops":
        """words: what stands between spaces in `text`, and how often.

        An abbreviation is a short word that nearly always has a dot and then more of the line.
        """
        dotted = pattern(r"(?<!\S)(\w{1,6})\. +(\w+)").findall(text)
        inside = Counter(word.lower() for word, _ in dotted)
        followers = Counter(word.lower() for word, _ in set(dotted))
        totals = Counter[str]()
        for word, count in words.items():
            totals[word.lower().strip(".,;:!?\"'()")] += count
        abbreviations = [
            word
            for word, count in sorted(inside.items())
            if word.isalpha() and count > 0.7 * totals[word]
            if followers[word] >= (2 if len(word) <= 2 else 3)
        ]
        firsts = Counter(pattern(r"(?m)^[^\W\d]{1,12}\b").findall(text)).most_common(_STARTERS)
        starters = [word for word, _ in firsts if words.get(word.lower()) or len(word) == 1]
        ordinals = sum(n for word, n in followers.items() if word.isdigit() and len(word) <= 2)
        finals = len(pattern(r"(?m) \d\d?\.$").findall(text))
        return cls(tuple(abbreviations), tuple(starters), ordinals > max(2, finals / 2))


def split_sentences(line: str, stops: Stops, known: Container[str]) -> list[str]:
    """The sentences, each with the spaces after it, so that together they are the line.

    known: the words of the language.
    """
    if not pattern(_SIGN_OF_AN_END).search(line):
        return [line]
    sentences, start = [], 0
    for end in _ends(line, stops, known):
        sentences.append(line[start:end])
        start = end
    return [*sentences, line[start:]]


def split_blocks(line: str) -> list[str]:
    """The parts between tags such as <p> and <br>, each with the masked tags after it."""
    return pattern(f"(?<={BREAK})(?!{BREAK})").split(line) if BREAK in line else [line]


def _ends(line: str, stops: Stops, known: Container[str]) -> Iterator[int]:
    asides = {
        at for aside in unicode_pattern(_ASIDE).finditer(line) for at in range(*aside.span())[1:]
    }
    start, has_capitals = 0, not line.islower()
    for stop in unicode_pattern(_END).finditer(line):
        following = pattern(rf"\w+\.?|{WHOLE}").search(line, stop.end(), stop.end() + 20)
        if stop.end() in asides or not following:
            continue
        first = following[0][0]
        if stop["gap"]:
            ends = min(stop.start() - start, len(line) - stop.end()) >= _SHORTEST_THAI_SENTENCE
        elif stop["wide"] or is_unspaced(first):
            # After a quotation, と or って goes on with the sentence.
            goes_on = stop[0].strip()[-1] in _CLOSERS and script(first) == "HIRAGANA"
            after_latin = stop[0] == "." and not is_unspaced(line[stop.start() - 1])
            ends = not (goes_on or after_latin)
        elif first.islower() and (has_capitals or stop[0].strip()[-1] in _CLOSERS):
            ends = False
        elif stop["stop"] == ".":
            ends = _is_full_stop(
                line[max(stop.start() - 30, 0) : stop.start()], following[0], stops, known
            )
        else:
            ends = stop["stop"][-1] not in ".…" or first.isupper()
        if ends and pattern(rf"[^\W\d]|{WHOLE}").search(line, start, stop.start()):
            yield (start := stop.end())


def _is_full_stop(before: str, following: str, stops: Stops, known: Container[str]) -> bool:
    """Whether the dot between this text and the following word ends a sentence."""
    word = pattern(r"[\s(\"'“‘«/-]").split(before)[-1]
    if word.lower() in ABBREVIATIONS:
        return False
    if following in stops.starters and not following.islower():
        return True
    if word.isdigit():
        return len(word) > 2 or not (stops.has_ordinals or following[0].isdigit())
    if word.lower() in stops.abbreviations or pattern(r"(?:[^\W\d]{1,2}\.)+[^\W\d]").fullmatch(
        word
    ):
        return False  # e.g. and U.S.
    if len(word) == 1 and word.lower() != word.upper():  # an initial, unless it ends "can't"
        return before.endswith(("'" + word, "’" + word))
    if word.isalpha() and len(word) <= 3 and following[0].isdigit():  # No. 5
        return False
    return word in known or not pattern(_NO_VOWEL).fullmatch(word)
