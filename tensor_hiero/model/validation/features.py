"""Check each kind of feature's tables against the grammar and the vocabularies."""

from functools import singledispatch

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import RESERVED
from tensor_hiero.kernels.compact_trie import CompactTrie
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.lm.lengths import Lengths
from tensor_hiero.model.model import Model
from tensor_hiero.model.validation.packed import check_coded, check_ngrams
from tensor_hiero.model.validation.tables import LARGEST, key_map, offsets, require, shaped, within
from tensor_hiero.model.validation.tries import check_trie, outline, source_sides
from tensor_hiero.reordering.btg.boundaries import Boundaries
from tensor_hiero.reordering.btg.model import Btg, SwapGlue
from tensor_hiero.reordering.common.orientations import DISCONTINUOUS
from tensor_hiero.reordering.dependency.model import Dependency
from tensor_hiero.reordering.dependency.subtrees import Subtrees
from tensor_hiero.reordering.lexicalized.kernel import LEADS, PARTS
from tensor_hiero.reordering.lexicalized.model import Lexicalized
from tensor_hiero.reordering.linear_order.model import LinearOrder
from tensor_hiero.reordering.linear_order.pair_model import PairModel
from tensor_hiero.reordering.linear_order.preorder import Preorder
from tensor_hiero.reordering.modules.distortion import Distortion
from tensor_hiero.reordering.modules.hiero import Hiero
from tensor_hiero.reordering.modules.orientation import Orientation
from tensor_hiero.reordering.modules.parse import TreeOrders
from tensor_hiero.reordering.modules.patterns import Patterns
from tensor_hiero.reordering.modules.pos import Pos
from tensor_hiero.reordering.modules.skip import Skip
from tensor_hiero.reordering.neural_order.format_2 import LAYERS, ConvolvedOrder
from tensor_hiero.reordering.neural_order.kernel import paths_of
from tensor_hiero.reordering.neural_order.model import NeuralOrder
from tensor_hiero.reordering.neural_order.network import OrderNetwork, tensors_of
from tensor_hiero.rescore.joint import Joint
from tensor_hiero.rescore.network import JointNetwork
from tensor_hiero.rescore.prefixes import MOST_WORDS
from tensor_hiero.search.features import Feature
from tensor_hiero.search.left_to_right.modules import WINDOW
from tensor_hiero.shards.workspace import UNLIMITED

_LONGEST_PATTERN, _WIDEST_NETWORK = 30, 512


@singledispatch
def check_feature(feature: Feature, model: Model) -> None:
    """Of a plugin's tables, this is all that is known."""
    runs = model.grammar.phrases.symbols
    for names, rows in (feature.by_rule, model.grammar), (feature.by_run, runs):
        for name in names:
            table = getattr(feature, name)
            fits = table is None or table.shape[:1] == (len(rows),)
            require(fits, name, "has the wrong number of rows")


@check_feature.register
def _language_model(feature: LanguageModel, model: Model) -> None:
    check_ngrams(feature.ngrams, len(model.target))
    require(check_coded("estimates", feature.estimates) == 2, "estimates", "has not two columns")


@check_feature.register
def _lengths(feature: Lengths, model: Model) -> None:
    shaped("by_piece", feature.by_piece, torch.uint8, 2, len(model.target))


@check_feature.register
def _lexicalized(feature: Lexicalized, model: Model) -> None:
    rows = len(shaped("table", feature.table, torch.float32, None, 2, 3))
    within("the size of table", rows, 1, 1 << 29)  # a row and two flags are half of a state
    profiles = len(shaped("rows", feature.rows, torch.int32, None, 3, 2))
    within("rows", feature.rows, 0, rows)
    shaped("expected", feature.expected, torch.float32, profiles, 6)
    _one_for_each_rule("profile", feature.profile, model, profiles)
    shaped("layouts", feature.layouts, torch.int8, len(model.grammar.shapes.holes), PARTS + 2)
    within("layouts", feature.layouts[:, :PARTS], LEADS, DISCONTINUOUS + 1)
    within("layouts", feature.layouts[:, PARTS:], 0, 4)


@check_feature.register
def _orientation(feature: Orientation, model: Model) -> None:
    rows = len(shaped("table", feature.table, torch.float32, None, 2, 3))
    shaped("expected", feature.expected, torch.float32, rows, 6)
    _one_for_each_rule("row", feature.row, model, rows)


@check_feature.register
def _swap_glue(feature: SwapGlue, model: Model) -> None:
    within("max_span", feature.max_span, 0, LARGEST)


@check_feature.register
def _btg(feature: Btg, model: Model) -> None:
    within("max_span", feature.max_span, 0, LARGEST)
    shaped("by_word", feature.by_word, torch.int64, len(model.source), 4)
    tags = len(shaped("by_tag", feature.by_tag, torch.int64, None, 4))
    require(tags >= RESERVED, "by_tag", "lacks the reserved tags")  # it may lack rare ones
    if feature.by_target is not None:
        shaped("by_target", feature.by_target, torch.int64, 4, len(model.target) + 1)
        within("the target sides' sizes", model.grammar.shapes.target_size, 1, LARGEST)


@check_feature.register
def _dependency(feature: Dependency, model: Model) -> None:
    key_map("weights", feature.weights)
    shaped("places", feature.places, torch.int8, *model.grammar.shapes.links.shape)


@check_feature.register
def _boundaries(feature: Boundaries, model: Model) -> None:
    for name in "turns", "starts", "ends":
        key_map(name, getattr(feature, name))
    _ranks(feature.ranks, model)


@check_feature.register
def _subtrees(feature: Subtrees, model: Model) -> None:
    key_map("weights", feature.weights)
    _ranks(feature.ranks, model)


@check_feature.register
def _linear_order(feature: LinearOrder, model: Model) -> None:
    _ranks(feature.ranks, model)
    _pair_model(feature.pairs)


@check_feature.register
def _preorder(feature: Preorder, model: Model) -> None:
    _pair_model(feature.pairs)


@check_feature.register
def _neural_order(feature: NeuralOrder, model: Model) -> None:
    shapes, network = model.grammar.shapes, feature.network
    _ranks(feature.ranks, model)
    paths = shaped("paths", feature.paths, torch.int8, *shapes.links.shape)
    require(paths.equal(paths_of(shapes)), "paths", "are not those of the grammar")
    within("the paths' first steps", paths[:, 0], 0, paths.shape[1])
    tags, size = shaped("tags", network.encoder.tags, torch.float32, None, None).shape
    window = len(shaped("lengths", network.pairs.lengths, torch.float32, None, size))
    for name, number, least in ("width", size, 1), ("window", window, 1), ("tags", tags, RESERVED):
        within(f"the {name}", number, least, LARGEST)
    sizes = len(model.source), tags, 2 * size, window, len(model.target) if network.choice else 0
    example = OrderNetwork.made(lambda shape, _: torch.empty(()).expand(shape), *sizes)
    for own, like in zip(tensors_of(network), tensors_of(example), strict=True):
        shaped("the network", own, torch.float32, *like.shape)


@check_feature.register
def _convolved_order(feature: ConvolvedOrder, model: Model) -> None:
    _ranks(feature.ranks, model)
    network = feature.pairs
    width = len(shaped("output", network.output, torch.float32, None))
    shaped("words", network.words, torch.float32, len(model.source), width)
    shaped("layers", network.layers, torch.float32, LAYERS, 3 * width, width)
    shaped("biases", network.biases, torch.float32, LAYERS, width)
    shaped("sides", network.sides, torch.float32, 2, width, width)
    shaped("gaps", network.gaps, torch.float32, None, width)


@check_feature.register
def _joint(feature: Joint, model: Model) -> None:
    within("hypotheses", feature.hypotheses, 1, LARGEST)
    require(bool(feature.readers), "readers", "is empty")
    for reader in feature.readers:
        network = reader.network
        embedding = shaped("source_words", network.source_words, torch.float32, None, None)
        sources, width = embedding.shape
        targets = len(shaped("target_words", network.target_words, torch.float32, None, width))
        within("the width", width, 1, _WIDEST_NETWORK + 1)
        for name, numbers, words, known in (
            ("source_number", reader.source_number, model.source, sources),
            ("target_number", reader.target_number, model.target, targets),
        ):
            within(f"the words of {name}", known, RESERVED, MOST_WORDS + 1)
            within(name, shaped(name, numbers, torch.int64, len(words)), 0, known)
        example = JointNetwork.random(sources, targets, width, torch.Generator())
        for name, like in example.tensors.items():
            shaped(name, getattr(network, name), torch.float32, *like.shape)


@check_feature.register
def _skip(feature: Skip, model: Model) -> None:
    within("words", feature.words, 0, WINDOW // 2 + 1)
    within("window", feature.window, 1, WINDOW // 2 + 1)


@check_feature.register
def _distortion(feature: Distortion, model: Model) -> None:
    within("limit", feature.limit, 0, WINDOW + 1)


@check_feature.register
def _tree_orders(feature: TreeOrders, model: Model) -> None:
    require(0 < feature.reordered < 1, "reordered", "is no probability")


@check_feature.register
def _hiero(feature: Hiero, model: Model) -> None:
    _patterns(feature.patterns, len(model.source))


@check_feature.register
def _pos(feature: Pos, model: Model) -> None:
    assert model.tagger is not None
    tags = len(shaped("keeps_word", feature.symbols.keeps_word, torch.bool, None))
    within("the tags", model.tagger.usual, 0, tags)
    require(tags >= RESERVED + len(model.tagger.names), "keeps_word", "lacks some tags")
    shaped("always_kept", feature.symbols.always_kept, torch.bool, len(model.source))
    _patterns(feature.patterns, tags + len(model.source))


def _ranks(ranks: Tensor, model: Model) -> None:
    shaped("ranks", ranks, torch.int8, *model.grammar.shapes.links.shape)


def _one_for_each_rule(name: str, table: Tensor, model: Model, rows: int) -> None:
    within(name, shaped(name, table, torch.int32, len(model.grammar)), 0, rows)


def _pair_model(pairs: PairModel) -> None:
    within("window", pairs.templates.window, 1, LARGEST)
    if isinstance(pairs.weights, KeyMap):
        key_map("weights", pairs.weights)
    else:
        buckets = len(shaped("codes", pairs.weights.codes, torch.uint8, None))
        require(buckets.bit_count() == 1, "the number of codes", "is no power of two")
        shaped("levels", pairs.weights.levels, torch.int64, 256)


def _patterns(patterns: Patterns, symbols: int) -> None:
    """Each order must cut its own pattern into ranges, with no gap and no overlap."""
    within("max_span", patterns.max_span, 1, _LONGEST_PATTERN + 1)
    check_trie("trie", patterns.trie, symbols, _LONGEST_PATTERN)
    orders = len(shaped("probability", patterns.probability, torch.float32, None))
    shaped("offsets", patterns.offsets, torch.int64, len(patterns.trie) + 1)
    offsets("offsets", patterns.offsets[1:], 0, orders)
    within("the first of offsets", patterns.offsets[:1], 0, 1)
    shaped("variables", patterns.variables, torch.int64, orders, 2)
    ranges = shaped("bounds", patterns.bounds, torch.int64, orders, None, 2).shape[1]
    within("the number of ranges", ranges, 1, _LONGEST_PATTERN + 1)
    for name, places in ("variables", patterns.variables), ("bounds", patterns.bounds):
        within(name, places, 0, _LONGEST_PATTERN + 1)

    starts, ends = patterns.bounds.unbind(2)
    size, place = (ends - starts).sum(1), torch.arange(_LONGEST_PATTERN)
    covers = ((starts[:, :, None] <= place) & (place < ends[:, :, None])).sum(1)
    require((starts < ends) | (starts + ends == 0), "bounds", "has a range that runs backwards")
    require(covers == (place < size[:, None]), "bounds", "do not tile their pattern")
    holes = patterns.variables.masked_fill(patterns.variables == size[:, None], -1)
    by_order, trie = outline(size, *holes.T), CompactTrie.of(patterns.trie, symbols, UNLIMITED)
    for nodes, outlines in source_sides("trie", trie, _LONGEST_PATTERN):
        bounds = patterns.offsets[nodes.start : nodes.stop + 1]
        fits = by_order[bounds[0] : bounds[-1]].equal(outlines.repeat_interleave(bounds.diff()))
        require(fits, "variables", "do not fit their pattern")
