"""Numbers by value, so that a translation can be checked for having kept them."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

from tensor_hiero.text.characters import NO_BREAK_SPACES, UNSPACED, pattern, unicode_pattern

_THOUSANDS = rf"(?<=\d)[,.'’{NO_BREAK_SPACES}](?=\d{{3}}(?!\d))"
_SEPARATORS, _WIDE_SIGNS = str.maketrans("．٫٬", "..,"), str.maketrans("％＄￡￥", "%$£¥")
_LARGEST_SPELLED = 100
_FEWEST_PAIRS, _LEAST_SHARE = 3, 0.3


def in_ascii_digits(text: str) -> str:
    if text.isascii():
        return text
    text = pattern(r"[^\D0-9]").sub(lambda digit: str(unicodedata.digit(digit[0])), text)
    return text.translate(_SEPARATORS)


def as_copied(measure: str, spaced: bool) -> str:
    """A number with its sign or unit. Wide signs suit only a language without spaces."""
    return in_ascii_digits(measure).translate(_WIDE_SIGNS if spaced else {})


def values(text: str) -> Counter[str]:
    """The numbers in a text, written alike: 1,000 is 1.000 and ١٠٠٠, and 2,5 is 2.5, 8:00 is 8."""
    plain = pattern(rf"{_THOUSANDS}|[.,:]00?(?!\d)").sub("", in_ascii_digits(text))
    numbers = pattern(r"[0-9]++(?:[.,][0-9]++)?").findall(plain)
    return Counter(number.replace(",", ".").lstrip("0") or "0" for number in numbers)


def words_of(text: str) -> Counter[str]:
    """What may spell a number: words, and up to three characters of a script without spaces."""
    words = Counter(pattern(r"[^\s\d.,;:!?()\"]++").findall(text.lower()))
    for run in unicode_pattern(f"[{UNSPACED}]++").findall(text):
        words.update(run[at : at + n] for n in (1, 2, 3) for at in range(len(run) - n + 1))
    return words


def learn_spellings(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """The target words that stand for each small number: "three", "third" and "March" for 3."""
    totals = Counter[str]()  # over the pairs that have any number
    without: dict[str, list[set[str]]] = defaultdict(
        list
    )  # the targets that lack a number's digits
    for source, target in pairs:
        if pattern(r"\d").search(source):
            totals.update(words := set(words_of(target)))
            for number in values(source) - values(target):
                if len(number) <= 3 and number.isdigit() and int(number) <= _LARGEST_SPELLED:
                    without[number].append(words)
    spellings = {number: _spellings(targets, totals) for number, targets in sorted(without.items())}
    return {number: words for number, words in spellings.items() if words}


def _spellings(targets: list[set[str]], totals: Counter[str]) -> list[str]:
    """Take the word that goes best with these targets, set aside those that have it, and repeat.

    So "o'clock" is no spelling of 6: once "six" is taken, too few of its targets are left.
    """
    words, fewest = list[str](), max(_FEWEST_PAIRS, len(targets) / 50)
    while True:
        counts = Counter(word for target in targets for word in target)
        scores = [
            (count * count / totals[word], -len(word), word)
            for word, count in counts.items()
            if count >= max(fewest, _LEAST_SHARE * totals[word])
        ]
        if not scores:
            return words
        words.append(max(scores)[-1])
        targets = [target for target in targets if words[-1] not in target]
