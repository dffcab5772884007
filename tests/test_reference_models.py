"""Against cdec's own results, on the frozen models."""

import pytest
import torch
from support.models import decode, imported, values

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.search.chart.hypergraph import whole_hypergraph
from tensor_hiero.search.chart.layout import Layout


def test_australia_has_cdecs_derivations_and_best_score(shared, tmp_path):
    folder = shared / "reference" / "australia"
    model = imported(folder / "cdec.ini", tmp_path / "model")
    line = (folder / "input.txt").read_text("utf-8").strip()
    tied = [d for d in decode(model, [line], 20)[0] if d.score > -12.7894]
    assert tied[0].score == pytest.approx(-12.7893, abs=1e-4)
    expected = "australia is have diplomatic relations with north korea one of the few countries ."
    assert expected.split() in [d.words for d in tied]

    batch = Decoder(model, HOST).make_batch([Sentence(line.split())])
    graph = whole_hypergraph(batch, Layout.of(batch, {}))
    rules, count = model.grammar.side_offsets.diff()[graph.side].tolist(), {0: 1}
    matches = torch.stack([graph.cell, graph.left, graph.right], 1).tolist()
    for (cell, left, right), ways in zip(matches, rules, strict=True):
        count[cell] = count.get(cell, 0) + ways * count.get(left, 0) * count.get(right, 0)
    assert count[int(graph.goals)] == pytest.approx(3.79555e28, rel=1e-5)


@pytest.mark.parametrize(("name", "moses_at_200"), [("tanaka", -17.199), ("kftt", -68.537)])
def test_default_beam_reaches_moses2_and_scores_are_cdecs(shared, tmp_path, name, moses_at_200):
    folder = shared / "reference" / name
    model = imported(folder / "cdec.ini", tmp_path / "model")
    lines = (folder / "input.txt").read_text("utf-8").splitlines()
    sentences = [Sentence([word for word in line.split(" ") if word]) for line in lines]
    found = [each[0] for each in decode(model, sentences, beam=model.search.beam, threads=2)]
    assert sum(d.score for d in found) / len(found) >= moses_at_200

    rows = [
        line.split(" ||| ") for line in (folder / "cdec-200.nbest").read_text("utf-8").splitlines()
    ]
    same = [(d, row) for d, row in zip(found, rows, strict=True) if " ".join(d.words) == row[1]]
    assert len(same) > len(rows) / 3
    for derivation, row in same:
        theirs = dict(pair.split("=") for pair in row[2].split())
        for feature in "LanguageModel", "WordPenalty":
            assert values(model, derivation)[feature] == pytest.approx(
                float(theirs[feature]), abs=2e-3
            )
    # The same words can come from a better or worse derivation, but mostly come from the same.
    assert sum(abs(d.score - float(row[3])) < 2e-3 for d, row in same) > 0.7 * len(same)

    plain = decode(model, sentences[:20], beam=model.search.beam, kernels="torch")
    assert [(each[0].words, each[0].score) for each in plain] == [
        (d.words, d.score) for d in found[:20]
    ]
