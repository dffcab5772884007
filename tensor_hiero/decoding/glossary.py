"""Terms whose translation is forced.

A term becomes one unknown token, so only its pass-through rule can translate it, and what that
copies is the term's translation. Search places it as it would the translation's last word.
"""

from dataclasses import replace
from pathlib import Path

import regex

from tensor_hiero.corpus.annotations import Annotated, make_sentence
from tensor_hiero.corpus.formats.tables import read_table
from tensor_hiero.corpus.sentence import FORCED, Sentence
from tensor_hiero.corpus.text import split_tokens
from tensor_hiero.corpus.tokenizer import LETTERS
from tensor_hiero.model.model import Model
from tensor_hiero.util.errors import InputError


class Glossary:
    def __init__(self, path: Path, model: Model, encoding: str = "utf-8") -> None:
        if model.grammar.pass_through == "none":
            raise InputError("glossary needs a model with pass-through rules, and this has none")
        self._model, self._terms = model, dict[str, str]()
        pairs, header = read_table(path, encoding, None, None, [])
        for number, pair in enumerate(pairs, 1 + header):
            source, target = (" ".join(split_tokens(side)) for side in pair)
            if bool(source) != bool(target):
                raise InputError.at(path, number, "a term and its translation are both needed")
            if source and self._terms.setdefault(source, target) != target:
                raise InputError.at(path, number, f"'{source}' is '{self._terms[source]}' already")
        # A term never matches part of a word. Of two that start together, the longer wins.
        letter = LETTERS.removesuffix("++") if model.source_tokenizer.pieces is not None else "[^ ]"
        edge = f"(?!(?<={letter}){letter})"
        self._pattern = regex.compile(
            rf"{edge}(\L<terms>){edge}", regex.VERSION1, terms=list(self._terms)
        )

    def sentence(self, line: Annotated) -> Sentence:
        source, target = self._model.source_tokenizer, self._model.target_tokenizer
        sentence, words = make_sentence(line, source, self._pattern), []
        pending = self._pattern.findall(" ".join(split_tokens(line.text)))[::-1]
        for word in sentence.words:
            if pending and source.join([word]) == pending[-1]:
                word = FORCED.join([word, *target.split(self._terms[pending.pop()])])
            words.append(word)
        return replace(sentence, words=words)
