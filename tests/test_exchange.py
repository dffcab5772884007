"""Other toolkits' models in, and ours out. Expected scores follow each decoder's conventions."""

import math
import random

import pytest
from support import plain_lm
from support.models import decode, imported, random_pairs, train_aligned, with_random_weights, write

from tensor_hiero import Translator
from tensor_hiero.model.directory import save_model

LM = plain_lm.random_model(random.Random(1), ["A", "B", "&apos;s"], 3)
MOSES_GLUE = [
    "<s> [X] ||| <s> [S] ||| 1 ||| ||| 0",
    "[X][S] </s> [X] ||| [X][S] </s> [S] ||| 1 ||| 0-0 ||| 0",
    "[X][S] [X][X] [X] ||| [X][S] [X][X] [S] ||| 2.718281828 ||| 0-0 1-1 ||| 0",
]
MOSES_FEATURES = [
    "[feature]",
    "UnknownWordPenalty",
    "WordPenalty",
    "PhrasePenalty",
    "KENLM name=LM0 factor=0 path=lm order=3",
    "PhraseDictionaryMemory name=TM num-features=2 path=table input-factor=0 output-factor=0",
]
MOSES_WEIGHTS = [
    "[weight]",
    "WordPenalty0= -0.5",
    "PhrasePenalty0= 0.25",
    "LM0= 0.1",
    "TM= 0.3 0.2",
]


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "lm", plain_lm.arpa_lines(LM))
    return tmp_path


def scores_of(config, line):
    imported(config, config.parent / "model")
    (best,) = Translator.load(config.parent / "model").translate([line], nbest=50)
    return {each.text: each.score for each in [best, *best.alternatives]}


def moses_lm(text):
    return 0.1 * math.log(10) * plain_lm.sentence_score(LM, text.split())


def test_hierarchical_moses(folder):
    write(folder / "glue", MOSES_GLUE)
    write(folder / "table", [
        "a [X] ||| A [X] ||| 0.5 0 ||| 0-0 ||| 1 1 1 ||| |||",
        "b [X] ||| B [X] ||| 0.25 1 ||| 0-0",
        "[X][X] &#91; [X][X] [X] ||| [X][X] &apos;s [X][X] [X] ||| 0.1 1 ||| 0-2 1-1 2-0",
    ])  # fmt: skip
    lines = [
        "[search-algorithm]",
        "3",
        *MOSES_FEATURES,
        "PhraseDictionaryMemory name=G num-features=1 path=glue",
    ]
    config = write(folder / "moses.ini", [*lines, *MOSES_WEIGHTS, "G= 0.7"])
    # Six words with <s> and </s>; eight rules with the four of the glue grammar; one unknown word.
    expected = 0.5 * 6 + 0.25 * 8 + 0.7 * 2 - 100 + 0.3 * math.log(0.5 * 0.25 * 0.1) - 0.2 * 100
    for line in "a &#91; b new", "a [ b new":
        found = scores_of(config, line)
        assert found["B 's A new"] == pytest.approx(
            expected + moses_lm("B &apos;s A new"), abs=1e-3
        )
        assert not any(
            "a" in text.split() for text in found
        )  # a known word is never passed through


def test_phrase_based_moses(folder):
    write(folder / "table", ["a ||| A ||| 0.5 1 ||| 0-0", "b [c] ||| B B ||| 0.25 1"])
    write(
        folder / "turns",
        ["a ||| A ||| 0.1 0.2 0.7 0.3 0.3 0.4", "b [c] ||| B B ||| 0.5 0.1 0.4 0.2 0.6 0.2"],
    )
    more = [
        "Distortion",
        "LexicalReordering name=LR num-features=6 type=wbe-msd-bidirectional-fe-allff path=turns",
    ]
    lines = [
        "[distortion-limit]",
        "6",
        *MOSES_FEATURES,
        *more,
        *MOSES_WEIGHTS,
        "Distortion0= 0.4",
        "LR= 1 2 3 4 5 6",
    ]
    found = scores_of(write(folder / "moses.ini", lines), "a b [c]")
    common = 0.5 * 3 + 0.25 * 2 + 0.3 * math.log(0.5 * 0.25)
    in_order, swapped = math.log(0.1 * 0.3**4 * 0.5), math.log(0.4**3 * 0.6**5 * 0.2**2)
    assert found["A B B"] == pytest.approx(common + in_order + moses_lm("A B B"), abs=1e-3)
    assert found["B B A"] == pytest.approx(
        common + swapped - 0.4 * (1 + 3) + moses_lm("B B A"), abs=1e-3
    )


def test_joshua(folder):
    write(
        folder / "grammar",
        ["[X] ||| a ||| A ||| 1 2", "[X] ||| [X,1] b ||| B [X,1] ||| 3 0 Rare=1"],
    )
    write(folder / "glue", [
        "[GOAL] ||| <s> ||| <s> ||| 0", "[GOAL] ||| [GOAL,1] </s> ||| [GOAL,1] </s> ||| 0",
        "[GOAL] ||| [GOAL,1] [X,2] ||| [GOAL,1] [X,2] ||| -1",
    ])  # fmt: skip
    config = write(
        folder / "joshua.config",
        [
            "tm = thrax -owner pt -maxspan 12 -path grammar",
            "tm = thrax glue -1 glue",
            "mark_oovs=false",
            "feature-function = StateMinimizingLanguageModel -lm_type kenlm -lm_order 3 "
            "-lm_file lm",
            "feature-function = OOVPenalty",
            "feature-function = WordPenalty",
            "top-n = 300",
            "lm_0 0.5",
            "tm_pt_0 0.2",
            "tm_pt_1 0.1",
            "Rare -3",
            "tm_glue_0 0.7",
            "WordPenalty -2",
            "OOVPenalty 0.1",
        ],
    )
    expected = -0.2 * 4 - 0.1 * 2 - 3 + 0.7 * 2 + 2 * 5 / math.log(10) - 10
    expected += 0.5 * plain_lm.sentence_score(LM, ["B", "A", "new"])
    assert scores_of(config, "a b new")["B A new"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("weight", [-0.7, 0.7])
def test_a_sentence_of_one_phrase_may_skip_joshuas_glue(tmp_path, weight):
    write(tmp_path / "grammar", ["[X] ||| a ||| A ||| 1", "[X] ||| a a ||| B ||| 1"])
    sides = "<s>", "[GOAL,1] [X,2]", "[GOAL,1] </s>", "<s> [X,1] </s>"
    write(tmp_path / "glue", [f"[GOAL] ||| {s} ||| {s} ||| {-('X,2' in s)}" for s in sides])
    tables = "tm = thrax pt 12 grammar", "tm = thrax glue -1 glue"
    config = write(tmp_path / "joshua.config", [*tables, "tm_pt_0 1", f"tm_glue_0 {weight}"])
    found = scores_of(config, "a a")
    assert (found["B"], found["A A"]) == pytest.approx(
        (-1 + max(weight, 0), -2 + 2 * weight), abs=1e-3
    )


def test_a_moses_score_may_be_as_large_as_its_logarithm_allows(folder):
    write(folder / "table", [f"a ||| A ||| {math.exp(30):.7g} 1"])
    lines = ["[distortion-limit]", "0", *MOSES_FEATURES, *MOSES_WEIGHTS]
    found = scores_of(write(folder / "moses.ini", lines), "a")
    assert found["A"] == pytest.approx(0.5 + 0.25 + 0.3 * 30 + moses_lm("A"), abs=1e-3)


def test_a_table_as_moses_writes_it(shared, tmp_path):
    sample = shared / "reference" / "moses-rule-table-sample.gz"
    lines = [
        "[search-algorithm]",
        "3",
        "[feature]",
        f"PhraseDictionaryMemory name=T num-features=4 path={sample}",
    ]
    lines += [
        "PhraseDictionaryMemory name=G num-features=1 "
        f"path={shared / 'reference/tanaka/glue.moses'}"
    ]
    imported(
        write(tmp_path / "moses.ini", [*lines, "[weight]", "T= 1 1 1 1", "G= 0"]),
        tmp_path / "model",
    )
    (best,) = Translator.load(tmp_path / "model").translate(["x 下面 有 y 。"], nbest=200)
    found = {each.text: each.score for each in [best, *best.alternatives]}
    expected = math.log(0.00590313 * 0.00950816 * 0.00295156 * 0.00105733)
    assert found["there 's y under x ."] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["[feature]", "ProbingPT name=T path=pt"], "line 2: ProbingPT is not a text table"),
        (["[feature]", "OpSequenceModel path=lm"], "line 2: the feature function OpSequenceModel"),
        (["[feature]", "KENLM factor=1 path=lm"], "line 2: KENLM's factor=1"),
        (["[xml-input]", "inclusive"], "line 1: the section [xml-input]"),
        (["[mapping]", "0 T 0", "0 G 0"], "line 3: [mapping]"),
        (["grammar=rules", "feature_function=RuleShape"], "line 2: 'feature_function=RuleShape'"),
        (["grammar=absent"], "line 1: there is no file 'absent'"),
        (["grammar=rules", "feature_function=KLanguageModel binary"], "binary language model"),
        (["tm = thrax -owner pt -maxspan 9 -path ."], "line 1: '.' is a folder"),
        (
            ["tm = thrax pt 9 rules", "feature-function = TargetBigram"],
            "line 2: the feature function TargetBigram",
        ),
        (["tm = thrax pt 9 rules", "mark-oovs = true"], "line 2: 'mark-oovs = true'"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(refused, folder, lines, message):
    write(folder / "rules", ["[X] ||| a ||| A ||| 1"]), write(folder / "weights", ["Glue 1"])
    write(folder / "binary", ["mmap lm http"])
    assert message in refused(
        "import", f"config={write(folder / 'config', lines)}", f"out={folder / 'model'}"
    )
    assert not (folder / "model").exists()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("[X] ||| a", "expected '[X] |||"),
        ("[NP] ||| a ||| b ||| 1", "only rules for [X]"),
        ("[X] ||| a [X,1] ||| b ||| 1", "each hole must appear"),
        ("[X] ||| [X,1] a [X,2] b [X,3] ||| b ||| 1", "a rule may have at most two holes"),
        ("[X] ||| a ||| b ||| nan", "'nan' is not a number"),
        ("[X] ||| a ||| b ||| 1 ||| 0-4", "'0-4' is not an alignment"),
    ],
)
def test_a_malformed_rule_is_refused(refused, tmp_path, rule, message):
    (
        write(tmp_path / "rules", ["[X] ||| a ||| A ||| 1", rule]),
        write(tmp_path / "weights", ["Glue 1"]),
    )
    config = write(tmp_path / "cdec.ini", ["grammar=rules"])
    assert f"rules, line 2: {message}" in refused(
        "import", f"config={config}", f"out={tmp_path / 'model'}"
    )


ODD = {
    "a": "[X,1]",
    "b": "|||",
    "c": "<s>",
    "d": "&amp;",
    "e": "[]",
    "f": "(((",
    "A": "</s>",
    "B": "<unk>",
    "C": "|||",
    "D": "&amp;",
    "E": "[X]",
}


@pytest.mark.parametrize("toolkit", ["moses", "cdec"])
def test_an_export_comes_back_with_the_same_scores_whatever_its_words(run, tmp_path, toolkit):
    def odd(words):
        return " ".join(ODD.get(word, word) for word in words)

    pairs = [
        (odd(source.words), odd(target.split()), links)
        for source, target, links in random_pairs(1, 40)
    ]
    model = with_random_weights(train_aligned(tmp_path, pairs, "reordering=[lexicalized]"), 2)
    model.weights.update(
        {name: 0 for name in model.weights if "Lexicalized" in name}, PassThrough=-30
    )
    save_model(model, tmp_path / "model", overwrite=True)
    status, _, err = run(
        "export", f"model={tmp_path / 'model'}", f"format={toolkit}", f"out={tmp_path / 'out'}"
    )
    assert status == 0
    assert "left out: LexicalizedPreviousMonotone" in err

    lines = [f"{source} unseen" for source, _, _ in pairs[:8]]
    again = decode(imported(tmp_path / "out" / f"{toolkit}.ini", tmp_path / "again"), lines, 3)
    for ours, theirs in zip(decode(model, lines, 3), again, strict=True):
        assert ours[0].words == theirs[0].words
        assert ours[0].score == pytest.approx(theirs[0].score, abs=1e-3)
    assert set(ODD.values()) & {word for found in again for word in found[0].words} >= {
        "</s>",
        "|||",
        "&amp;",
    }
