"""What one run makes of the configuration that Hydra composed for it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf, read_write
from omegaconf.errors import OmegaConfBaseException

from tensor_hiero.commands.hydra_app.derived import settle
from tensor_hiero.commands.hydra_app.overrides import FOR_TRAIN
from tensor_hiero.util.errors import InputError


@dataclass(frozen=True)
class Job:
    """One command, to be run on each config that Hydra composes."""

    command: str
    folder: Path  # of our own configs
    folder_flags: tuple[str, ...]  # where the user's configs are, for an experiment's trainings

    def plain(self, composed: DictConfig) -> dict[str, Any]:
        """Dictionaries and lists, with every interpolation resolved."""
        own = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
        try:
            if self.command == "train":
                with read_write(own):
                    settle(own, self.folder)
            config = cast(dict[str, Any], OmegaConf.to_container(own, resolve=True))
        except OmegaConfBaseException as error:
            raise unresolved(error) from None
        if config.get("rescore") == {}:
            config["rescore"] = None
        if self.command == "experiment":
            given = config.get(FOR_TRAIN, {}).values()
            config[FOR_TRAIN] = [*self.folder_flags, "preset=plain", *given]
        return config

    def derived_values(self, composed: DictConfig) -> list[str]:
        """Overrides that spell out the defaults which follow from other settings."""
        values = settle(composed, self.folder) if self.command == "train" else {}
        return [f"{key}={str(value).lower()}" for key, value in values.items()]


def unresolved(error: OmegaConfBaseException) -> InputError:
    """The error for an interpolation that has no value."""
    cause = str(error).splitlines()[0]
    return InputError(f"in {error.full_key or 'the settings'}: {cause}")
