"""`evaluate` splits text as its language needs, and scores nothing against a blank."""

import pytest
import sacrebleu
from support.models import write

from tensor_hiero.evaluate import tokenizers

TEXTS = {
    "zh": ("我今天想去图书馆看书。", "我明天想去图书馆看书。"),
    "ja": ("わたしはきょう図書館で本をよみます。", "わたしはあした図書館で本をよみます。"),
    "th": ("วันนี้ฉันอยากไปอ่านหนังสือ ที่ห้องสมุด", "วันนี้เขาอยากไปอ่านหนังสือ ที่ห้องสมุด"),
}


@pytest.fixture
def scores(run, tmp_path):
    def scores(hypothesis, *references, metrics="bleu,ter", more=()):
        files = [write(tmp_path / f"ref{n}", lines) for n, lines in enumerate(references)]
        status, out, _ = run(
            "evaluate", f"hypothesis={write(tmp_path / 'out', hypothesis)}",
            f"reference=[{','.join(map(str, files))}]", f"metrics=[{metrics}]", *more,
        )  # fmt: skip
        assert status == 0
        return [float(line.split()[2]) for line in out.splitlines()]

    return scores


@pytest.mark.parametrize(("right", "near"), TEXTS.values(), ids=TEXTS)
def test_text_without_spaces(scores, right, near):
    assert scores([right], [right]) == [100, 0]
    bleu, ter = scores([near], [right])
    assert (40 < bleu < 100, 0 < ter < 30) == (True, True)


def test_chinese_is_scored_as_sacrebleu_scores_it(scores):
    right, near = TEXTS["zh"]
    metrics = sacrebleu.BLEU(trg_lang="zh"), sacrebleu.TER(normalized=True, asian_support=True)
    expected = [each.corpus_score([near], [[right]]).score for each in metrics]
    assert scores([near], [right]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "text", ["我 今天 想 去 图书馆 看书 。", "Kyoto (京都) is a city in Japan."]
)
def test_text_with_spaces_keeps_13a(text):
    assert tokenizers.choose([[text]]) == "13a"


def test_a_blank_reference_is_a_missing_one(scores):
    hypothesis = ["The bus leaves at", "We ate some warm soup"]
    one = ["The bus leaves at ten from the square", "We ate some warm soup at the inn"]
    metrics = "bleu,chrf,ter,per,nist,meteor,ribes"
    alone = scores(hypothesis, one, metrics=metrics)
    assert scores(hypothesis, one, ["", " "], metrics=metrics) == alone
    assert scores(hypothesis, [one[0], ""], ["", one[1]], metrics=metrics) == alone
    assert scores(["More text", *hypothesis], ["", *one], metrics=metrics) == alone


def test_what_cannot_be_scored_is_refused(refused, tmp_path, monkeypatch):
    text, blank = write(tmp_path / "text", ["a"]), write(tmp_path / "blank", [""])
    given = "evaluate", f"hypothesis={text}"
    assert "only blank references" in refused(*given, f"reference={blank}")
    assert "Did you mean ja-mecab" in refused(*given, f"reference={text}", "tokenize=jamecab")

    def offline(*_):
        raise OSError("no network")

    monkeypatch.setattr("sacrebleu.tokenizers.tokenizer_spm.SACREBLEU_DIR", str(tmp_path))
    monkeypatch.setattr("sacrebleu.tokenizers.tokenizer_spm.download_file", offline)
    assert "no network" in refused(*given, f"reference={text}", "tokenize=flores200")


def test_chrf_with_words_is_sacrebleus(run, tmp_path):
    ours, theirs = "the cat sat on a mat", "a cat sat on the mat"
    files = write(tmp_path / "h", [ours]), write(tmp_path / "r", [theirs])
    out = run("evaluate", f"hypothesis={files[0]}", f"reference={files[1]}", "metrics=[chrf++]")[1]
    assert out.startswith(str(sacrebleu.corpus_chrf([ours], [[theirs]], word_order=2)))
    assert "chrF2++" in out
