"""The command line and the Python interface, as their users meet them."""

import json
import math
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.models import TINY, write

from tensor_hiero import InputError, Translator

ROOT = Path(__file__).parents[1]
COMMANDS = [
    "demo",
    "train",
    "decode",
    "translate",
    "evaluate",
    "experiment",
    "explain",
    "inspect",
    "annotate",
    "import",
    "export",
    "check",
]


@pytest.fixture
def decode(run, tiny, tmp_path):
    def decode(lines, *settings):
        return run(
            "decode", f"model={tiny / 'model'}", f"input={write(tmp_path / 'in', lines)}", *settings
        )

    return decode


def corpus(folder):
    return f"data.train={folder / 'train'}", "data.source=s", "data.target=t", "data.tokenize=none"


def test_the_demo_learns_word_order_from_raw_text(run, tmp_path):
    folder = tmp_path / "a folder, [with] 日本語"
    status, out, err = run("demo", f"out={folder}")
    assert status == 0
    assert all(
        stage in err for stage in ("alignment", "grammar", "language model", "tuning", "total")
    )
    references = (folder / "test.en").read_text("utf-8").splitlines()
    assert out.splitlines()[1].strip() == references[0]
    run(
        "decode",
        f"model={folder / 'model'}",
        f"input={folder / 'test.ja'}",
        f"output={folder / 'out'}",
    )
    _, score, _ = run("evaluate", f"hypothesis={folder / 'out'}", f"reference={folder / 'test.en'}")
    assert float(score.split()[2]) > 90
    assert "tok:13a" in score

    translator = Translator.load(folder / "model")
    for name in (
        "Schwarzenegger",
        "Ada Lovelace",
        "3,141.59",
        "https://example.org/a?b=1",
        "Привет",
        "齟齬",
    ):
        (found,) = translator.translate([f"{name}は本を買いました。"])
        assert f" {name} " in f" {found.text} "


def test_one_line_out_for_each_line_in(decode, tmp_path):
    status, out, _ = decode(
        ["hon wo miru", "", "  ", "kagi\u2028x wo kau"], f"report={tmp_path / 'report'}"
    )
    assert (status, out) == (0, "see the book\n\n\nbuy the kagi\u2028x\n")
    report = json.loads((tmp_path / "report").read_text())
    assert (report["sentences"], report["failed"]) == (4, 0)
    assert min(report["load_seconds"], report["decode_seconds"]) > 0


def test_nbest_and_jsonl_agree_and_carry_details(decode):
    rows = [
        line.split(" ||| ")
        for line in decode(["hon wo miru", "|||"], "format=nbest", "nbest=3")[1].splitlines()
    ]
    assert [row[0] for row in rows] == ["0", "0", "0", "1"]
    assert {len(row) for row in rows} == {4}
    record = json.loads(
        decode(["hon wo miru"], "format=jsonl", "nbest=3", "details=[alignment,derivation]")[1]
    )
    assert [(r["translation"], r["score"]) for r in [record, *record["alternatives"]]] == [
        (row[1], float(row[3])) for row in rows[:3]
    ]
    assert f"LanguageModel= {record['features']['LanguageModel']}" in rows[0][2]
    assert record["alignment"] == [[0, 2], [1, 1], [2, 0]]
    assert record["derivation"][0]["span"] == [0, 3]


def test_bad_lines_cost_no_other_line_and_set_the_status(run, tiny, tmp_path):
    lines = [
        b"hon wo miru",
        b"\xff\xfe\xfa",
        b"x" * 100_001,
        b"hon wo miru . " * 60,
        b"kagi wo kau",
    ]
    (tmp_path / "in").write_bytes(b"\n".join(lines))
    status, out, err = run("decode", f"model={tiny / 'model'}", f"input={tmp_path / 'in'}")
    first, garbled, huge, long, last = out.splitlines()
    assert (status, first, garbled, huge, last) == (1, "see the book", "", "", "buy the key")
    assert long.split().count("book") == 60
    for message in (
        "line 2 has no translation",
        "encoding=",
        "line 3 has no",
        "line 4 has 240 tokens",
    ):
        assert message in err


def test_a_glossary_forces_whole_terms(decode, tmp_path):
    glossary = write(
        tmp_path / "terms.tsv", ["hon\tgreat novel", "new york\tNYC", "new\tfresh", "ka\tnever"]
    )
    _, out, _ = decode(["hon wo miru", "new york wo kau", "kagi wo kau"], f"glossary={glossary}")
    assert out.splitlines() == ["see the great novel", "buy the NYC", "buy the key"]


def test_inspect_summarises_and_looks_up(run, tiny):
    assert "LanguageModel   order 4" in run("inspect", f"model={tiny / 'model'}")[1]
    found = run("inspect", f"model={tiny / 'model'}", "phrase=[X] wo [X]")[1]
    assert "[X,1] wo [X,2] → [X,2] the [X,1]" in found
    assert run("inspect", f"model={tiny / 'model'}", "phrase=wo nothing")[1].startswith("0 rules")


def test_the_python_interface(tiny):
    translator = Translator.load(tiny / "model", threads=1, memory=1)
    first, empty, *rest = translator.translate(
        ["hon wo miru\n", "", *["kagi wo kau"] * 30], nbest=2
    )
    assert (first.text, empty.text, {each.text for each in rest}) == (
        "see the book",
        "",
        {"buy the key"},
    )
    assert -math.inf < first.alternatives[0].score <= first.score
    with pytest.raises(InputError, match="is not a model"):
        Translator.load(tiny)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_short_and_starts_with_an_example(run, command):
    status, out, _ = run(command, "--help")
    assert (status, out.split()[:2]) == (0, ["tensor-hiero", command])
    assert len(out.splitlines()) < 35


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("data.tokenise=none", "Did you mean data.tokenize?"),
        ("data.tokenize=words", "must be one of none, sentencepiece"),
        ("reordering=[lexicalised]", "Did you mean lexicalized?"),
        ("reordering.dependency.pairs=hd", "needs its model switched on"),
        ("search.modules=[skip]", "needs search=left_to_right"),
        ("search=left_to_right search.modules=[skips]", "Did you mean skip?"),
        ("search=left_to_right reordering=[btg]", "needs search=chart"),
        ("search=left_to_right search.modules=[parse]", "trees of"),
        ("reordering=[dependency]", "train.s.conllu"),
        (
            "reordering=[btg] reordering.btg.optimizer.name=Nope",
            "the optimizer Nope cannot be used",
        ),
        ("lm.order=7", "from 1 to 6"),
        ("search.beam=wide", "whole number"),
        ("data.source=xx", "train.xx: no such file"),
        ("device=cuda:99", "no such device"),
        ("overwrite", "key=value"),
    ],
)
def test_bad_settings_stop_training_before_it_starts(refused, tiny, tmp_path, setting, message):
    assert message in refused("train", *corpus(tiny), f"out={tmp_path / 'model'}", *setting.split())
    assert not list(tmp_path.iterdir())


def test_unusable_pairs_are_counted_and_the_rest_stay_aligned(run, tmp_path):
    write(tmp_path / "train.s", ["a", "", "b", "c " * 200, "d"])
    write(tmp_path / "train.t", ["A", "lost", "", "C", "D"])
    links = write(tmp_path / "links", ["0-0", "", "", "5-0", "0-0"])
    for more in [], [f"data.alignment={links}"]:
        _, _, err = run(
            "train",
            *corpus(tmp_path),
            f"out={tmp_path / 'model'}",
            "overwrite=true",
            "preset=plain",
            *more,
        )
        assert "skipped 2 empty and 1 longer" in err
        assert Translator.load(tmp_path / "model").translate(["a d"])[0].text == "A D"


@pytest.mark.parametrize("ending", ["interrupt", "closed pipe"])
def test_a_pipe_is_answered_line_by_line_and_ends_quietly(tiny, ending):
    command = [sys.executable, ROOT / "decode.py", f"model={tiny / 'model'}"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        command,
        text=True,
        bufsize=1,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    ) as process:
        process.stdin.write("hon wo miru\n")
        assert process.stdout.readline() == "see the book\n"
        if ending == "interrupt":
            process.send_signal(signal.SIGINT)
        else:
            process.stdout.close()
            process.stdin.write("hon wo miru\n")
        assert process.wait(60) == (130 if ending == "interrupt" else 141)
        messages = process.stderr.read().splitlines()
        assert [line[:7] for line in messages if "compiling" not in line] == ["device="]


@pytest.mark.parametrize("name", ["chart", "left_to_right"])
def test_a_second_decode_compiles_nothing(name):
    frozen = ROOT / "tests" / "format_2"
    command = [
        sys.executable, ROOT / "decode.py", f"model={frozen / name}", f"input={frozen / 'input'}",
    ]  # fmt: skip
    for _ in range(2):
        messages = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "compiling" not in messages


def test_annotate_writes_conllu_that_training_reads(run, refused, tmp_path):
    spacy = pytest.importorskip("spacy", reason="the extra [annotate] is not installed")
    parser = spacy.blank("en")
    parser.add_pipe("parser").add_label("obj")
    parser.add_pipe("tagger").add_label("NN")
    parser.initialize()
    parser.to_disk(tmp_path / "parser")
    source = write(tmp_path / "train.s", ["Don't  stop.", "", "One. Two (three)."])
    write(tmp_path / "train.t", ["a b", "", "c d"])
    command = "annotate", f"model={tmp_path / 'parser'}", f"input={source}"
    assert run(*command)[0] == 0
    assert "2\tn't\t" in (tmp_path / "train.s.conllu").read_text("utf-8")
    assert "overwrite=true" in refused(*command)
    assert "cannot load" in refused("annotate", "model=absent", f"input={source}", "overwrite=true")
    assert (
        run("train", *corpus(tmp_path), "reordering=[dependency]", f"out={tmp_path / 'model'}")[0]
        == 0
    )


def test_an_input_in_another_encoding_leaves_an_old_output_alone(run, refused, tiny, tmp_path):
    (tmp_path / "in").write_bytes("café wo miru\n".encode("latin-1"))
    command = (
        "decode",
        f"model={tiny / 'model'}",
        f"input={tmp_path / 'in'}",
        f"output={write(tmp_path / 'out', ['old'])}",
    )
    assert "line 1: not utf-8" in refused(*command)
    assert (tmp_path / "out").read_text() == "old\n"
    assert run(*command, "encoding=latin-1")[0] == 0
    assert (tmp_path / "out").read_text() == "see the coffee\n"


def test_a_line_with_an_empty_tree_is_translated_and_counted(run, tiny, tmp_path):
    trees = write(tmp_path / "trees", [f"(X {source})" for source, _, _ in TINY])
    settings = "search=left_to_right", "search.modules=[parse]", f"data.train_annotations={trees}"
    assert run("train", *corpus(tiny), *settings, f"out={tmp_path / 'model'}")[0] == 0
    write(tmp_path / "in.tree", ["(())", "(X (N kagi) (P wo) (V kau))"])
    source = write(tmp_path / "in", ["hon wo miru", "kagi wo kau"])
    status, out, _ = run(
        "decode", f"model={tmp_path / 'model'}", f"input={source}", f"report={tmp_path / 'report'}"
    )
    assert (status, out) == (0, "see the book\nbuy the key\n")
    assert json.loads((tmp_path / "report").read_text())["empty_trees"] == 1
