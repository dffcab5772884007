import random

import pytest
from support.models import train_model, write

from tensor_hiero.ragged import Ragged
from tensor_hiero.training.repetition import is_repetitive

OPEN = ["grammar.prune.seen_once_limit=null", "grammar.prune.seen_once_symbols=null"]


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


@pytest.mark.parametrize(("shared_words", "beam"), [(0, 200), (6, 500)])
def test_only_settings_left_null_follow_the_text(tmp_path, shared_words, beam):
    choose = random.Random(0)
    lines = [
        " ".join([*"abcdef"[:shared_words], *choose.sample("ghijklmnopqrstuv", 8 - shared_words)])
        for _ in range(20)
    ]
    write(tmp_path / "train.s", lines)
    write(tmp_path / "train.t", map(str.upper, lines))
    links = write(tmp_path / "links", [" ".join(f"{n}-{n}" for n in range(8))] * 20)
    given = train_model(tmp_path, f"data.alignment={links}", "search.beam=7")
    left_open = train_model(tmp_path, f"data.alignment={links}", *OPEN)
    assert (given.search.beam, left_open.search.beam) == (7, beam)
    assert (len(left_open.grammar) == len(given.grammar)) == (beam == 500)
