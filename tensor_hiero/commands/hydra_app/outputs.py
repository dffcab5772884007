"""Give each run of a sweep its own outputs."""

import re
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from tensor_hiero.commands.arguments import WRITTEN
from tensor_hiero.commands.hydra_app.overrides import FOR_TRAIN, key_of

# Hydra's values that differ from one run to the next.
_OWN_TO_A_RUN = r"job\.(num|id|override_dirname)|runtime\.output_dir"
_LONGEST_NAME = 160  # bytes, which leaves room for a file's own name


def separate_outputs(
    config: dict[str, Any], composed: DictConfig, varied: list[str], number: int, repeats: bool
) -> None:
    """Name the paths in `config` after the `varied` overrides that they do not yet depend on.

    number: the run's. repeats: the sweeper may try the same values twice.
    """
    raw = OmegaConf.to_container(composed, resolve=False)
    for key in WRITTEN:
        if config.get(key) in (None, "", "???", "-"):
            continue
        path = Path(str(config[key])).expanduser()
        used = _interpolations(raw, key)
        is_a_stream = path.parts[:2] == ("/", "dev") and path.parts[2:3] != ("shm",)
        if is_a_stream or any(re.fullmatch(f"hydra:({_OWN_TO_A_RUN})", each) for each in used):
            continue
        used |= {key} | {each.removeprefix("hydra:runtime.choices.") for each in used}
        parts = [_label(each) for each in varied if key_of(each) not in used]
        name = ",".join([str(number), *parts] if repeats else parts)
        if len(name.encode(errors="replace")) > _LONGEST_NAME:
            name = str(number)
        if name:
            is_a_folder = key == "out"
            own = path / name if is_a_folder else path.parent / f"{path.stem}.{name}{path.suffix}"
            config[key] = str(own)


def _interpolations(raw: Any, key: str) -> set[str]:
    """All that a setting's value refers to, directly or through other settings."""
    found, waiting = set[str](), [key]
    while waiting:
        value = raw
        for part in waiting.pop().split("."):
            value = value.get(part) if isinstance(value, dict) else None
        named = set(re.findall(r"\$\{\s*([^${}\s]+)\s*\}", str(value))) - found
        found |= named
        waiting += named
    return found


def _label(override: str) -> str:
    """An override as a part of a file's name, on any system."""
    if key_of(override).startswith(f"{FOR_TRAIN}."):
        override = override.partition("=")[2].replace("\\'", "")
    return re.sub(r'[/\\:*?"<>|%]', lambda mark: f"%{ord(mark[0]):02X}", override.replace("'", ""))
