import pytest
from support.models import decode, imported, train_model, values, with_weights, write

from tensor_hiero.model.directory import save_model

PAIRS = [
    (f"{who} {verb} {what}", f"{subject}{stem}{ending} {noun}")
    for who, subject in [("i", "ni"), ("you", "ti")]
    for verb, stem in [("see", "kitta"), ("buy", "kikowa"), ("want", "kineki")]
    for what, noun, ending in [("corn", "sintli", "s"), ("a house", "se kalli", "")]
]


def trained(folder, *settings):
    for side, lines in zip("st", zip(*PAIRS, strict=True), strict=True):
        write(folder / f"train.{side}", lines)
    return train_model(folder, "lm.lengths=true", *settings)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    model = trained(
        tmp_path_factory.mktemp("lengths"), "data.tokenize=sentencepiece", "data.pieces=25"
    )
    return with_weights(model, WholeWords=-0.7, Characters=0.9, PassThrough=-30)


def in_pieces(model, count):
    return [" ".join(model.source_tokenizer.split(source)) for source, _ in PAIRS[:count]]


def test_the_values_are_the_lengths_of_the_written_text(model):
    found = [each for own in decode(model, in_pieces(model, 4), 10, beam=50) for each in own]
    found = [each for each in found if not values(model, each)["PassThrough"]]
    assert any(len(each.words) > values(model, each)["WholeWords"] for each in found)
    for derivation in found:
        text, own = "".join(derivation.words), values(model, derivation)
        assert own["WholeWords"] == text.count("▁")
        assert 4 * own["Characters"] == len(text.replace("▁", ""))


def test_tokenised_text_has_no_use_for_them(tmp_path):
    assert "Characters" not in trained(tmp_path).weights


@pytest.mark.parametrize("toolkit", ["moses", "cdec"])
def test_an_export_keeps_them(run, model, tmp_path, toolkit):
    save_model(model, tmp_path / "model", overwrite=True)
    status, _, err = run(
        "export", f"model={tmp_path / 'model'}", f"format={toolkit}", f"out={tmp_path / 'out'}"
    )
    assert (status, "Characters" in err) == (0, False)
    again = imported(tmp_path / "out" / f"{toolkit}.ini", tmp_path / "again")
    found = (decode(each, in_pieces(model, 3), beam=500) for each in (model, again))
    for ours, theirs in zip(*found, strict=True):
        assert ours[0].score == pytest.approx(theirs[0].score, abs=1e-3)
