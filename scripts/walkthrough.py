"""Make the tables and pictures of docs/how-hiero-works.md, by running its example.

    python scripts/walkthrough.py

Each table stands in the page between `<!-- NAME -->` and `<!-- end -->`.
"""

import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch

from tensor_hiero.align.aligner import train_aligner
from tensor_hiero.align.sharded import Text
from tensor_hiero.commands.config import load_config
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.derivation_tree import Analyser, Node, spelled
from tensor_hiero.grammar.extraction.phrases import find_phrases
from tensor_hiero.grammar.spelling import Speller, own_rules
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.model.directory import load_model
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.match import match_grammar
from tensor_hiero.shards.workspace import UNLIMITED
from tensor_hiero.training.pipeline import TrainSettings, train
from tensor_hiero.util.typed import from_plain

DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "how-hiero-works.md"
CORPUS = DOCS / "example" / "corpus.txt"
SETTINGS = (
    "preset=plain data.tokenize=none",
    "grammar.max_symbols=3 grammar.max_span=5 lm.order=3 tune.rounds=0",
)
RULE_PENALTY = -0.5  # so that the derivation has a few large rules, and is easy to read
SIDES_SHOWN = "gekauft", "das rote Buch", "das [X,1] Buch", "[X,1] gekauft", "hat [X,1] gekauft"
RIVALS = "she has purchased the red book", "she has the red book bought"
OUTER, INNER = (1, 6), (2, 5)  # the source spans of the phrase pairs that the picture cuts
BLUE, ORANGE, PALE = "#3572c6", "#d1683a", "#dce8f8"


@dataclass(frozen=True)
class Example:
    """The corpus's first pair, and what training and search make of it."""

    model: Model
    source: list[str]
    target: list[str]
    links: list[tuple[int, int]]
    phrases: list[list[int]]  # source start and end, target start and end
    best: list[Derivation]  # the best, and then its rivals
    tree: Node


def run_example() -> Example:
    """Train on the corpus, and translate its first sentence."""
    with tempfile.TemporaryDirectory() as folder:
        files = f"data.train={CORPUS}", f"data.dev={CORPUS}", f"out={folder}/model"
        config = load_config(
            "train", [*files, *" ".join(SETTINGS).split(), "threads=1", "device=cpu"]
        )
        settings = from_plain(TrainSettings, config)
        train(settings, config)
        model = load_model(settings.out)
    model = replace(model, weights=model.weights | {"RulePenalty": RULE_PENALTY})

    pairs = [line.split("|||") for line in CORPUS.read_text("utf-8").splitlines()]
    sources = [source.split() for source, _ in pairs]
    targets = [target.split() for _, target in pairs]
    words = model.source.encode(sources), model.target.encode(targets)
    texts = Text.of(words[0], model.source.words), Text.of(words[1], model.target.words)
    _, alignment = train_aligner(UNLIMITED, HOST, *texts, settings.align)
    first = Bitext(*words, alignment.links).part(slice(0, 1)).bitext
    longest = settings.grammar.max_phrase
    found = Decoder(model, HOST).decode([Sentence(sources[0])], 100)[0]
    by_text = {" ".join(each.words): each for each in found}
    best = [found[0], *(by_text[text] for text in RIVALS)]
    return Example(
        model=model,
        source=sources[0],
        target=targets[0],
        links=[(i, j) for i, j in first.links.tolist()],
        phrases=find_phrases(first, longest, longest, loose=True).tolist(),
        best=best,
        tree=Analyser(model)(best[:1]).trees[0],
    )


def tables(example: Example) -> dict[str, str]:
    """The page's generated blocks, by name."""
    command = (
        "tensor-hiero train data.train=docs/example/corpus.txt data.dev=docs/example/corpus.txt"
    )
    return {
        "command": " \\\n        ".join([f"    {command}", *SETTINGS]) + " out=example",
        "phrases": _table(["Source", "Target"], _phrases(example)),
        "rules": _table(
            ["Rule", "`TargetGivenSource`", "`SourceGivenTarget`", "`LexicalTargetGivenSource`"],
            _rules(example),
        ),
        "language model": _language_model(example),
        "scores": _scores(example),
    }


def pictures(example: Example) -> dict[str, str]:
    """The page's SVG files, by name."""
    return {
        "alignment.svg": _grid(example, {}),
        "extraction.svg": _grid(example, {OUTER: BLUE, INNER: ORANGE}),
        "chart.svg": _chart(example),
        "derivation.svg": _derivation(example),
    }


def with_tables(page: str, blocks: dict[str, str]) -> str:
    """The page, with each block in its place."""
    return re.sub(
        r"<!-- ([a-z ]+) -->\n.*?<!-- end -->",
        lambda found: f"<!-- {found[1]} -->\n\n{blocks[found[1]]}\n\n<!-- end -->",
        page,
        flags=re.DOTALL,
    )


def word_scores(model: Model, words: list[str]) -> Iterator[tuple[int, float]]:
    """For each word and the sentence's end: its longest known n-gram's length, and its log p."""
    table = next(each for each in model.features if isinstance(each, LanguageModel)).table
    nodes = {tuple(table.trie.climb(node)): node for node in range(len(table.trie))}
    numbers = (START, *model.target.encode([words]).values.tolist(), END)
    for end in range(2, len(numbers) + 1):
        ngram, backoffs = numbers[max(end - table.order, 0) : end], 0.0
        while ngram not in nodes:
            backoffs += float(table.backoff[nodes.get(ngram[:-1], 0)])
            ngram = ngram[1:]
        yield len(ngram), backoffs + float(table.log_probability[nodes[ngram]])


def _phrases(example: Example) -> Iterator[list[str]]:
    for start, end, target_start, target_end in example.phrases:
        if end - start > 1:
            source, target = example.source[start:end], example.target[target_start:target_end]
            yield [" ".join(source), " ".join(target)]


def _rules(example: Example) -> Iterator[list[str]]:
    model = example.model
    rules = list(Speller(model.grammar)(own_rules(model.grammar)))
    for side in SIDES_SHOWN:
        own = [rule for rule in rules if spelled(rule.source, model.source.words) == side]
        for rule in sorted(own, key=lambda rule: -rule.values[0])[:2]:
            text = f"`{side} → {spelled(rule.target, model.target.words)}`"
            yield [text, *map(_number, rule.values[:3])]


def _language_model(example: Example) -> str:
    columns, totals = [], []
    for derivation in example.best[0], example.best[-1]:
        words = ["<s>", *derivation.words, "</s>"]
        scores = list(word_scores(example.model, derivation.words))
        columns.append(
            [
                [f"`{' '.join(words[end - length : end])}`", _number(score)]
                for end, (length, score) in enumerate(scores, 2)
            ]
        )
        totals += ["in all", _number(sum(score for _, score in scores))]
    rows = [one + other for one, other in zip(*columns, strict=True)]
    return _table(["Reordered", "log p", "In source order", "log p"], [*rows, totals])


def _scores(example: Example) -> str:
    model, rows = example.model, []
    for column, name in enumerate(model.feature_names):
        values = [float(each.values[column]) for each in example.best]
        if model.weights[name] and any(values):
            rows.append([f"`{name}`", *map(_number, [model.weights[name], *values])])
    rows.append(["score", "", *(_number(each.score) for each in example.best)])
    return _table(["Feature", "Weight", *(" ".join(each.words) for each in example.best)], rows)


def _number(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _grid(example: Example, outlined: dict[tuple[int, int], str]) -> str:
    left, top, wide, high = 70, 34, 58, 28
    parts = [_text(left + (i + 0.5) * wide, 24, word) for i, word in enumerate(example.source)]
    for j, word in enumerate(example.target):
        parts.append(_text(left - 8, top + j * high + 19, word, "end"))
        for i in range(len(example.source)):
            fill = "#444" if (i, j) in example.links else "none"
            parts.append(_box(left + i * wide, top + j * high, wide, high, fill))
    for start, end, first, last in example.phrases:
        if colour := outlined.get((start, end)):
            size = (end - start) * wide, (last - first) * high
            parts.append(_box(left + start * wide, top + first * high, *size, "none", colour, 4))
    return _svg(
        left + len(example.source) * wide + 12, top + len(example.target) * high + 12, parts
    )


def _chart(example: Example) -> str:
    model, words = example.model, example.source
    batch = Decoder(model, HOST).make_batch([Sentence(words)])
    matches, positions = match_grammar(batch), batch.words.numel()
    sizes = model.grammar.side_offsets.diff()[matches.side]
    edges = Counter(
        divmod(span, positions) for span in torch.repeat_interleave(matches.span, sizes).tolist()
    )
    used = {(n.span[1] - n.span[0], n.span[0]): n for n, _ in _nodes(example.tree) if n.source}

    left, wide, high, levels = 64, 104, 40, model.grammar.max_span
    bottom = 10 + levels * high
    parts = [_text(left + (i + 0.5) * wide, bottom + 20, word) for i, word in enumerate(words)]
    for width in range(1, levels + 1):
        y = bottom - width * high
        parts.append(_text(8, y + 25, f"width {width}", "start"))
        for start in range(len(words) - width + 1):
            x, count = left + (start + (width - 1) / 2) * wide, edges[width, start]
            parts.append(_box(x, y, wide, high, PALE if (width, start) in used else "none"))
            parts.append(_text(x + wide / 2, y + 25, f"{count} edge{'' if count == 1 else 's'}"))
    return _svg(left + len(words) * wide + 10, bottom + 32, parts)


def _derivation(example: Example) -> str:
    nodes, wide, high = list(_nodes(example.tree)), 104, 42
    bottom = 10 + (1 + max(depth for _, depth in nodes)) * high
    parts = [_text(10 + (i + 0.5) * wide, bottom + 14, w) for i, w in enumerate(example.source)]
    for node, depth in nodes:
        start, end = node.span
        x, y, width = 10 + start * wide, 10 + depth * high, (end - start) * wide
        parts.append(_box(x + 3, y, width - 6, high - 8, PALE if node.source else "none", BLUE))
        label = f"{node.source} → {node.target}" if node.source else node.kind
        parts.append(_text(x + width / 2, y + 22, label))
    return _svg(20 + len(example.source) * wide, bottom + 26, parts)


def _nodes(node: Node, depth: int = 0) -> Iterator[tuple[Node, int]]:
    yield node, depth
    for child in node.children:
        yield from _nodes(child, depth + 1)


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{text}</text>'


def _box(
    x: float, y: float, width: float, height: float, fill: str, line: str = "#bbb", pen: int = 1
) -> str:
    place = f'x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}"'
    return f'<rect {place} fill="{fill}" stroke="{line}" stroke-width="{pen}"/>'


def _svg(width: int, height: int, parts: list[str]) -> str:
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    )
    return "\n".join([head, _box(0, 0, width, height, "white", "none"), *parts, "</svg>\n"])


def main() -> None:
    example = run_example()
    PAGE.write_text(with_tables(PAGE.read_text("utf-8"), tables(example)), "utf-8")
    for name, picture in pictures(example).items():
        (CORPUS.parent / name).write_text(picture, "utf-8")


if __name__ == "__main__":
    main()
