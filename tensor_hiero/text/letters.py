"""Symbols and digits that a language writes as letters, as Wixárika does + and Squamish 7.

While a line is read, each stands as a spare Latin letter, so that no pattern takes it for a sign.
"""

from collections import Counter
from collections.abc import Sequence

from tensor_hiero.text.characters import pattern

_CANDIDATES = "0123456789+=:·@#*^~?!|"
_SPARE = "ꬰꬱꬲꬳꬴꬵꬶꬷꬸꬹꬺꬻꬼꬽꬾꬿꭀꭁꭂꭃꭄꭅ"
_INSIDE = rf"(?<=[^\W\d_])[{_CANDIDATES}](?=[^\W\d_A-Z])"
_LEAST_SHARE, _FEWEST_WORDS = 0.01, 10  # of a text's distinct words
_PAIRS = 20_000


def learn_letters(lines: Sequence[str], translations: Sequence[str]) -> str:
    """Those that stand inside many words. An identifier is no word: its translation has it too."""
    step, words = len(lines) // _PAIRS + 1, set[str]()
    for line, translation in zip(lines[::step], translations[::step], strict=True):
        words.update(word for word in line.split() if word not in translation)
    inside = pattern(_INSIDE).findall
    spaced = (word for word in words if not word.isalpha() and max(word) < "\u0e00")
    counts = Counter(symbol for word in spaced for symbol in set(inside(word)))
    fewest = max(_FEWEST_WORDS, _LEAST_SHARE * len(words))
    return "".join(symbol for symbol in _CANDIDATES if counts[symbol] >= fewest)


def as_letters(text: str, symbols: str) -> str:
    """With spare letters for these symbols, where they touch a letter."""
    if not symbols:
        return text
    # A colon or a question mark at a word's end is more likely a mark.
    final = "".join(symbol for symbol in symbols if symbol not in ":?!")
    runs = rf"(?<![\d.,])[{_escaped(symbols)}]++(?=[^\W\d_])"
    runs += rf"|(?<=[^\W\d_])[{_escaped(final)}]++(?!\d)" if final else ""
    return pattern(runs).sub(lambda run: run[0].translate(_TO_LETTERS), text)


def as_symbols(text: str) -> str:
    """The reverse of `as_letters`."""
    return text.translate(_TO_SYMBOLS)


def _escaped(symbols: str) -> str:
    return symbols.replace("^", r"\^")


_TO_LETTERS, _TO_SYMBOLS = str.maketrans(_CANDIDATES, _SPARE), str.maketrans(_SPARE, _CANDIDATES)
