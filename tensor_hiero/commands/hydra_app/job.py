"""What one run makes of the configuration that Hydra composed for it."""

from dataclasses import dataclass
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tensor_hiero.commands.hydra_app.overrides import FOR_TRAIN
from tensor_hiero.util.errors import InputError


@dataclass(frozen=True)
class Job:
    """One command, to be run on each config that Hydra composes."""

    command: str
    folder_flags: tuple[str, ...]  # where the user's configs are, for an experiment's trainings

    def plain(self, composed: DictConfig) -> dict[str, Any]:
        """Dictionaries and lists, with every interpolation resolved."""
        own = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
        try:
            config = cast(dict[str, Any], OmegaConf.to_container(own, resolve=True))
        except OmegaConfBaseException as error:
            raise unresolved(error) from None
        if config.get("rescore") == {}:
            config["rescore"] = None
        if self.command == "experiment":
            given = config.get(FOR_TRAIN, {}).values()
            config[FOR_TRAIN] = [*self.folder_flags, "preset=plain", *given]
        return config


def unresolved(error: OmegaConfBaseException) -> InputError:
    """The error for an interpolation that has no value."""
    cause = str(error).splitlines()[0]
    return InputError(f"in {error.full_key or 'the settings'}: {cause}")
