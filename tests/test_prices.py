"""Rules pay for the words that they add or drop."""

import math
import random
from collections import Counter

import pytest
import torch
from support.models import decode, random_pairs, train_aligned
from support.plain_hiero import rules_of

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.extraction.companions import with_telling_companions
from tensor_hiero.grammar.extraction.partners import SOURCE, TARGET, WordTables
from tensor_hiero.ragged import Ragged
from tensor_hiero.shards.workspace import UNLIMITED
from tensor_hiero.training.tune.loop import _with_prices_held


def bitext_of(pairs):
    """pairs: (source words, target words, links). Returns also each side's words, end to end."""
    sides, links, starts = ([], []), [], (0, 0)
    for *own, own_links in pairs:
        links += [(starts[0] + i, starts[1] + j) for i, j in sorted(own_links)]
        starts = starts[0] + len(own[0]), starts[1] + len(own[1])
        for side, words in zip(sides, own, strict=True):
            side.append(words)
    flat = [[word for words in side for word in words] for side in sides]
    number = {word: n for n, word in enumerate(sorted({*flat[0], *flat[1]}), 10)}
    rows = (Ragged.from_lists([[number[word] for word in row] for row in side]) for side in sides)
    return Bitext(*rows, torch.tensor(links)), flat


@pytest.mark.parametrize("side", [SOURCE, TARGET])
def test_prices_equal_plain_counting(side):
    pairs = [(s.words, t.split(), links) for s, t, links in random_pairs(4, 80, longest=7)]
    pairs.append((["a", "b"], ["A", "B", "C"], [(0, 1)]))
    bitext, flat = bitext_of(pairs)
    partners = [[] for _ in flat[side]]
    for link in bitext.links.tolist():
        partners[link[side]].append(flat[1 - side][link[1 - side]])
    seen, seen_opposite = Counter(flat[side]), Counter(flat[1 - side])
    occurrences = list(zip(flat[side], partners, strict=True))
    linked = Counter((word, other) for word, own in occurrences for other in own)

    def trust(word, other):
        count = linked[word, other]
        low, high = sorted([count / seen[word], count / seen_opposite[other]])
        return 3 * high * (1 - 0.9 * (1 - low) / count)

    def explained(word, own):
        alone = (occurrences.count((word, [])) - (not own) + 0.03) / seen[word]
        return max([alone, *(trust(word, other) for other in own)])

    expected = [min(max(math.log(0.6 / explained(*each)), 0), 3.5) for each in occurrences]
    found = WordTables.estimate(UNLIMITED, bitext).prices(bitext, side)
    assert found.tolist() == pytest.approx(expected)
    assert min(expected) == 0 < 1 < max(expected)


def corpus_with_one_careless_link():
    """The article never has a link, and the negation always has one, but for one pair."""
    pairs = []
    for noun in "abcdefgh":
        pairs.append((f"{noun} ok", f"the {noun.upper()} fine", "0-1 1-2"))
        pairs.append((f"{noun} nai ok", f"the {noun.upper()} not fine", "0-1 1-2 2-3"))
    return [*pairs, ("a nai yoi", "the A not good", "0-1 2-3")]


def test_a_negation_costs_much_to_add_or_drop_and_an_article_nothing(tmp_path):
    model = train_aligned(tmp_path, corpus_with_one_careless_link())
    rules = {rule[:2]: dict(rule.values) for rule in rules_of(model).values()}
    article = rules[("a",), ("the", "A")]
    assert (article["Added"], article["Dropped"]) == (0, 0)
    assert rules[("yoi",), ("not", "good")]["Added"] > 3
    assert rules[("nai", "yoi"), ("good",)]["Dropped"] > 3
    found = decode(model, ["b yoi", "b nai yoi"])
    assert [" ".join(each[0].words) for each in found] == ["the B good", "the B not good"]


def test_a_grammar_may_do_without_prices(tmp_path):
    model = train_aligned(tmp_path, corpus_with_one_careless_link(), "grammar.prices=false")
    assert not {"Added", "Dropped"} & model.weights.keys()


def test_tuning_may_raise_a_price_but_not_lower_it():
    names, first = ["LanguageModel", "Dropped", "Added"], torch.tensor([1.0, -0.4, -0.6])
    held = _with_prices_held(names, torch.tensor([2.0, 0.3, -5.0]), first)
    assert held.tolist() == pytest.approx([2.0, -0.8, -5.0])


def corpus_with_companions():
    choose, pairs = random.Random(0), []
    for _ in range(200):
        noun, quality = choose.choice("abcdefgh"), choose.choice(["new", "old", "big"])
        article = ["the"] * (choose.random() < 0.5)
        source, target, links = [noun, quality], [noun.upper(), quality.upper()], [(0, 0), (1, 1)]
        if choose.random() < 0.3:
            source, target = [*source, "not"], [*target, "NOT"]
            links.append((2, 2))
        pairs.append((source, target + article, links))
    pairs += [(["a", "invalid"], ["A", "NOT", "VALID"], [(0, 0), (1, 2)])] * 4
    pairs += [(["b", "unsafe"], ["B", "NOT", "SAFE", "the"], [(0, 0), (1, 2)])]
    return pairs


def test_the_usual_companion_of_a_word_gets_a_link_to_it_and_an_article_none():
    bitext, (source, target) = bitext_of(corpus_with_companions())
    old, new = (
        Counter((source[i], target[j]) for i, j in links.tolist())
        for links in (bitext.links, with_telling_companions(UNLIMITED, bitext))
    )
    assert (new - old, old - new) == ({("invalid", "NOT"): 4, ("unsafe", "NOT"): 1}, {})


def test_a_rule_that_parts_a_word_from_its_companion_pays(tmp_path):
    pairs = [(" ".join(s), " ".join(t), links) for s, t, links in corpus_with_companions()]
    rules = {
        rule[:2]: dict(rule.values) for rule in rules_of(train_aligned(tmp_path, pairs)).values()
    }
    whole, parted, moved = (
        (rules[sides]["Dropped"], rules[sides]["Added"])
        for sides in [
            (("invalid",), ("NOT", "VALID")),
            (("invalid",), ("VALID",)),
            (("a",), ("A", "NOT")),
        ]
    )
    assert whole == (0, 0)
    assert parted[0] > 3 > parted[1]
    assert moved[1] > 3 > moved[0]
