"""Small models to test on."""

import random
from dataclasses import replace
from pathlib import Path

from tensor_hiero.commands.config import load_config
from tensor_hiero.commands.import_ import ImportSettings, import_model
from tensor_hiero.corpus.sentence import Parse, Sentence
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model.directory import load_model
from tensor_hiero.training.pipeline import TrainSettings, train
from tensor_hiero.util.typed import from_plain

SHARED = Path(__file__).resolve().parents[3] / "shared"
TINY = [
    (f"{thing} wo {verb}", f"{english} the {noun}", "0-2 1-1 2-0")
    for thing, noun in [("hon", "book"), ("kagi", "key"), ("café", "coffee")]
    for verb, english in [("miru", "see"), ("kau", "buy")]
]
# Nothing is pruned or rounded, so that plain counting gives the same model.
EXACT = [
    "grammar.max_loose_words=0",
    "grammar.prune.seen_once_symbols=0",
    "grammar.prune.table_limit=0",
    "grammar.prune.seen_once_limit=0",
    "grammar.quantize=false",
    "lm.prune_from=0",
]
KERNELS = ["auto", "torch"]


def write(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return path


def train_model(folder, *settings):
    """From `folder`/train.s and train.t, which it does not keep, so that search answers."""
    arguments = [f"data.train={folder / 'train'}", f"data.dev={folder / 'train'}", "data.source=s",
                 "data.target=t", "data.tokenize=none", "preset=plain", "tune.rounds=0",
                 "threads=1", f"out={folder / 'model'}", "overwrite=true", *EXACT,
                 "data.keep_pairs=false", *settings]  # fmt: skip
    config = load_config("train", arguments)
    train(from_plain(TrainSettings, config), config)
    return load_model(folder / "model")


def train_aligned(folder, pairs, *settings):
    """pairs: (source Sentence or text, target text, links as text or tuples)."""
    sources = [Sentence(s.split()) if isinstance(s, str) else s for s, _, _ in pairs]
    write(folder / "train.s", [" ".join(source.words) for source in sources])
    write(folder / "train.t", [target for _, target, _ in pairs])
    links = [x if isinstance(x, str) else " ".join(f"{i}-{j}" for i, j in x) for *_, x in pairs]
    if sources[0].parse:
        write(folder / "train.s.conllu", map(conllu, sources))
    elif sources[0].tags:
        write(folder / "train.s.pos", [" ".join(source.tags) for source in sources])
    return train_model(folder, f"data.alignment={write(folder / 'links', links)}", *settings)


def conllu(sentence):
    tags = sentence.tags or ["X"] * len(sentence.words)
    rows = enumerate(zip(sentence.words, tags, *sentence.parse, strict=True), 1)
    return "".join(f"{n}\t{w}\t_\t{t}\t_\t_\t{h + 1}\t{r}\t_\t_\n" for n, (w, t, h, r) in rows)


def imported(config, out, *settings):
    plain = load_config("import", [f"config={config}", f"out={out}", "overwrite=true", *settings])
    import_model(from_plain(ImportSettings, plain), plain)
    return load_model(out)


def decode(model, sentences, k=1, beam=0, kernels="auto", threads=1, table_limit=0):
    model = replace(model, search=replace(model.search, beam=beam, table_limit=table_limit))
    sentences = [Sentence(s.split()) if isinstance(s, str) else s for s in sentences]
    return Decoder(model, Backend.choose("cpu", kernels, threads)).decode(sentences, k)


def values(model, derivation):
    return dict(zip(model.feature_names, derivation.values.tolist(), strict=True))


def with_weights(model, **weights):
    return replace(model, weights=model.weights | weights)


def with_random_weights(model, seed):
    choose = random.Random(seed)
    return replace(model, weights={name: choose.uniform(-1, 1) for name in model.weights})


def random_sentence(choose, length, words="abcdef"):
    """With tags and a dependency tree, which may have crossing arcs."""
    order, heads = choose.sample(range(length), length), [-1] * length
    for place, word in enumerate(order[1:], 1):
        heads[word] = choose.choice(order[:place])
    relations = choose.choices(["nsubj", "obj", "obl"], k=length)
    tags = choose.choices("NVP", k=length)
    return Sentence(choose.choices(words, k=length), tags, Parse(heads, relations))


def random_pairs(seed, count, longest=5):
    """Aligned pairs with swaps, unaligned words on both sides, and words with several links."""
    choose, pairs = random.Random(seed), []
    for _ in range(count):
        source = random_sentence(choose, choose.randint(2, longest))
        cut = choose.randrange(len(source.words))
        order = [*range(cut, len(source.words)), *range(cut)]
        target, links = [], []
        for word in order:
            if choose.random() < 0.15:
                target.append("the")
            if choose.random() < 0.85 or not links:
                links.append((word, len(target)))
                target.append(source.words[word].upper())
        if choose.random() < 0.3:
            links.append((choose.choice(order), choose.randrange(len(target))))
        pairs.append((source, " ".join(target), sorted(set(links))))
    return pairs
