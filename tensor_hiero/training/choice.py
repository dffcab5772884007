"""Which reordering models and modules a config asks for."""

from typing import Any

from tensor_hiero.reordering.base import Reordering
from tensor_hiero.reordering.modules.base import ReorderingModule
from tensor_hiero.reordering.modules.distance import Distance
from tensor_hiero.reordering.modules.orientation import Orientation
from tensor_hiero.reordering.neural_order.format_2 import ConvolvedOrder
from tensor_hiero.search.features import Feature
from tensor_hiero.search.settings import SearchSettings
from tensor_hiero.training.repetition import SEARCH, Choices, filled
from tensor_hiero.util.errors import InputError, suggestion
from tensor_hiero.util.typed import from_plain

Chosen = dict[type[Reordering], object]  # each class and its checked settings, in a fixed order
# Wide glue does harm unless neural_order says which clauses should move.
_GLUE: Choices = {"max_span": (20, 60)}


def choose(search: dict[str, Any], reordering: dict[str, Any]) -> tuple[SearchSettings, Chosen]:
    """Check the config's `search` and `reordering` groups, and find the classes that they name."""
    known = {kind: cls for kind, cls in Feature.kinds.items() if issubclass(cls, Reordering)}
    modules = {kind: cls for kind, cls in known.items() if issubclass(cls, ReorderingModule)}
    unlisted = {Distance.kind, Orientation.kind, ConvolvedOrder.kind}
    models = sorted(known.keys() - modules.keys() - unlisted)
    search = filled(search, SEARCH, second=False)  # until the corpus has been read
    own = search.keys() - modules.keys() - {"modules", "orientation"}
    settings = from_plain(SearchSettings, {key: search[key] for key in own}, "search")

    chosen: Chosen = {}
    for kind in sorted(reordering):
        if kind not in models:
            raise InputError(f"reordering.{kind} is not a model. {suggestion(kind, models)}")
        if settings.method not in known[kind].searches:
            raise InputError(
                f"reordering=[{kind}] needs search=chart. search={settings.method} has modules "
                f"instead: search.modules=[{','.join(sorted(modules))}]"
            )
        given = reordering[kind]
        if kind == "btg" and isinstance(given, dict):
            given = filled(given, _GLUE, second="neural_order" in reordering)
        chosen[known[kind]] = from_plain(known[kind].Settings, given, f"reordering.{kind}")
    if {"btg", "swap_glue"} <= reordering.keys():
        raise InputError("btg has inverted glue of its own, so leave swap_glue out of reordering")

    if settings.method == "left_to_right":
        chosen[Distance] = None
        if from_plain(bool, search["orientation"], "search.orientation"):
            chosen[Orientation] = None
        for kind in sorted(from_plain(list[str], search["modules"], "search.modules")):
            if kind not in modules:
                hint = suggestion(kind, sorted(modules))
                raise InputError(f"search.modules: {kind} is not a module. {hint}")
            module = modules[kind]
            chosen[module] = from_plain(module.Settings, search.get(kind, {}), f"search.{kind}")
    if any(cls.uses_tree for cls in chosen) and any(cls.reorders_source for cls in chosen):
        raise InputError("trees do not fit a reordered source: leave out either preorder or parse")
    return settings, chosen
