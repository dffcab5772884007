"""Numbers by value, so that a translation can be checked for having kept them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from tensor_hiero.text.characters import NO_BREAK_SPACES, UNSPACED, pattern, unicode_pattern

_THOUSANDS = rf"(?<=\d)[,.'’{NO_BREAK_SPACES}](?=\d{{3}}(?!\d))"
_SEPARATORS, _WIDE_SIGNS = str.maketrans("．٫٬", "..,"), str.maketrans("％＄￡￥", "%$£¥")
_UNITS = "十百千万萬億亿兆"
_MULTIPLIERS = dict(zip(_UNITS, (10**n for n in (1, 2, 3, 4, 4, 8, 8, 12)), strict=True))
_LONGEST_NUMBER = 28  # characters; a longer one is copied, since `Decimal` would round it
_LARGEST_SPELLED = 100
_FEWEST_PAIRS, _LEAST_SHARE = 3, 0.3
_OFTEN = 0.25


def in_ascii_digits(text: str) -> str:
    """A text with the digits and separators of any script as ASCII's."""
    if text.isascii():
        return text
    text = pattern(r"[^\D0-9]").sub(lambda digit: str(unicodedata.digit(digit[0])), text)
    return text.translate(_SEPARATORS)


def as_copied(measure: str, spaced: bool, thousands: str, clips: bool = False) -> str:
    """A number with its sign or unit, for a language that has spaces or has not.

    One with spaces has no wide signs, and counts in thousands: 3万5000 becomes 35,000.
    clips: the source leaves out a last multiplier, as Chinese does in 2万5 for 25,000.
    """
    text = in_ascii_digits(measure)
    if not spaced:
        return text
    text = text.translate(_WIDE_SIGNS)
    if len(text) > _LONGEST_NUMBER or not pattern(f"[{_UNITS}]").search(text):
        return text
    numbers = pattern(rf"[0-9][0-9,.{_UNITS}]*").findall(text)
    if numbers[1:] and numbers[0][-1].isdigit() and numbers[1][-1] in _UNITS:
        # The two ends of 10-20万 share their multiplier, and those of 5000-1万 do not.
        digits, units = pattern(r"([0-9,.]+)(\D*)").findall(numbers[1])[0]
        if _value(numbers[0], clips) < _value(digits, clips):
            text = text.replace(numbers[0], numbers[0] + units, 1)

    def written(number: re.Match[str]) -> str:
        whole, _, fraction = f"{_value(number[0], clips).normalize():,f}".partition(".")
        point = "," if thousands == "." else "."
        return whole.replace(",", thousands) + (fraction and point + fraction)

    text = pattern("(?<=.)[—－~～〜至到]").sub("-", text)
    return pattern(rf"[0-9][0-9,.{_UNITS}]*").sub(written, text)


def _value(number: str, clips: bool) -> Decimal:
    """Of digits with multipliers, each of which applies to all the smaller parts before it."""
    parts, last = list[Decimal](), 1
    for digits, units in pattern(r"([0-9]+(?:\.[0-9]+)?)(\D*)").findall(number.replace(",", "")):
        parts.append(Decimal(digits))
        if clips and not units and len(digits) == 1 and last > 1:
            parts[-1] *= last // 10
        for last in (_MULTIPLIERS[unit] for unit in units if unit in _UNITS):
            value = parts.pop()
            while parts and parts[-1] < last:
                value += parts.pop()
            parts.append(value * last)
    return sum(parts, Decimal())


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


def lacking(wanted: Counter[str], text: str, spellings: dict[str, list[str]]) -> set[str]:
    """The numbers that a text has too seldom, in digits or in words, or has too often."""
    found = values(text)
    if missing := wanted - found:
        words = words_of(text)
        for number, count in missing.items():
            found[number] += min(count, sum(words[word] for word in spellings.get(number, ())))
    return {number for number in wanted if found[number] != wanted[number]}


def context(number: str, following: str) -> str:
    """What tells most about a number's fate: its length, and the character after it."""
    return f"{len(number)} {following.lstrip()[:1].lower()}"


class NumberHabits(NamedTuple):
    """What the training pairs do with their sources' numbers."""

    number_words: dict[str, list[str]]  # the target's words for each: "three", "third", "March"
    often_lost: tuple[str, ...]  # the contexts in which translators leave a number out
    thousands: str  # the target's separator

    @classmethod
    def learn(cls, pairs: Sequence[tuple[str, str]]) -> "NumberHabits":
        pairs = [pair for pair in pairs if pattern(r"\d").search(pair[0])]
        spellings = _learn_spellings(pairs)
        fates = Counter(fate for pair in pairs for fate in _fates(*pair, spellings))
        often_lost = [
            place
            for (place, is_lost), count in sorted(fates.items())
            if is_lost and count >= max(_FEWEST_PAIRS, _OFTEN * (count + fates[place, False]))
        ]
        marks = Counter(mark for _, target in pairs for mark in pattern(_THOUSANDS).findall(target))
        return cls(spellings, tuple(often_lost), max(marks, key=marks.__getitem__, default=""))


def _fates(source: str, target: str, spellings: dict[str, list[str]]) -> Iterator[tuple[str, bool]]:
    """Each whole number's context, and whether the target lacks it."""
    lost = lacking(values(source), target, spellings)
    for number, following in pattern(r"(?<![\d.,])(\d++)(?![.,]\d)(?=(.{0,2}))").findall(source):
        yield context(number, following), not lost.isdisjoint(values(number))


def _learn_spellings(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    totals = Counter[str]()
    without: dict[str, list[set[str]]] = defaultdict(
        list
    )  # the targets that lack a number's digits
    for source, target in pairs:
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
