"""Do what Hydra's flags ask: show the configuration, run it, or sweep over it."""

import hashlib
import logging
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from tensor_hiero.commands.arguments import READ, exists
from tensor_hiero.commands.hydra_app.composer import Composer
from tensor_hiero.commands.hydra_app.flags import flag_parser
from tensor_hiero.commands.hydra_app.job import Job
from tensor_hiero.commands.hydra_app.outputs import separate_outputs
from tensor_hiero.commands.hydra_app.overrides import key_of
from tensor_hiero.util.cache import cache_folder
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.plugins import import_plugins
from tensor_hiero.util.progress import log

# Runs a command on its config. It returns train's dev score, and the others' exit status.
Execute = Callable[[str, dict[str, Any]], float | None]
_NO_RUN_FOLDER = "."  # the default of hydra.run.dir, in conf/hydra/output


def run_application(folder: Path, command: str, arguments: Sequence[str], execute: Execute) -> int:
    """Returns the exit status."""
    with Composer(folder, command, arguments) as composer, _hydras_logging(), composer.advising():
        hydra, flags = composer.hydra, composer.flags
        name, overrides = composer.config_name, composer.overrides
        results: list[Any] = []
        if flags.hydra_help:
            logging.getLogger().setLevel(logging.WARNING)
            hydra.hydra_help(name, flag_parser(), flags)
        elif flags.shell_completion:
            _complete(composer)
        elif flags.info:
            hydra.show_info(flags.info, name, overrides)
        elif flags.cfg:
            # Hydra would show how some defaults are worked out, and not their values.
            values = composer.job.derived_values(composer.compose())
            hydra.show_cfg(name, overrides + values, flags.cfg, flags.package, flags.resolve)
        elif composer.mode == RunMode.MULTIRUN:
            results = _sweep(composer, execute)
        else:
            results = [_run_once(composer, execute)]
    return 0 if command == "train" else max(results, default=0)


def _complete(composer: Composer) -> None:
    """Serve the shell's completion, with our parser: Hydra's fails to build on Python 3.14."""
    from unittest.mock import patch  # here, as it would add 20 ms to every command

    with patch("hydra._internal.utils.get_args_parser", flag_parser):
        composer.hydra.shell_completion(composer.config_name, composer.overrides)


@dataclass(frozen=True)
class _Sweep:
    """What a run needs to know about the others."""

    fixed: frozenset[str]  # the keys of the overrides that all runs share
    optimises: bool  # the sweeper chooses the next values by the scores so far
    work: Path  # for finished stages, unless the config names a folder


@dataclass(frozen=True)
class _Task:
    """Hydra's task function. A launcher may send it to another process or machine."""

    job: Job
    execute: Execute
    sweep: _Sweep | None = None

    def __call__(self, composed: DictConfig) -> float | None:
        hydra, config = HydraConfig.get(), self.job.plain(composed)
        if hydra.job.chdir:
            _find_inputs(config, Path(hydra.runtime.cwd))
        if sweep := self.sweep:
            varied = [each for each in hydra.overrides.task if key_of(each) not in sweep.fixed]
            if varied and config.get("input", "") in (None, "-") and self.job.command != "check":
                raise InputError("only one run could read standard input: give input=FILE")
            separate_outputs(config, composed, varied, hydra.job.num, sweep.optimises)
            if self.job.command == "train":
                config["work"] = config["work"] or str(sweep.work)
                if sweep.optimises and not config["tune"]["rounds"]:
                    raise InputError("tune.rounds=0 gives no dev score for the sweeper to optimise")
        import_plugins(config.pop("plugins", None))
        result = self.execute(self.job.command, config)
        if result is None and self.sweep and self.sweep.optimises:
            raise InputError("there is no dev score for the sweeper to optimise: give data.dev")
        return result


def _run_once(composer: Composer, execute: Execute) -> float | None:
    own, overrides = composer.compose().hydra, composer.overrides
    if not OmegaConf.is_interpolation(own.run, "dir") and own.run.dir == _NO_RUN_FOLDER:
        unrecorded = ["hydra.output_subdir=null"]
        if own.runtime.choices["hydra/job_logging"] == "default":
            unrecorded.append("hydra.job_logging.root.handlers=[console]")
        overrides = unrecorded + overrides
    task = _Task(composer.job, execute)

    def caught(composed: DictConfig) -> float | InputError | None:
        """Hydra would print a line of its own before our message."""
        try:
            return task(composed)
        except InputError as error:
            return error

    result = composer.hydra.run(composer.config_name, caught, overrides).return_value
    if isinstance(result, InputError):
        raise result
    return result


def _sweep(composer: Composer, execute: Execute) -> list[Any]:
    """Each run's result, if the sweeper gives them back."""
    common, overrides = composer.compose(), composer.overrides
    parsed = OverridesParser.create().parse_overrides(overrides)
    last = {key_of(text): each for text, each in zip(overrides, parsed, strict=True)}
    fixed = frozenset(key for key, each in last.items() if not each.is_sweep_override())
    optimises = not common.hydra.sweeper._target_.endswith(".BasicSweeper")
    # Named after the command line, so that the same sweep resumes from them.
    line = repr((os.getcwd(), composer.job, composer.config_name, overrides))
    work = cache_folder("stages") / f"sweep-{hashlib.sha256(line.encode()).hexdigest()[:24]}"
    task = _Task(composer.job, execute, _Sweep(fixed, optimises, work))
    overrides = [*overrides, "hydra.mode=MULTIRUN"]
    batches = composer.hydra.multirun(composer.config_name, task, overrides)
    shutil.rmtree(work, ignore_errors=True)
    return [] if optimises else [run.return_value for batch in batches for run in batch]


def _find_inputs(config: dict[str, Any], start: Path, prefix: str = "") -> None:
    """After hydra.job.chdir, the files to read are still where the command was typed."""

    def found(name: Any) -> Any:
        is_there = isinstance(name, str) and name and exists(str(start / name))
        return str(start / name) if is_there else name

    for name, value in config.items():
        if isinstance(value, dict):
            _find_inputs(value, start, f"{prefix}{name}.")
        elif f"{prefix}{name}" in READ:
            config[name] = list(map(found, value)) if isinstance(value, list) else found(value)


@contextmanager
def _hydras_logging() -> Iterator[None]:
    """Let hydra.job_logging say where our messages go, and afterwards take them back."""
    root = logging.getLogger()
    ours, roots = (log.handlers, log.propagate, log.level), (root.handlers[:], root.level)
    log.handlers, log.propagate, root.handlers = [], True, []
    log.setLevel(logging.NOTSET)
    try:
        yield
    finally:
        for handler in root.handlers:
            handler.close()
        log.handlers, log.propagate, log.disabled, root.handlers = *ours[:2], False, roots[0]
        log.setLevel(ours[2])
        root.setLevel(roots[1])
