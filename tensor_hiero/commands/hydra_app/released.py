"""Keep the meaning of `train` commands and configs that were written for earlier releases."""

from collections.abc import Callable
from pathlib import Path

import yaml
from omegaconf import DictConfig, OmegaConf

from tensor_hiero.commands.hydra_app.overrides import key_of
from tensor_hiero.util.progress import log

Compose = Callable[[list[str]], DictConfig]

_METHODS = {"reordering", "rescore", "search", "system"}
_DEFAULT_PRESET = "standard"
# The groups of keys that the presets once had, and the joint model that each had.
_FORMER_MODELS = ["reordering.lexicalized", "reordering.linear_order", "reordering.btg"]
_JOINT_KEYS = ["rescore.network", "rescore.directions", "rescore.order", "rescore.margin"]
_FORMER_RESCORERS = {"standard": "joint", "best": "both_ways"}


def implied_preset(overrides: list[str], compose: Compose, has_own_configs: bool) -> list[str]:
    """A command that names its methods gets those alone, unless it names a preset too."""
    named = {each.partition("=")[0]: each for each in overrides}
    methods = sorted(named.keys() & _METHODS)
    if "preset" in named or not methods:
        return []
    if has_own_configs and _choices(compose(overrides)).get("preset") != _DEFAULT_PRESET:
        return []
    is_surprise = methods == ["rescore"] or (methods == ["search"] and "chart" in named["search"])
    (log.warning if is_surprise else log.info)(
        "%s without a preset means preset=plain, which leaves out the default's reordering models "
        "and has shorter phrases and n-grams. Add preset=standard to keep %s",
        named[methods[0]], "those" if "reordering" not in named else "the longer ones",
    )  # fmt: skip
    return ["preset=plain"]


def former_models(
    overrides: list[str], compose: Compose, has_own_configs: bool, folder: Path
) -> list[str]:
    """The overrides that bring back a model which a preset once had, if one of its keys is set."""
    named = {each.partition("=")[0] for each in overrides}
    groups = [g for g in (*_FORMER_MODELS, *_JOINT_KEYS, "rescore") if g.split(".")[0] not in named]
    others = [each for each in overrides if not any(_is_in(group, each) for group in groups)]
    if others == overrides and not has_own_configs:
        return []
    config = compose(others)
    choices = _choices(config)
    # A config without our groups, such as the record of a run, is whole as it stands.
    if "rescore" not in choices or not (preset := _preset_extended(config)):
        return []

    def is_wanted(group: str) -> bool:
        # Hydra records no choice for a list of options, but it does for their optimizers.
        is_whole = any(f"@{group}." in each for each in choices)
        is_set = OmegaConf.select(config, group) not in (None, {})
        return not is_whole and (is_set or any(_is_in(group, each) for each in overrides))

    wanted, added = list(filter(is_wanted, groups)), []
    has_joint = any("@rescore.network." in each for each in choices)
    if not has_joint and any(group.startswith("rescore") for group in wanted):
        added.append(f"rescore={_FORMER_RESCORERS.get(preset, 'joint')}")
    models = [group.partition(".")[2] for group in wanted if group in _FORMER_MODELS]
    if models and preset in _FORMER_RESCORERS:
        # btg has glue of its own.
        kept = [m for m in _models_of(preset, folder) if m != "wide_glue" or "btg" not in models]
        added.append(f"reordering=[{','.join(models + kept)}]")
    return added


def _preset_extended(config: DictConfig) -> str | None:
    """Which of ours the preset is or builds on. "own" if that is neither standard nor best."""
    if (preset := _choices(config).get("preset")) in (*_FORMER_RESCORERS, "plain"):
        return None if preset == "plain" else preset
    if not OmegaConf.select(config, "reordering.neural_order.word_choice"):
        return "own"
    return "best" if OmegaConf.select(config, "reordering.dependency.optional") else "standard"


def _models_of(preset: str, folder: Path) -> list[str]:
    defaults = yaml.safe_load((folder / "preset" / f"{preset}.yaml").read_text("utf-8"))["defaults"]
    return defaults[0]["override /reordering"]


def _choices(config: DictConfig) -> dict[str, str]:
    return dict(config.hydra.runtime.choices)


def _is_in(group: str, override: str) -> bool:
    return f"{key_of(override).rpartition('@')[2]}.".startswith(f"{group}.")
