"""Start Hydra on our configs and the user's, and compose a command's configuration."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Self

from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from tensor_hiero.commands.hydra_app.advice import Adviser
from tensor_hiero.commands.hydra_app.flags import read_flags
from tensor_hiero.commands.hydra_app.job import Job
from tensor_hiero.commands.hydra_app.overrides import for_train, key_of, override
from tensor_hiero.commands.hydra_app.released import former_models, implied_preset
from tensor_hiero.util.errors import InputError


class Composer:
    """Use it in a `with`: Hydra is a singleton, and a run may compose configs of its own."""

    def __init__(self, folder: Path, command: str, arguments: Sequence[str]) -> None:
        self.command = command
        self.flags, self._unknown = read_flags(arguments)
        self.config_name = self.flags.config_name or command
        self.overrides: list[str] = []
        self.mode = RunMode.MULTIRUN if self.flags.multirun else RunMode.RUN
        self._folder = folder
        self._folders = {
            flag: _user_folder(flag, name)
            for flag, name in (
                ("--config-path", self.flags.config_path),
                ("--config-dir", self.flags.config_dir),
            )
            if name
        }
        self.job = Job(command, folder, tuple(f"{f}={path}" for f, path in self._folders.items()))

    def __enter__(self) -> Self:
        self._outer = GlobalHydra.instance().hydra
        GlobalHydra.instance().clear()
        version.setbase("1.3")
        self.hydra = Hydra.create_main_hydra2(self.command, self._search_path())
        try:
            with self.advising():
                if self._unknown:
                    raise self._adviser().on_flag(self._unknown)
                self._write_overrides()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        GlobalHydra.instance().hydra = self._outer

    def compose(self) -> DictConfig:
        """With Hydra's own settings. In a sweep, it is what the runs have in common."""
        with self.advising():
            return self.hydra.compose_config(self.config_name, self.overrides, self.mode)

    @contextmanager
    def advising(self) -> Iterator[None]:
        """Turn Hydra's errors into advice."""
        try:
            yield
        except (HydraException, OmegaConfBaseException, YAMLError, UnicodeDecodeError) as error:
            raise self._adviser().on_error(error) from None
        except ValueError as error:  # Hydra raises it for a wrong defaults list
            if not _raised_by_hydra(error):
                raise
            raise self._adviser().on_error(error) from None

    def _adviser(self) -> Adviser:
        return Adviser(self.hydra.config_loader, self.command, self.config_name, self.overrides)

    def _search_path(self) -> ConfigSearchPath:
        """--config-path, our folder, Hydra's and its plugins', then --config-dir.

        Ours stands before Hydra's, so that conf/hydra replaces its defaults.
        """
        path = create_config_search_path(None)
        path.prepend("tensor-hiero", f"file://{self._folder}")
        if folder := self._folders.get("--config-path"):
            path.prepend("main", f"file://{folder}")
        if folder := self._folders.get("--config-dir"):
            path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="schema"))
        return path

    def _write_overrides(self) -> None:
        arguments = self.flags.overrides
        if self.flags.shell_completion:
            self.overrides = arguments
            return
        has_own_configs = bool(self._folders) or "hydra.searchpath" in map(key_of, arguments)
        if self.mode == RunMode.RUN and (has_own_configs or "hydra.mode" in map(key_of, arguments)):
            chosen = [override(self.command, each, True) for each in self._own(arguments)]
            self.mode = self.hydra.get_mode(self.config_name, chosen) or self.mode
        sweeping = self.mode == RunMode.MULTIRUN
        own = self._own(arguments)
        self.overrides = [
            override(self.command, argument, sweeping)
            if argument in own
            else for_train(number, argument, sweeping, self.hydra.config_loader)
            for number, argument in enumerate(arguments)
        ]
        if self.command == "train":
            compose = partial(self.hydra.compose_config, self.config_name, run_mode=self.mode)
            self.overrides += implied_preset(self.overrides, compose, has_own_configs)
            self.overrides += former_models(self.overrides, compose, has_own_configs, self._folder)

    def _own(self, arguments: list[str]) -> list[str]:
        """The command's own arguments. An experiment passes the others on to train."""
        if self.command != "experiment":
            return arguments
        keys = self.hydra.compose_config(self.config_name, [], RunMode.MULTIRUN).keys()
        return [each for each in arguments if key_of(each).replace("/", ".").split(".")[0] in keys]


def _user_folder(flag: str, name: str) -> Path:
    folder = Path(name).expanduser()
    if not folder.is_dir():
        raise InputError(f"{flag} {name}: there is no such folder")
    return folder.resolve()


def _raised_by_hydra(error: Exception) -> bool:
    frames = error.__traceback__
    while frames and frames.tb_next:
        frames = frames.tb_next
    return bool(frames) and frames.tb_frame.f_globals["__name__"].startswith("hydra")  # type: ignore[union-attr]
