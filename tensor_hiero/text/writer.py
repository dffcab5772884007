"""Target tokens become a sentence, spaced and cased as the language and the source call for."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from tensor_hiero.text.characters import EXTRA_SPACE, LITERAL_SPACE, SPACE, pattern
from tensor_hiero.text.habits import Habits
from tensor_hiero.text.reading import ReadSentence

_NEARLY_ALWAYS = 0.9  # of lines start with a capital; below that, the source's first letter decides


def write(
    tokens: Sequence[str],
    copies: Collection[str],
    source: ReadSentence | None,
    habits: Habits,
    spaced: bool,
    terms: Collection[str] = (),
) -> str:
    """copies: the tokens that came from the source or a glossary, whose spelling stays.

    terms: those of them that still take a sentence's capital.
    """
    if source and source.in_capitals:
        tokens = [token if token in copies else habits.words.upper(token) for token in tokens]
    elif _starts_with_a_capital(source, habits.words.capitals):
        tokens = _capitalised(tokens, {*copies} - {*terms} if terms else copies, habits)
    if source and not source.in_capitals and pattern("[A-Z]{2}").search(source.text):
        tokens = _with_acronyms(tokens, source.text)
    if copies:
        tokens = habits.spacing.respace(tokens, copies, spaced, source.text if source else "")
    spelled = "".join([" " + token[1:] if token[0] == SPACE else token for token in tokens])
    text = habits.spacing.join(
        [word for word in spelled.split(" ") if word], closes_up=bool(source) and not spaced
    )
    for joiner in "/-":
        if source and f"{joiner} " in text and f"{joiner} " not in source.text:
            text = pattern(rf"(?<=\w){joiner} (?=\w)").sub(joiner, text)
    return text.replace(SPACE, " ").replace(EXTRA_SPACE, " ").replace(LITERAL_SPACE, SPACE)


def _with_acronyms(tokens: Sequence[str], source: str) -> list[str]:
    """Search sees UID as uid, if that is how it is mostly written. This restores its capitals."""
    words = set(pattern(r"[A-Za-z]{2,}").findall(source))
    acronyms = {word.lower(): word for word in words if word.isupper()}
    written = list(tokens)
    for place, (token, following) in enumerate(pairwise([*tokens, ""])):
        word = token.lstrip(SPACE)
        is_whole = not following[:1].isalpha() and (
            word != token or not tokens[place - 1].isalpha()
        )
        if (
            is_whole
            and word.lower() in acronyms
            and word not in words
            and word.lower() not in words
        ):
            written[place] = token.replace(word, acronyms[word.lower()])
    return written


def _starts_with_a_capital(source: ReadSentence | None, share: float) -> bool:
    if share >= _NEARLY_ALWAYS or share < 0.5 or source is None:
        return share >= 0.5
    first = pattern(r"\w").search(source.text)
    return not (first and first[0].islower())


def _capitalised(tokens: Sequence[str], copies: Collection[str], habits: Habits) -> Sequence[str]:
    """With a capital for the first word, unless that is like "iPhone" or "notes.txt"."""
    for place, token in enumerate(tokens):
        if letter := pattern(r"\w").search(token):
            if token in copies or not token.islower() or pattern(r"[\d@#/._{%$&]").search(token):
                break
            capital = (
                token[: letter.start()] + habits.words.upper(letter[0]) + token[letter.end() :]
            )
            return [*tokens[:place], capital, *tokens[place + 1 :]]
    return tokens
