"""Every order that left-to-right modules allow, with sets and lists."""

import math
from collections import Counter
from itertools import product

from support.plain_hiero import pass_through


def skip(words, window):
    def allows(waiting, done, start, end, last):
        ahead = [word for word in done if word > waiting[0]]
        skipped = waiting.index(start)
        if 0 < skipped <= words and (
            start < max(ahead, default=0) or len(ahead) + end - start <= window
        ):
            return {"SkippedWords": skipped}

    return allows


def distortion(limit):
    def allows(waiting, done, start, end, last):
        if start > waiting[0] and abs(start - last) <= limit and end - waiting[0] <= limit:
            return {"OutOfOrder": 1}

    return allows


def pattern_plans(probabilities, symbols, names):
    """probabilities: (pattern, order) -> its chance. Variables are None."""

    def matches(pattern, start):
        if not pattern:
            yield (start,)
        elif start < len(symbols):
            ends = (
                range(start + 1, len(symbols) + 1)
                if pattern[0] is None
                else [start + 1] * (symbols[start] == pattern[0])
            )
            yield from ((start, *rest) for end in ends for rest in matches(pattern[1:], end))

    return [
        (
            [range(bounds[a], bounds[b]) for a, b in order],
            dict(zip(names, (math.log(chance), 1), strict=True)),
        )
        for ((pattern, order), chance), start in product(probabilities.items(), range(len(symbols)))
        for bounds in matches(pattern, start)
    ]


def all_orders(length, usable, jumps, plans):
    """Each sequence of spans that covers the sentence, with the modules' values."""

    def go_on(ranges, done, last):
        if not ranges:
            yield (), Counter()
            return
        waiting = [word for word in ranges[0] if word not in done]
        if not waiting:
            yield from go_on(ranges[1:], set(), last)
            return
        choices = []
        for start, end in product(waiting, range(length + 1)):
            if (start, end) in usable and set(range(start, end)) <= set(waiting):
                allowed = [
                    {} if start == waiting[0] else None,
                    *(jump(waiting, done, start, end, last) for jump in jumps),
                ]
                after = ranges, done | set(range(start, end)), end
                choices += [
                    (((start, end),), own | {"Distance": abs(start - last)}, after)
                    for own in allowed
                    if own is not None
                ]
        for parts, own in plans:
            stretch = sorted(word for part in parts for word in part)
            if (
                waiting == list(range(waiting[0], ranges[0].stop))
                and stretch == waiting[: len(stretch)]
            ):
                rest = range(stretch[-1] + 1, ranges[0].stop)
                choices.append(((), own, ([*parts, rest, *ranges[1:]], set(), last)))
        for spans, own, after in choices:
            for later, values in go_on(*after):
                values.update(own)
                yield spans + later, values

    return go_on([range(length)], set(), 0)


def phrase_table(rules, words):
    """Span -> its rules."""
    table = {(n, n + 1): [pass_through(word)] for n, word in enumerate(words)}
    for rule, start in product(rules, range(len(words))):
        if tuple(words[start : start + len(rule.source)]) == rule.source:
            table.setdefault((start, start + len(rule.source)), []).append(rule)
    return table
