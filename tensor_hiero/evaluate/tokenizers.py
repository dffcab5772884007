"""sacreBLEU's tokenisers: choosing one by the text, as sacreBLEU does by the language."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain, islice

import regex
from sacrebleu.metrics import BLEU

from tensor_hiero.text.characters import UNSPACED
from tensor_hiero.util.errors import InputError, suggestion
from tensor_hiero.util.progress import log

AUTO = "auto"
_LINES_READ = 2000
_SHARE = 0.25  # of the letters; a Chinese character does the work of several Latin ones
_GAPS = 0.12  # spaces between two letters, for each letter, from which a text counts as segmented
_EXTRAS = {"ja-mecab": "ja", "ko-mecab": "ko"}  # of sacreBLEU, that they need


def check_name(name: str) -> None:
    """Refuse a name that is none of sacreBLEU's tokenisers."""
    names = [AUTO, *BLEU.TOKENIZERS]
    if name not in names:
        raise InputError(f"tokenize={name} is not a tokeniser. {suggestion(name, names)}")


def choose(references: Sequence[Sequence[str]]) -> str:
    """By the references alone, so that all systems are scored alike."""
    text = _sample(references)
    if is_unsegmented(references):
        letters = _count(f"[{UNSPACED}]", text)
        if _count(r"[\p{Hiragana}\p{Katakana}]", text) > 0.05 * letters:
            return _if_installed("ja-mecab", "char")
        return "zh" if 2 * _count(r"\p{Han}", text) > letters else "char"
    if _count(r"\p{Hangul}", text) > _SHARE * _count(r"\p{L}", text):
        return _if_installed("ko-mecab", "13a")
    return "13a"


def is_unsegmented(references: Sequence[Sequence[str]]) -> bool:
    """Whether they are in a script without spaces, and nobody has put spaces between the words."""
    text = _sample(references)
    letters, gaps = _count(f"[{UNSPACED}]", text), _count(f"[{UNSPACED}] (?=[{UNSPACED}])", text)
    return letters > _SHARE * _count(r"\p{L}", text) and gaps < _GAPS * letters


@cache
def load(name: str) -> Callable[[str], str]:
    """sacreBLEU's tokeniser of that name, or an error that says what to install."""
    try:
        return BLEU(tokenize=name).tokenizer
    except (RuntimeError, ImportError, OSError, SystemExit) as error:  # a failed download exits
        if name in _EXTRAS:
            raise InputError(f"tokenize={name} needs: {_installing(name)}") from None
        cause = f"its SentencePiece model, which sacreBLEU could not download or read ({error})"
        raise InputError(f"tokenize={name} needs {cause}") from None


def _if_installed(name: str, fallback: str) -> str:
    try:
        load(name)
    except InputError:
        log.warning("scoring with %s; sacreBLEU's %s needs: %s", fallback, name, _installing(name))
        return fallback
    return name


def _installing(name: str) -> str:
    return f'pip install "sacrebleu[{_EXTRAS[name]}]"'


def _sample(references: Sequence[Sequence[str]]) -> str:
    return "\n".join(islice(filter(str.strip, chain(*references)), _LINES_READ))


def _count(pattern: str, text: str) -> int:
    return len(regex.findall(pattern, text))
