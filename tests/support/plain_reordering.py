"""The chart models' values, from a finished derivation and the papers' definitions."""

import math
from collections import Counter, defaultdict
from itertools import combinations, groupby, pairwise, product

import torch

from support.plain_hiero import GLUE, INVERTED, rule_occurrences
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.reordering.btg.boundaries import gap_keys
from tensor_hiero.reordering.dependency.subtrees import find_parts

TICKS = 1 << 20


def orientation(before, after, aligned):
    """Cao et al., sections 3 and 4.2. Two target words' source positions, counted from 0."""

    def leftmost(sources):
        position = min(sources)
        while position > 0 and position - 1 not in aligned:
            position -= 1
        return position

    if max(before) + 1 == leftmost(after):
        return "Monotone"
    return "Swap" if max(after) + 1 == leftmost(before) and max(after) >= 0 else "Discontinuous"


class Lexicalized:
    def __init__(self, pairs):
        self.counts = defaultdict(Counter)
        for rule, places in rule_occurrences(pairs).items():
            phrase_of = [sum(s in (1, 2) for s in rule.target[:n]) for n in range(len(rule.target))]
            for (number, _), cuts in places.items():
                source, _, links = pairs[number]
                by_target = {-1: [-1], 99: [len(source.words)]}
                for i, j in links:
                    by_target.setdefault(j, []).append(i)
                order, aligned = sorted(by_target), {i for i, _ in links}
                for positions in cuts:
                    linked = sorted({j for _, j in rule.links})
                    for phrase, words in groupby(linked, phrase_of.__getitem__):
                        ranks = [order.index(positions[word]) for word in words]
                        for side, rank in ("Previous", ranks[0] - 1), ("Next", ranks[-1]):
                            found = orientation(
                                by_target[order[rank]], by_target[order[rank + 1]], aligned
                            )
                            self.counts[rule[:3], phrase, side][found] += 1 / len(cuts)

    def __call__(self, tree, sentence):
        words = [word[1:] for word in tree.target() if word[1]]
        aligned = {position for sources, *_ in words for position in sources}
        values = Counter()
        for before, after in pairwise([([-1], None, 0), *words, ([tree.end], None, 0)]):
            if before[1] is after[1] and before[2] == after[2]:
                continue
            found = orientation(before[0], after[0], aligned)
            for side, (_, node, phrase) in ("Next", before), ("Previous", after):
                if node:
                    copied = dict(node.rule.values).get("PassThrough")
                    counts = Counter() if copied else self.counts[node.rule[:3], phrase, side]
                    share = (counts[found] + 0.5) / (counts.total() + 1.5)
                    values[f"Lexicalized{side}{found}"] += math.log(share)
        return values


def reordered_source(node, unaligned):
    """Hayashi et al., section 3.2."""
    rule, blocks = node.rule, []
    for place, (symbol, span) in enumerate(zip(rule.source, node.spans(), strict=True)):
        targets = [j for i, j in rule.links if i == place]
        words = list(span)
        if symbol in (1, 2):
            targets = [rule.target.index(symbol)]
            words = reordered_source(node.children[symbol - 1], unaligned)
        if not targets and unaligned == "attach" and blocks:
            blocks[-1][1].extend(words)
        else:
            blocks.append((min(targets, default=-1), words))
    return [word for _, words in sorted(blocks, key=lambda block: block[0]) for word in words]


def numbered(model, sentence):
    words = model.source.encode([sentence.words])
    return words.values.tolist(), model.tagger.tag([sentence], words).values.tolist()


def feature_of(model, kind):
    return next(feature for feature in model.features if feature.kind == kind)


class LinearOrder:
    def __init__(self, model, unaligned):
        self.model, self.unaligned, self.scores = model, unaligned, {}

    def __call__(self, tree, sentence):
        if id(sentence) not in self.scores:
            pairs = feature_of(self.model, "linear_order").pairs
            rows = (torch.tensor([[*row, 2]]) for row in numbered(self.model, sentence))
            found = pairs.templates.features(*rows, torch.tensor([tree.end]))
            left, right, keys = found.left, found.right, found.keys()
            scores = (pairs.weights.find(HOST, keys).sum(1) / TICKS).tolist()
            self.scores[id(sentence)] = dict(
                zip(zip(right.tolist(), left.tolist(), strict=True), scores, strict=True)
            )
        order = reordered_source(tree, self.unaligned)
        return {
            "LinearOrder": sum(self.scores[id(sentence)].get(p, 0) for p in combinations(order, 2))
        }


class NeuralOrder:
    """The sums, over what the network says of the sentence by itself."""

    def __init__(self, model, unaligned):
        self.model, self.unaligned, self.tables = model, unaligned, {}

    def __call__(self, tree, sentence):
        if id(sentence) not in self.tables:
            batch = Decoder(self.model, HOST).make_batch([sentence])
            (sums, *rest), wanted = feature_of(self.model, "neural_order").prepare(batch)
            tables = sums.diff(dim=1).diff(dim=2) / TICKS, *rest, wanted / 32
            self.tables[id(sentence)] = [table[0].tolist() for table in tables]
        swaps, spans, successors, aligned, wanted = self.tables[id(sentence)]
        order = reordered_source(tree, self.unaligned)
        path = list(dict.fromkeys(i for _, sources, *_ in tree.target() for i in sorted(sources)))
        places = [0, *(word + 1 for word in path), tree.end + 1]
        blocks = [node for node in tree.nodes() if not node.is_glued]
        return {
            "NeuralOrder": sum(swaps[b][a] for a, b in combinations(order, 2) if b < a),
            "NeuralSpan": sum(spans[node.start][node.end] for node in blocks),
            "NeuralSuccessor": sum(successors[a][b] for a, b in pairwise(places)),
            "NeuralAligned": sum(aligned[word] for word in path),
            **self._word_choice(tree, wanted),
        }

    def _word_choice(self, tree, wanted):
        vectors = feature_of(self.model, "neural_order").network.choice.words.tolist()
        totals = Counter()
        for node in tree.nodes():
            rule = node.rule
            holes = [(i, rule.target.index(s)) for i, s in enumerate(rule.source) if s in (1, 2)]
            for place, word in enumerate(rule.target):
                onward = sorted((j, i) for i, j in [*rule.links, *holes] if j >= place)
                if word in (1, 2) or not onward or ("PassThrough", 1) in rule.values:
                    continue
                is_inserted = onward[0][0] > place
                own = wanted[node.spans()[onward[0][1]].start][is_inserted]
                products = zip(own, vectors[self.model.target.number(word)], strict=True)
                name = "NeuralInserted" if is_inserted else "NeuralWords"
                totals[name] += sum(one * other for one, other in products) / 4
        return totals


class Btg:
    """He, Meng and Yu, equations 8 and 10."""

    def __init__(self, model):
        self.model, self.btg, self.numbers = model, feature_of(model, "btg"), {}
        self.by_word, self.by_tag = self.btg.by_word.tolist(), self.btg.by_tag.tolist()
        self.by_target = None if self.btg.by_target is None else self.btg.by_target.tolist()

    def __call__(self, tree, sentence):
        if id(sentence) not in self.numbers:
            self.numbers[id(sentence)] = numbered(self.model, sentence)
        (words, tags), values = self.numbers[id(sentence)], Counter()
        for node in (node for node in tree.nodes() if node.rule in (GLUE, INVERTED)):
            left, right = node.children
            ends = left.start, left.end - 1, right.start, right.end - 1
            odds = sum(
                self.by_word[words[p]][n] + self.by_tag[tags[p]][n] for n, p in enumerate(ends)
            )
            if self.by_target:
                known = self.model.target.words
                outer = [block.words()[end] for block in (left, right) for end in (0, -1)]
                odds += sum(
                    self.by_target[n][1 + (known.index(w) if w in known else 0)]
                    for n, w in enumerate(outer)
                )
            inverted = 1 / (1 + math.exp(-odds / TICKS))
            taken = inverted if node.rule == INVERTED else 1 - inverted
            values.update(
                BtgOrder=math.log(taken) if self.btg.logarithm else taken,
                InvertedGlue=node.rule == INVERTED,
            )
        return values


class Boundaries:
    """The two sums, over what the classifiers say of each gap."""

    def __init__(self, model):
        self.model, self.odds = model, {}

    def __call__(self, tree, sentence):
        if id(sentence) not in self.odds:
            own = feature_of(self.model, "btg_boundaries")
            keys = gap_keys(*(torch.tensor([[*row, 2]]) for row in numbered(self.model, sentence)))
            self.odds[id(sentence)] = [
                (each.find(HOST, keys[0]).sum(1) / TICKS).tolist()
                for each in (own.turns, own.starts, own.ends)
            ]
        turns, starts, ends = self.odds[id(sentence)]
        order = reordered_source(tree, "attach")
        blocks = [node for node in tree.nodes() if not node.is_glued and node.end - node.start > 1]

        def chance(odds):
            return round(128 / (1 + math.exp(-round(32 * odds) / 32))) / 128

        return {
            "BtgTurn": sum(turns[a] for a, b in combinations(order, 2) if a == b + 1),
            "BtgSpan": sum(chance(starts[n.start]) * chance(ends[n.end]) - 0.5 for n in blocks),
        }


def parts_of(sentence):
    """Each two parts of a node, as ranges of words, in the order of their own heads."""
    heads = sentence.parse.heads

    def below(word):
        return [word, *(w for own, head in enumerate(heads) if head == word for w in below(own))]

    for word in range(len(heads)):
        family = {own: below(own) for own, head in enumerate(heads) if head == word}
        parts = sorted((family | {word: [word]}).items())
        yield from combinations([range(min(each), max(each) + 1) for _, each in parts], 2)


class Subtrees:
    """Each two parts' log odds, shared out among their words."""

    def __init__(self, model):
        self.model, self.scores = model, {}

    def __call__(self, tree, sentence):
        if id(sentence) not in self.scores:
            batch = Decoder(self.model, HOST).make_batch([sentence])
            own = feature_of(self.model, "parse_subtrees")
            found = find_parts(HOST, [sentence], Vocabulary(own.relations), batch.words, batch.tags)
            bounds = torch.stack([*found.left, *found.right], 1).tolist()
            pairs = [(range(a, b), range(c, d)) for a, b, c, d in bounds]
            assert Counter(pairs) == Counter(parts_of(sentence))
            scores = self.scores[id(sentence)] = Counter()
            for parts, ticks in zip(pairs, own.weights.find(HOST, found.keys).sum(1), strict=True):
                words = list(product(*parts))
                share = 256 / round(256 * math.sqrt(len(words)))
                scores.update(dict.fromkeys(words, int(ticks) / TICKS * share))
        order, scores = reordered_source(tree, "attach"), self.scores[id(sentence)]
        return {"DependencySubtrees": sum(scores[b, a] for a, b in combinations(order, 2) if b < a)}


class Dependency:
    """Kazemi et al., section 4, with naive Bayes counted afresh."""

    def __init__(self, pairs, kinds=("hd", "dd"), word_forms=True, logarithm=True):
        self.kinds, self.word_forms, self.logarithm = kinds, word_forms, logarithm
        self.totals, self.counts, self.seen = Counter(), Counter(), defaultdict(set)
        for sentence, _, links in pairs:
            last = dict(sorted(links))
            for kind, left, right, attributes, _ in self.pairs(sentence):
                if left in last and right in last:
                    swapped = last[left] >= last[right]
                    self.totals[kind, swapped] += 1
                    for column, value in enumerate(attributes):
                        self.counts[kind, column, value, swapped] += 1
                        self.seen[kind, column].add(value)

    def pairs(self, sentence):
        (heads, relations), words = sentence.parse, sentence.words
        dependents = [word for word, head in enumerate(heads) if head >= 0]
        for word in dependents * ("hd" in self.kinds):
            forms = [words[heads[word]], words[word]] * self.word_forms
            yield "hd", *sorted((word, heads[word])), [relations[word], *forms], {word}
        for one, other in combinations(dependents * ("dd" in self.kinds), 2):
            if heads[one] == heads[other]:
                forms = [words[heads[one]], words[one], words[other]] * self.word_forms
                yield "dd", one, other, [relations[one], relations[other], *forms], {one, other}

    def probability(self, kind, attributes, swapped):
        joint = {}
        for label in False, True:
            total = self.totals[kind, label]
            joint[label] = (total + 1) * math.prod(
                (self.counts[kind, n, value, label] + 1) / (total + len(self.seen[kind, n]))
                for n, value in enumerate(attributes)
                if value in self.seen[kind, n]
            )
        return joint[swapped] / sum(joint.values())

    def __call__(self, tree, sentence):
        last = {i: j for j, (_, sources, *_) in enumerate(tree.target()) for i in sources}
        values, heads = Counter(), sentence.parse.heads
        for kind, left, right, attributes, dependents in self.pairs(sentence):
            if left not in last or right not in last:
                values["DependencyUnaligned"] += 1
                continue
            swapped = last[left] >= last[right]
            chance = self.probability(kind, attributes, swapped)
            values["DependencySwap" if swapped else "DependencyMonotone"] += (
                math.log(chance) if self.logarithm else chance
            )
            for _ in heads:
                dependents |= {word for word, head in enumerate(heads) if head in dependents}
            lowest = [node for node in tree.nodes() if node.start <= left and right < node.end][-1]
            values["DependencyCoherence"] += all(lowest.start <= w < lowest.end for w in dependents)
        return values
