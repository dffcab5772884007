"""What a client asks for, checked."""

from dataclasses import dataclass

from tensor_hiero.corpus.text import is_garbled
from tensor_hiero.decoding.teaching import new_pairs, why_unlearnable
from tensor_hiero.memory.journal import LearntPair
from tensor_hiero.serving.fields import Fields
from tensor_hiero.serving.refusal import Refusal
from tensor_hiero.serving.settings import Limits


@dataclass(frozen=True)
class Query:
    """A checked request to translate."""

    texts: list[str]
    is_list: bool  # the answer's fields are lists if q was one
    source: str
    target: str
    is_html: bool
    alternatives: int

    @classmethod
    def read(cls, fields: Fields, limits: Limits) -> "Query":
        """Fields that the protocol does not have are ignored."""
        texts = read_texts(fields, limits)
        source, target = read_code(fields, "source"), read_code(fields, "target")
        form = fields.get("format") or "text"
        if form not in ("text", "html"):
            raise Refusal("format must be text or html")
        is_list = isinstance(fields["q"], list)
        return cls(texts, is_list, source, target, form == "html", _alternatives(fields, limits))

    @property
    def characters(self) -> int:
        return sum(map(len, self.texts))


def read_texts(fields: Fields, limits: Limits) -> list[str]:
    """The texts of the field `q`, if they are within the limits."""
    if fields.get("q") is None:
        raise Refusal("q is missing: it holds the text")
    texts = fields["q"] if isinstance(fields["q"], list) else [fields["q"]]
    if len(texts) > limits.texts:
        raise Refusal(f"q has {len(texts):,} texts, and the limit is {limits.texts:,}")
    if not all(isinstance(text, str) for text in texts):
        raise Refusal("q must be a text or a list of texts")
    if (characters := sum(map(len, texts))) > limits.characters:
        raise Refusal(f"q has {characters:,} characters, and the limit is {limits.characters:,}")
    if any(map(is_garbled, texts)):
        raise Refusal("q is not text: it has a NUL or half of a surrogate pair")
    return texts


def read_suggestion(fields: Fields, limits: Limits) -> list[LearntPair]:
    """The text `q` and its translation `s`, as a pair for each line."""
    for name, meaning in ("q", "text"), ("s", "translation"):
        if not isinstance(fields.get(name), str):
            raise Refusal(f"{name} must be one text: the {meaning} to learn")
        if (size := len(fields[name])) > limits.characters:
            raise Refusal(f"{name} has {size:,} characters, and the limit is {limits.characters:,}")
    if cause := why_unlearnable(fields["q"], fields["s"]):
        raise Refusal(f"the pair cannot be learnt: {cause}")
    if len(pairs := new_pairs([(fields["q"], fields["s"])])) > limits.texts:
        raise Refusal(f"q has {len(pairs):,} lines, and the limit is {limits.texts:,}")
    return pairs


def read_code(fields: Fields, name: str) -> str:
    code = fields.get(name)
    if not code:
        raise Refusal(f"{name} is missing: it holds a code from /languages")
    if not isinstance(code, str) or is_garbled(code):
        raise Refusal(f"{name} must be one code from /languages")
    return code


def _alternatives(fields: Fields, limits: Limits) -> int:
    count = str(fields.get("alternatives") or 0)
    if not (count.isdecimal() and len(count) < 10 and int(count) <= limits.alternatives):
        raise Refusal(f"alternatives must be a whole number from 0 to {limits.alternatives}")
    return int(count)
