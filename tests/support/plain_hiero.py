"""Every derivation of a sentence, and every rule of a corpus, by plain enumeration."""

import math
from collections import Counter, defaultdict
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

from tensor_hiero.grammar.spelling import Speller, own_rules


class Rule(NamedTuple):
    """A symbol is a word, or 1 or 2 for a hole."""

    source: tuple
    target: tuple
    links: tuple = ()  # between words
    values: tuple = ()  # (name, value)


GLUE = Rule((1, 2), (1, 2), values=(("Glue", 1),))
INVERTED = Rule((1, 2), (2, 1))


def pass_through(word):
    values = ("PassThrough", 1), ("WordPenalty", -1 / math.log(10))
    return Rule((word,), (word,), ((0, 0),), values)


class Node(NamedTuple):
    rule: Rule
    start: int
    end: int
    children: tuple = ()  # in source order
    is_glued: bool = False  # an S, where the others are X

    def nodes(self):
        return [self, *(node for child in self.children for node in child.nodes())]

    def words(self):
        return [word for word, *_ in self.target()]

    def spans(self):
        """The source words under each symbol of the rule."""
        spans = []
        for symbol in self.rule.source:
            start = spans[-1].stop if spans else self.start
            spans.append(
                range(start, self.children[symbol - 1].end if symbol in (1, 2) else start + 1)
            )
        return spans

    def target(self):
        """Each word, its source positions, and the rule and phrase of the rule that made it."""
        words, phrase, spans = [], 0, self.spans()
        for place, symbol in enumerate(self.rule.target):
            if symbol in (1, 2):
                words += self.children[symbol - 1].target()
                phrase += 1
            else:
                sources = [spans[i].start for i, j in self.rule.links if j == place]
                words.append((symbol, sources, self, phrase))
        return words

    def rule_values(self):
        total = Counter()
        for node in self.nodes():
            total.update(dict(node.rule.values))
        return total


def rules_of(model):
    """A model's rule numbers -> rules."""
    rules, numbers = {}, own_rules(model.grammar)
    for number, spelled in zip(numbers.tolist(), Speller(model.grammar)(numbers), strict=True):
        source = tuple(-s if s < 0 else model.source.words[s] for s in spelled.source)
        target = tuple(-s if s < 0 else model.target.words[s] for s in spelled.target)
        links = tuple((i, j) for i, j in spelled.links() if spelled.source[i] > 0)
        rules[number] = Rule(
            source, target, links, tuple(zip(model.grammar.names, spelled.values, strict=True))
        )
    return rules


def tree_of(rules, derivation):
    """The decoder's derivation as Nodes. Rules 0 and 2 only add the sentence's start and end."""
    steps = iter(derivation.steps())

    def build():
        number, span, holes = next(steps)
        children = sorted((build() for _ in holes), key=lambda child: child.start)
        if number in (0, 2):
            return children[0]
        other = {1: GLUE, 3: GLUE, 4: INVERTED}.get(number)
        rule = rules.get(number) or other or pass_through(derivation.source.words[span.start])
        return Node(rule, span.start, span.stop, tuple(children), number == 1)

    return build()


def all_derivations(rules, words, max_span, copying=True, x_glue=()):
    def fits(symbols, start, end):
        if not symbols:
            yield from [()] * (start == end)
        elif symbols[0] in (1, 2):
            for middle in range(start + 1, end - len(symbols) + 2):
                yield from (((start, middle), *rest) for rest in fits(symbols[1:], middle, end))
        elif start < end and words[start] == symbols[0]:
            yield from fits(symbols[1:], start + 1, end)

    @cache
    def phrases(start, end):
        usable = [*rules] * (end - start <= max_span) + [pass_through(words[start])] * copying
        return [
            Node(rule, start, end, children)
            for rule in [*usable, *x_glue]
            for holes in fits(rule.source, start, end)
            for children in product(*(phrases(*hole) for hole in holes))
        ]

    @cache
    def prefixes(end):
        splits = (product(prefixes(middle), phrases(middle, end)) for middle in range(1, end))
        return phrases(0, end) + [
            Node(GLUE, 0, end, pair, True) for pairs in splits for pair in pairs
        ]

    return prefixes(len(words))


def best_of_each_string(scored):
    """scored: (words, score).  Returns the best score of each string, the best first."""
    best = {}
    for words, score in sorted(scored, key=lambda pair: -pair[1]):
        best.setdefault(" ".join(words), score)
    return best


def phrase_pairs(source, target, links, longest, tight):
    for (i, end), (j, stop) in product(
        *(combinations(range(len(s) + 1), 2) for s in (source, target))
    ):
        inside = [(i <= a < end, j <= b < stop) for a, b in links]
        edges = {i, end - 1} <= {a for a, _ in links} and {j, stop - 1} <= {b for _, b in links}
        agrees = (True, True) in inside and all(a == b for a, b in inside)
        if agrees and max(end - i, stop - j) <= longest and (edges or not tight):
            yield range(i, end), range(j, stop)


def rule_occurrences(pairs, longest=10, symbols=5, tight=False, tight_holes=True):
    """Rule -> place -> the target positions of its symbols, for each way it is cut out there."""
    found = defaultdict(lambda: defaultdict(list))
    for number, (sentence, text, links) in enumerate(pairs):
        source, target = sentence.words, text.split()
        fillers = list(phrase_pairs(source, target, links, longest, tight or tight_holes))
        for whole in phrase_pairs(source, target, links, longest, tight):
            inner = [
                h for h in fillers if all(set(a) <= set(b) for a, b in zip(h, whole, strict=True))
            ]
            twos = [(a, b) for a, b in combinations(sorted(inner, key=lambda h: h[0].start), 2)
                    if a[0].stop < b[0].start and not set(a[1]) & set(b[1])]  # fmt: skip
            for holes in [(), *((hole,) for hole in inner), *twos]:
                sides, places = [], []
                for side, words in enumerate((source, target)):
                    hidden = {p for hole in holes for p in hole[side]}
                    marks = {hole[side].start: index for index, hole in enumerate(holes, 1)}
                    places.append([p for p in whole[side] if p in marks or p not in hidden])
                    sides.append(tuple(marks.get(p, words[p]) for p in places[-1]))
                own = tuple(
                    (a, b)
                    for (a, i), (b, j) in product(enumerate(places[0]), enumerate(places[1]))
                    if (i, j) in links and sides[0][a] not in (1, 2)
                )
                if own and len(sides[0]) <= symbols:
                    first_word = next(
                        p for p, s in zip(places[0], sides[0], strict=True) if s not in (1, 2)
                    )
                    found[Rule(*sides, own)][number, first_word].append(places[1])
    return found
