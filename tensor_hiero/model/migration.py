"""Read a model of an older format as the newest. Its files stay as they are."""

from typing import Any

from torch import Tensor

from tensor_hiero.kernels.compact_trie import CompactTrie
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.reordering.neural_order.format_2 import ConvolvedOrder
from tensor_hiero.util.typed import to_plain


def migrate(version: int, parts: dict[str, Any], tensors: dict[str, Tensor], words: int) -> None:
    """Change a manifest's parts and its tensors in place. words: the source vocabulary's size."""
    if version < 2:
        keyed = Trie(tensors[parts["grammar"]["sources"]["keys"]])
        sources = CompactTrie.of(keyed, words)
        parts["grammar"]["sources"] = to_plain(sources, "grammar.sources", tensors)
    if version < 3:
        for feature in parts["features"]:
            if feature["kind"] == "neural_order":
                feature["kind"] = ConvolvedOrder.kind
