"""Say what to type in place of a setting that Hydra refused."""

import re
from dataclasses import dataclass
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import MarkedYAMLError

from tensor_hiero.commands.hydra_app.flags import known_flags
from tensor_hiero.commands.hydra_app.job import unresolved
from tensor_hiero.commands.hydra_app.overrides import key_of
from tensor_hiero.util.errors import InputError, suggestion

# What other commands, and other tools, call the same thing.
_OTHER_NAMES = {
    "model": ["out"], "output": ["out", "hypothesis"], "out": ["output"],
    "input": ["data.train", "hypothesis"],
}  # fmt: skip


@dataclass(frozen=True)
class Adviser:
    """Turns Hydra's errors about a command line into advice."""

    loader: ConfigLoader
    command: str
    config_name: str
    overrides: list[str]

    def on_flag(self, arguments: list[str]) -> InputError:
        """arguments: a flag that Hydra does not have, and all that follows it."""
        flag, equals, value = arguments[0].partition("=")
        if not equals:
            following = arguments[1] if len(arguments) > 1 else "-"
            value = "true" if following.startswith("-") or "=" in following else following
        settings = self._settings([])
        name = flag.lstrip("-").replace("-", "_")
        if key := name if name in settings else _same_thing(name, settings):
            return InputError(f"settings have no dashes: write {key}={value}")
        hint = suggestion(flag, known_flags()) if len(name) > 1 else ""
        hint = hint if hint.startswith("Did") else "Settings look like key=value"
        return InputError(f"{flag} is not a flag. {hint}")

    def on_error(self, error: Exception) -> InputError:
        text = str(error) or str(error.__cause__)
        if isinstance(error, MarkedYAMLError) and (mark := error.problem_mark):
            return InputError.at(mark.name, mark.line + 1, str(error.problem))
        if isinstance(error, UnicodeDecodeError):
            return InputError("a config file is not UTF-8: save it as that")
        if isinstance(error, OverrideParseException):
            return InputError(f"cannot read '{error.override}'; put the value in quotes")
        if isinstance(error, MissingConfigException):
            return InputError(self._on_missing_file(str(error.missing_cfg_file)))
        if isinstance(error, OmegaConfBaseException):
            return unresolved(error)
        if found := re.match(r"(?:Ambiguous value for argument|Sweep parameters) '(.*)'", text):
            return InputError(self._on_several_values(found[1]))
        found = re.match(r"Could not override '([^']+)'", text)
        if found and found[1] in map(key_of, self.overrides):
            return InputError(self._on_unknown_key(found[1]))
        cause = f" ({str(error.__cause__).splitlines()[0]})" if error.__cause__ else ""
        return InputError(f"in the settings: {text.splitlines()[0]}{cause}")

    def _on_missing_file(self, name: str) -> str:
        group, _, option = name.rpartition("/")
        if not group:
            return f"there is no config named {option}. Give its folder with --config-dir"
        hint = suggestion(option, self.loader.get_group_options(group))
        if group in ("hydra/launcher", "hydra/sweeper"):
            hint += " A plugin must be installed, such as hydra-joblib-launcher for joblib."
        return f"{group}={option} is not an option. {hint}"

    def _on_several_values(self, override: str) -> str:
        key, _, values = override.partition("=")
        is_list = key == "reordering" or isinstance(self._settings_beside(key).get(key), list)
        if is_list and "(" not in values:
            return f"{key} takes a list in brackets: {key}=[{values}]"
        return f"{override} has several values: add --multirun for a run with each"

    def _on_unknown_key(self, key: str) -> str:
        known = list(self._settings_beside(key))
        parts = key.split(".")
        if parts[0] == "reordering" and not any(k.split(".")[:2] == parts[:2] for k in known):
            return f"{key} needs its model switched on: reordering=[{parts[1]}]"
        if self.command == "train":
            known += self.loader.list_groups("")
            if key in self._settings(["search=left_to_right"]):
                return f"{key} needs search=left_to_right"
        known = [each for each in known if each.split(".")[0] != "hydra" or parts[0] == "hydra"]
        other = _same_thing(key, known)
        hint = f"Did you mean {other}?" if other else suggestion(key, known)
        return f"{key} is not a setting of {self.command}. {hint}"

    def _settings_beside(self, key: str) -> dict[str, Any]:
        """The settings that the other overrides give, or else the defaults."""
        rest = [each for each in self.overrides if re.split("[=@]", each)[0] != key.split("@")[0]]
        return self._settings(rest) or self._settings([])

    def _settings(self, overrides: list[str]) -> dict[str, Any]:
        """Each setting's value by its whole key. Empty, if these overrides are refused too."""
        try:
            composed = self.loader.load_configuration(self.config_name, overrides, RunMode.MULTIRUN)
        except (HydraException, ValueError):
            return {}
        return _flattened(OmegaConf.to_container(composed))


def _same_thing(key: str, known: list[str] | dict[str, Any]) -> str | None:
    """The setting that has another name here, or that is inside a group."""
    inside = [each for each in known if each.endswith(f".{key}") and each[:6] != "hydra."]
    return next((each for each in [*_OTHER_NAMES.get(key, []), *inside] if each in known), None)


def _flattened(config: Any, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in config.items():
        key = f"{prefix}{name}"
        flat |= _flattened(value, f"{key}.") if isinstance(value, dict) else {key: value}
    return flat
