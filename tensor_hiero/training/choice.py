"""Which reordering models and modules a config asks for."""

from typing import Any

from tensor_hiero.learning.linear_model import LinearTraining
from tensor_hiero.reordering.base import Reordering
from tensor_hiero.reordering.btg.boundaries import Boundaries
from tensor_hiero.reordering.btg.model import Btg, SwapGlue
from tensor_hiero.reordering.dependency.model import Dependency
from tensor_hiero.reordering.dependency.subtrees import Subtrees
from tensor_hiero.reordering.modules.base import ReorderingModule
from tensor_hiero.reordering.modules.distance import Distance
from tensor_hiero.reordering.modules.orientation import Orientation
from tensor_hiero.search.component import Component
from tensor_hiero.search.settings import SearchSettings
from tensor_hiero.util.errors import InputError, suggestion
from tensor_hiero.util.typed import from_plain

Chosen = dict[type[Reordering], object]  # each class and its checked settings, in a fixed order


def choose(search: dict[str, Any], reordering: dict[str, Any]) -> tuple[SearchSettings, Chosen]:
    """Check the config's `search` and `reordering` groups, and find the classes that they name."""
    known = {kind: cls for kind, cls in Component.kinds.items() if issubclass(cls, Reordering)}
    modules = {kind: cls for kind, cls in known.items() if issubclass(cls, ReorderingModule)}
    models = sorted(
        kind for kind in known.keys() - modules.keys() if hasattr(known[kind], "Settings")
    )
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
        chosen[known[kind]] = from_plain(known[kind].Settings, given, f"reordering.{kind}")
    if {"btg", "swap_glue"} <= reordering.keys():
        raise InputError("btg has inverted glue of its own, so leave swap_glue out of reordering")
    chosen |= _our_additions(chosen)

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


def _our_additions(chosen: Chosen) -> Chosen:
    """The models that a key of one of the papers' models switches on."""
    added: Chosen = {}
    btg, dependency = chosen.get(Btg), chosen.get(Dependency)
    if isinstance(btg, Btg.Settings) and btg.boundaries:
        added[Boundaries] = LinearTraining(btg.optimizer, btg.epochs, btg.min_count)
    if isinstance(dependency, Dependency.Settings) and dependency.subtrees:
        added[Subtrees] = None
        if not {Btg, SwapGlue} & chosen.keys():
            added[SwapGlue] = SwapGlue.Settings(straight=True, max_span=Subtrees.glue_span)
    return added
