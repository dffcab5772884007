"""Work out the defaults that the YAML files derive from other settings."""

from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf

# For each file, the keys for which null means the value written there. Released configs have null.
_NULL_IS_THE_DEFAULT = {
    "train.yaml": [
        "align.model1_iterations", "align.hmm_iterations", "align.from_none", "align.diagonal",
        "grammar.prune.seen_once_limit", "grammar.prune.seen_once_symbols",
        "grammar.prune.side_once_symbols", "lm.prune_from", "lm.quantize",
    ],
    "search/chart.yaml": ["search.beam"],
    "reordering/btg.yaml": ["reordering.btg.max_span", "reordering.btg.boundaries"],
}  # fmt: skip


def _if_set(keys: list[str], then: Any, otherwise: Any, *, _root_: DictConfig) -> Any:
    """`${if_set:[one,other],then,otherwise}`: whether a key is there, and not 0, false or null."""
    return then if any(OmegaConf.select(_root_, key) for key in keys) else otherwise


OmegaConf.register_new_resolver("if_set", _if_set, replace=True)


def settle(config: DictConfig, folder: Path) -> dict[str, Any]:
    """Put its value in the place of each of train's defaults that is null or is worked out.

    Returns those values by their keys.
    """
    written, values = OmegaConf.to_container(config), {}
    for name, keys in _NULL_IS_THE_DEFAULT.items():
        defaults = yaml.safe_load((folder / name).read_text("utf-8"))
        if group := Path(name).parent.name:
            defaults = {group: defaults}
        for key in keys:
            if _at(written, key) in (None, default := _at(defaults, key)):
                OmegaConf.update(config, key, default)
                values[key] = OmegaConf.select(config, key)
                OmegaConf.update(config, key, values[key])
    return values


def _at(config: Any, key: str) -> Any:
    """The value as it is written, or an ellipsis if there is none."""
    for name in key.split("."):
        config = config.get(name, ...) if isinstance(config, dict) else ...
    return config
