"""Translate with a model's Transformer alone, by beam search, to compare it with the whole model.

    python scripts/network_alone.py model test.ja > test.out

It reads the text as the model does, and writes the source's unknown words where the network asks
for one. It is for measuring, and has no cache of earlier steps.
"""

import argparse
from pathlib import Path

import torch

from tensor_hiero.corpus.text import read_lines
from tensor_hiero.corpus.vocabulary import END, RESERVED, UNKNOWN
from tensor_hiero.model.directory import load_model
from tensor_hiero.ragged import Ragged
from tensor_hiero.rescore.transformer.model import Transformer
from tensor_hiero.rescore.transformer.network import Network
from tensor_hiero.rescore.transformer.subwords import cut


def beam_search(network: Network, source: Ragged, beam: int) -> list[int]:
    """The subwords of the finished translation with the best log probability for its length."""
    encoded = network.encode(source, "forward")
    prefixes, scores = list[list[int]]([[]]), torch.zeros(1)
    finished: list[tuple[float, list[int]]] = []
    for length in range(1, 2 * len(source.values) + 10):
        given = encoded._replace(sentence=torch.zeros(len(prefixes), dtype=torch.int64))
        decoded = network.decode(given, Ragged.from_lists(prefixes), "forward")
        totals = scores[:, None] + decoded.scores[decoded.rows.node[:, -1]].log_softmax(1)
        scores, places = totals.view(-1).topk(beam - len(finished))
        steps = [divmod(place, totals.shape[1]) for place in places.tolist()]
        longer = [[*prefixes[row], subword] for row, subword in steps]
        ends = torch.tensor([each[-1] == END for each in longer])
        finished += [(float(scores[n]) / length, longer[n][:-1]) for n in ends.nonzero()[:, 0]]
        prefixes, scores = [each for each in longer if each[-1] != END], scores[~ends]
        if not prefixes:
            break
    return max(finished)[1] if finished else prefixes[0]


def tokens_of(
    subwords: list[int], spelled: dict[tuple[int, ...], str], new: list[str]
) -> list[str]:
    """The longest tokens that the subwords spell. Each UNKNOWN is the next of the `new` tokens."""
    tokens, start, copies = list[str](), 0, iter(new)
    while start < len(subwords):
        ends = range(len(subwords), start, -1)
        end = next((end for end in ends if tuple(subwords[start:end]) in spelled), start + 1)
        own = tuple(subwords[start:end])
        tokens.append(next(copies, "") if own == (UNKNOWN,) else spelled.get(own, ""))
        start = end
    return list(filter(None, tokens))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("input", type=Path)
    parser.add_argument("--beam", type=int, default=4)
    options = parser.parse_args()
    model = load_model(options.model)
    if not isinstance(own := model.features[-1], Transformer):
        parser.error(f"{options.model} has no Transformer: train it with preset=best")
    rows = zip(own.target_subwords.to_lists(), model.target.words, strict=True)
    spelled = {tuple(row): token for row, token in list(rows)[RESERVED:] if UNKNOWN not in row}
    reader = model.source_tokenizer.knowing(model.source)
    torch.set_num_threads(1)
    for line in read_lines(options.input):
        words = reader.split(line)
        source = cut(model.source.encode([words]), own.source_subwords)
        with torch.inference_mode():
            subwords = beam_search(own.module, source, options.beam)
        new = [word for word in words if word not in model.source]
        print(model.target_tokenizer.join(tokens_of(subwords, spelled, new), model.target))


if __name__ == "__main__":
    main()
