"""Left-to-right search against NLTK's stack decoder, on one phrase table and KenLM's scores."""

import math
import random

import pytest
from nltk.translate import PhraseTable, StackDecoder
from support.models import imported, write

from tensor_hiero import Translator

SOURCE_WORDS, TARGET_WORDS, WORD_PENALTY = "abcd", "VWXYZ", 0.3
CONFIG = [
    "[distortion-limit]", "6",
    "[feature]", "WordPenalty", "KENLM name=LM path=lm.arpa order=2",
    "PhraseDictionaryMemory name=TM num-features=1 path=table",
    "[weight]", f"WordPenalty0= {WORD_PENALTY}", "LM= 1", "TM= 1",
]  # fmt: skip


class KenLM:
    """A language model as NLTK's decoder asks it, in natural logarithms."""

    def __init__(self, model):
        self.model = model

    def probability(self, words, bos=False):
        return math.log(10) * self.model.score(" ".join(words), bos=bos, eos=False)

    def probability_change(self, hypothesis, phrase):
        before = hypothesis.translation_so_far()
        return self.probability([*before, *phrase], True) - self.probability(before, True)


def bigram_model(choose):
    """Every word is as likely to end a sentence, since NLTK does not score the end."""
    words = ["<unk>", "<s>", "</s>", *TARGET_WORDS]
    pairs = choose.sample([f"{a} {b}" for a in ["<s>", *TARGET_WORDS] for b in TARGET_WORDS], 20)
    return [
        "\\data\\", f"ngram 1={len(words)}", f"ngram 2={len(pairs)}", "",
        "\\1-grams:", *(f"{-choose.uniform(1, 2):.4f}\t{word}\t0" for word in words), "",
        "\\2-grams:", *(f"{-choose.uniform(0.1, 1):.4f}\t{pair}" for pair in pairs), "",
        "\\end\\",
    ]  # fmt: skip


@pytest.mark.parametrize("seed", range(3))
def test_both_decoders_find_the_same_translations(kenlm, tmp_path, seed):
    choose = random.Random(seed)

    def phrase(words, sizes):
        return tuple(choose.choices(words, k=choose.choice(sizes)))

    sources = [*map(tuple, SOURCE_WORDS * 2), *(phrase(SOURCE_WORDS, [2]) for _ in range(8))]
    pairs = {(each, phrase(TARGET_WORDS, [1, 2])): choose.uniform(0.05, 1) for each in sources}
    table = [f"{' '.join(s)} ||| {' '.join(t)} ||| {p}" for (s, t), p in pairs.items()]
    write(tmp_path / "table", table)
    language_model = KenLM(kenlm.Model(str(write(tmp_path / "lm.arpa", bigram_model(choose)))))
    imported(write(tmp_path / "moses.ini", CONFIG), tmp_path / "model")

    phrase_table = PhraseTable()
    for (source, target), probability in pairs.items():
        phrase_table.add(source, target, math.log(probability))
    peer = StackDecoder(phrase_table, language_model)
    peer.distortion_factor, peer.word_penalty, peer.stack_size = 1, WORD_PENALTY, 1000

    sentences = [choose.sample(SOURCE_WORDS, choose.randint(2, 4)) for _ in range(12)]
    ours = Translator.load(tmp_path / "model").translate(list(map(" ".join, sentences)), nbest=30)
    for sentence, found in zip(sentences, ours, strict=True):
        tied = [
            each.text for each in [found, *found.alternatives] if each.score > found.score - 1e-4
        ]
        assert " ".join(peer.translate(sentence)) in tied
