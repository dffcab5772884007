"""The aligner as a tool: the command, the class, saved models, and scoring links."""

import random
import re

import pytest
from nltk.translate import Alignment, alignment_error_rate
from support.manual import ROOT

from tensor_hiero import Aligner, InputError

NOUNS = [f"{a}{b}ko" for a in ("ba", "du", "fi", "go") for b in "lmnr"]
MEANING = dict(
    zip(NOUNS, (f"{a}{b}se" for a in ("ve", "wy", "xa", "ze") for b in "hjpt"), strict=True)
)


def shuffled_pairs(count, seed=0):
    """Word for word in a random order, so only the lexicon can tell the links."""
    choose, pairs, lines = random.Random(seed), [], []
    for _ in range(count):
        source = choose.sample(NOUNS, choose.randint(3, 6))
        order = choose.sample(range(len(source)), len(source))
        pairs.append((" ".join(source), " ".join(MEANING[source[i]] for i in order)))
        lines.append(" ".join(f"{i}-{order.index(i)}" for i in range(len(source))))
    return pairs, lines


PAIRS, LINKS = shuffled_pairs(200)


def written(path, pairs, between=" ||| "):
    path.write_text("".join(f"{s}{between}{t}\n" for s, t in pairs), "utf-8")
    return path


@pytest.fixture(scope="module")
def trained():
    aligner = Aligner(threads=1)
    aligner.train(PAIRS)
    return aligner


def test_every_pair_gets_its_line(run, tmp_path):
    odd = [("", "vehse"), ("balko", ""), ("balko " * 1001, "vehse")]
    corpus = written(tmp_path / "corpus", [odd[0], *PAIRS[:100], *odd, *PAIRS[100:], odd[1]])
    status, out, err = run("align", f"input={corpus}", "threads=1")
    assert (status, out.splitlines()) == (0, ["", *LINKS[:100], "", "", "", *LINKS[100:], ""])
    assert "line 104: no links for 1 pair over 1000 words" in err


def test_other_forms_of_a_corpus_give_the_same_links(run, tmp_path):
    for side, code in enumerate("st"):
        (tmp_path / f"two.{code}").write_text("\n".join(pair[side] for pair in PAIRS))
    table = written(tmp_path / "one.tsv", [pair[::-1] for pair in PAIRS], "\t")
    for settings in (
        [f"input={tmp_path / 'two'}", "data.source=s", "data.target=t"],
        [f"input={table}", "data.columns=[1,0]"],
    ):
        assert run("align", *settings)[1].splitlines() == LINKS


def test_a_saved_model_aligns_new_pairs_and_the_lexicon_has_the_meanings(run, tmp_path):
    model, lexicon = tmp_path / "model", tmp_path / "lexicon.tsv"
    run("align", f"input={written(tmp_path / 'old', PAIRS)}", f"save={model}", f"lexicon={lexicon}")
    new, links = shuffled_pairs(5, seed=1)
    out = run("align", f"input={written(tmp_path / 'new', new)}", f"model={model}")[1]
    assert out.splitlines() == links
    header, *rows = (line.split("\t") for line in lexicon.read_text().splitlines())
    assert header[:2] == ["source", "target"]
    assert {row[0]: row[1] for row in rows if float(row[3]) > 0.9} == MEANING


def test_pairs_that_are_not_translations_score_lowest(run, tmp_path):
    wrong = [("balko bamko banko barko", "zehse zejse zepse zetse"), ("dulko dumko", "xahse xajse")]
    corpus = written(tmp_path / "corpus", [*wrong, *PAIRS])
    run("align", f"input={corpus}", f"scores={tmp_path / 'scores'}")
    scores = list(map(float, (tmp_path / "scores").read_text().split()))
    assert len(scores) == 202
    assert 0 <= max(scores[:2]) < min(scores[2:]) <= 1


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("balkoista dumkoon firkolle", "xatsem wyjsen vehses"),  # forms that training never saw
        ("Balko, DUMKO (firko)", "xatse wyjse vehse."),
        ("Tolstoi Petersburg 1869", "1869 Петербург Толстой"),
    ],
)
def test_unseen_words_are_aligned_by_stem_and_spelling(trained, source, target):
    assert str(trained.align([(source, target)])[0]) == "0-2 1-1 2-0"


def test_a_new_pairs_links_do_not_depend_on_the_others(trained):
    new = [("balkon zzz dumko", "wyjse qqq vehsen"), *shuffled_pairs(6, seed=2)[0], ("", "")]
    for pair, among_others in zip(new, trained.align(new), strict=True):
        (alone,) = trained.align([pair])
        assert alone.links == among_others.links
        assert alone.score == pytest.approx(among_others.score, abs=1e-4)


def test_the_directions_and_their_merges(trained, tmp_path):
    trained.save(tmp_path / "model")

    def links(how):
        aligner = Aligner.load(tmp_path / "model", symmetrize=how, threads=1)
        return set(aligner.align([("balko dumko dumko", "vehse vehse wyjse")])[0].links)

    forward, reverse = links("forward"), links("reverse")
    assert sorted(j for _, j in forward) == sorted(i for i, _ in reverse) == [0, 1, 2]
    assert links("intersect") == forward & reverse < links("union") == forward | reverse


def test_an_article_goes_with_its_noun():
    pairs = [(re.sub(r"\b([bd])", r"the \1", source), target) for source, target in PAIRS]
    pairs.append(("firko the balko golko", "xatse vehse zehse"))
    attached, plain = (
        str(Aligner(symmetrize=how, threads=1).train(pairs)[-1])
        for how in ("attach", "grow-diag-final-and")
    )
    assert (attached, plain) == ("0-0 1-1 2-1 3-2", "0-0 2-1 3-2")


def test_bad_requests_are_refused_and_destroy_nothing(refused, trained, tmp_path):
    corpus, model = written(tmp_path / "corpus", PAIRS), tmp_path / "model"
    before = corpus.read_bytes()
    for key in "output", "scores", "lexicon", "save":
        assert "would be overwritten" in refused("align", f"input={corpus}", f"{key}={corpus}")
    assert corpus.read_bytes() == before
    assert "grow-diag" in refused("align", f"input={corpus}", "symmetrize=both")
    assert "no pair has" in refused("align", f"input={written(tmp_path / 'half', [('a', '')])}")
    trained.save(model)
    whole = model.read_bytes()
    for damaged in b"", before, whole[:-9], whole[:-9] + b"x" + whole[-8:]:
        model.write_bytes(damaged)
        assert "not a saved aligner" in refused("align", f"input={corpus}", f"model={model}")
    with pytest.raises(InputError, match="no model yet"):
        Aligner().align(PAIRS)
    with pytest.raises(InputError, match="pair 1 is not"):
        Aligner().train(["ab"])


def test_the_error_rate_equals_nltks(run, refused, tmp_path):
    found, gold = tmp_path / "found", tmp_path / "gold"
    found.write_text("0-0 1-2 2-1 3-3 4-4\n\n")
    gold.write_text("a b\tc d\t0-0 1-1 2-1 1?2 3p3 5?5\n\n")
    sure = Alignment.fromstring("0-0 1-1 2-1")
    possible = sure | Alignment.fromstring("1-2 3-3 5-5")
    rate = 100 * alignment_error_rate(sure, Alignment.fromstring(found.read_text()), possible)
    settings = "evaluate", f"hypothesis={found}", f"reference={gold}"
    assert run(*settings, "metrics=[aer]")[1] == (
        f"AER = {rate:.2f}  precision = 80.00  recall = 66.67\n"
    )
    assert "no other metric" in refused(*settings, "metrics=[aer,bleu]")
    found.write_text("0-0\n0:1\n")
    assert re.search(r"found.*2.*'0:1' is not a link", refused(*settings, "metrics=aer"))


def test_the_manuals_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "alignment.md").read_text("utf-8")
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1])
    printed = capsys.readouterr().out.splitlines()
    assert all(line.startswith("[(0, 0), (1, 1)]") for line in printed[:3])
    assert printed[3] == "0-0 1-1"
