"""The default preset on real text: Django's Italian messages, by its translators (BSD licence)."""

import difflib
from pathlib import Path

import django
import polib
import sacrebleu
from nltk.translate import AlignedSent, IBMModel1
from support.models import write

from tensor_hiero import Translator


def messages():
    """The distinct one-line messages, in an order that does not depend on the files'."""
    files = sorted(Path(django.__file__).parent.rglob("locale/it/LC_MESSAGES/*.mo"))
    entries = (each for file in files for each in polib.mofile(str(file)) if each.msgstr)
    pairs = {each.msgid: each.msgstr for each in entries if "\n" not in each.msgid + each.msgstr}
    return sorted(pairs.items())


def word_for_word(train, lines):
    pairs = [AlignedSent(target.split(), source.split()) for source, target in train]
    table, best = IBMModel1(pairs, 5).translation_table, {}
    for target, row in table.items():
        for source, probability in row.items():
            best[source] = max(best.get(source, (0, "")), (probability, target))
    return [" ".join(best.get(word, (0, word))[1] for word in line.split()) for line in lines]


def test_the_default_beats_a_translation_memory_and_nltks_model_1(run, tmp_path):
    pairs = messages()
    held_out = [pair for pair in pairs if len(pair[0].split()) > 3][::3]
    train = dict(pair for pair in pairs if pair not in held_out)
    corpus = write(tmp_path / "train.tsv", map("\t".join, train.items()))
    status, _, err = run("train", f"data.train={corpus}", f"out={tmp_path / 'model'}", "threads=1")
    assert status == 0, err

    lines, references = zip(*held_out, strict=True)
    ours = [each.text for each in Translator.load(tmp_path / "model", threads=1).translate(lines)]
    nearest = [train[difflib.get_close_matches(line, train, 1, 0)[0]] for line in lines]
    own, *others = (
        sacrebleu.corpus_chrf(found, [references]).score
        for found in (ours, nearest, word_for_word(train.items(), lines))
    )
    assert own > max(others) + 10
    assert own > 58  # it is 61, and the others 43 and 42
