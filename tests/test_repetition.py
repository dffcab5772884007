import random

import pytest
from support.models import write

from tensor_hiero.model.directory import load_model
from tensor_hiero.ragged import Ragged
from tensor_hiero.training.repetition import is_repetitive


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([[4, 5, 6, 7, 8], [4, 5, 6, 7, 9]], True),  # two of four
        ([[4, 5, 6, 7, 8, 4], [4, 5, 6, 7, 9, 4]], False),  # two of six
        ([[4, 5], [6, 7]] * 9, False),  # none lies within a sentence
    ],
)
def test_a_text_is_repetitive_if_over_a_third_of_its_4_grams_recur(rows, expected):
    assert is_repetitive(Ragged.from_lists(rows)) == expected


@pytest.mark.parametrize("shared_words", [0, 6])
def test_a_preset_is_suggested_and_no_setting_follows_the_text(run, tmp_path, shared_words):
    choose = random.Random(0)
    lines = [
        " ".join([*"abcdef"[:shared_words], *choose.sample("ghijklmnopqrstuv", 8 - shared_words)])
        for _ in range(20)
    ]
    corpus = write(tmp_path / "a.tsv", [f"{line}\t{line.upper()}" for line in lines])
    for preset, beam in ("plain", 200), ("plain_repetitive", 500):
        settings = f"preset={preset}", f"out={tmp_path / preset}", "tune.rounds=0", "threads=1"
        messages = run("train", f"data.train={corpus}", "data.tokenize=none", *settings)[2]
        assert ("preset=repetitive" in messages) == (bool(shared_words) and preset == "plain")
        assert load_model(tmp_path / preset).search.beam == beam
