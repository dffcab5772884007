"""Backoff language models as dictionaries."""

from itertools import product


def random_model(choose, words, order):
    """N-gram -> (log probability, backoff). As in a pruned model, some suffixes are missing."""
    model = {
        (word,): (-choose.uniform(0.5, 3), -choose.random())
        for word in [*words, "<unk>", "<s>", "</s>"]
    }
    for size in range(2, order + 1):
        contexts = [g for g in model if len(g) == size - 1 and g[-1] not in ("</s>", "<unk>")]
        for context, word in product(contexts, [*words, "</s>"]):
            if choose.random() < 0.5 or word == words[0]:
                model[(*context, word)] = -choose.uniform(0.1, 2), choose.uniform(-1, 0.2)
    return {g: (round(p, 4), round(b, 4) * (len(g) < order)) for g, (p, b) in model.items()}


def arpa_lines(model):
    order = max(map(len, model))
    by_order = [[g for g in model if len(g) == size] for size in range(1, order + 1)]
    yield "\\data\\"
    yield from (f"ngram {size}={len(grams)}" for size, grams in enumerate(by_order, 1))
    for size, grams in enumerate(by_order, 1):
        yield f"\n\\{size}-grams:"
        for gram in grams:
            yield f"{model[gram][0]}\t{' '.join(gram)}" + f"\t{model[gram][1]}" * (size < order)
    yield "\n\\end\\"


def read_model(path):
    rows = [line.split("\t") for line in path.read_text("utf-8").splitlines() if "\t" in line]
    return {tuple(row[1].split()): (float(row[0]), float([*row, 0][2])) for row in rows}


def word_score(model, context, word):
    if (*context, word) in model:
        return model[(*context, word)][0]
    return model.get(context, (0, 0))[1] + word_score(model, context[1:], word)


def sentence_score(model, words):
    words = ("<s>", *(word if (word,) in model else "<unk>" for word in words), "</s>")
    return sum(word_score(model, words[max(0, n - 5) : n], words[n]) for n in range(1, len(words)))
