"""Train, tune and score a paper's systems on a corpus.

tensor-hiero experiment experiment=cao data.train=corpus/train data.dev=corpus/dev test=corpus/test data.source=ja data.target=en out=runs

experiment= is one of all_methods, cao, default_reordering, ge, hayashi, he, kazemi, presets and
pruning. Any setting of train applies to all the systems.
"""  # noqa: E501

import json
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

from tensor_hiero.commands.config import Config, load_config
from tensor_hiero.commands.experiment_report import Result, write_report
from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.files import zip_around
from tensor_hiero.corpus.folders import listing_of
from tensor_hiero.corpus.parallel import Pair, read_split
from tensor_hiero.decoding.lines import LineTranslator
from tensor_hiero.decoding.source_line import TextSettings
from tensor_hiero.evaluate.metrics import Metrics, scorable
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model.model import Model
from tensor_hiero.training.diagnosis.held_out import DevAligner
from tensor_hiero.training.diagnosis.measures import diagnose
from tensor_hiero.training.inputs import needs_of
from tensor_hiero.training.pipeline import TrainSettings, train
from tensor_hiero.training.stages import digest, sole_writer
from tensor_hiero.util.cache import code_digest
from tensor_hiero.util.errors import InputError, suggestion
from tensor_hiero.util.outputs import write_output
from tensor_hiero.util.progress import log
from tensor_hiero.util.storage import check_folder_name, checksum, discard_folder
from tensor_hiero.util.typed import Count, from_plain


@dataclass(frozen=True)
class System:
    """One row of an experiment's table."""

    settings: list[str]  # arguments of train
    paper: str = ""  # its gain over the first system, as the paper reports it


@dataclass(frozen=True)
class Experiment:
    """A file of conf/experiment: the systems to compare."""

    title: str
    systems: dict[str, System]  # the first is the baseline


@dataclass(frozen=True)
class ExperimentSettings(Metrics):
    """The checked form of conf/experiment.yaml."""

    experiment: Experiment
    test: Path
    test_references: list[Path]
    out: Path
    seeds: list[Count]
    only: list[str]
    keep_models: bool
    diagnose: bool = True


def run_experiment(settings: ExperimentSettings, compose: Callable[[list[str]], Config]) -> str:
    """Run each system with each seed, and write the report. Returns its table in Markdown.

    `compose` gives train's config for a system's arguments.
    """
    systems = settings.experiment.systems
    for name in set(settings.only) - systems.keys():
        raise InputError(f"only: there is no system {name}. {suggestion(name, list(systems))}")
    check_folder_name(settings.out)
    if not settings.seeds:
        raise InputError("seeds needs at least one number")
    # Every system's settings and test files are checked before the first is trained.
    runs, tests = {}, dict[Needs, list[Pair]]()
    names = list(dict.fromkeys(settings.only or systems))
    for name in names:
        for seed in settings.seeds:
            paths = [
                f"out={settings.out / name / f'model-{seed}'}",
                f"work={settings.out / 'stages'}",
            ]
            config = compose([*systems[name].settings, *paths, "overwrite=true"])
            training = from_plain(TrainSettings, config)
            needs = needs_of(training.data, training.methods()[1])
            if needs not in tests:
                split = read_split(
                    training.data, settings.test, "test", needs, [], None, settings.test_references
                )
                tests[needs] = list(split.pairs())
            runs[name, seed] = training, config, tests[needs]

    has_papers_baseline = names[0] == next(iter(systems))  # else its gains are over another
    references = list(zip(*(pair.targets for pair in tests[needs]), strict=True))
    scored = scorable(references, str(settings.test))
    metrics = settings.suited_to(references)
    results: dict[str, Result] = {}
    examine = partial(_examine, DevAligner(), metrics)
    with sole_writer(settings.out):
        for number, ((name, seed), run) in enumerate(runs.items(), 1):
            log.info("== %s, seed %d (run %d of %d)", name, seed, number, len(runs))
            paper = systems[name].paper if has_papers_baseline else ""
            result = results.setdefault(name, Result(systems[name].settings, paper, []))
            path = settings.out / name / f"run-{seed}.json"
            diagnosis = examine if settings.diagnose and seed == settings.seeds[0] else None
            result.runs.append(_run_once(*run, seed, path, settings.keep_models, diagnosis))
        title = settings.experiment.title
        return write_report(settings.out, title, results, references, scored, metrics)


def _examine(align: DevAligner, metrics: Metrics, settings: TrainSettings, model: Model) -> Config:
    """A model's diagnosis as JSON values; empty if it has no dev set."""
    log.info("diagnosis ...")
    dev = align(settings, model)
    return asdict(diagnose(model, dev, metrics, settings.threads)) if dev else {}


def _run_once(
    settings: TrainSettings,
    config: Config,
    test: list[Pair],
    seed: int,
    path: Path,
    keep: bool,
    examine: Callable[[TrainSettings, Model], Config] | None,
) -> Config:
    """Train and translate, unless `path` holds a run of the same code, settings and data."""
    inputs = digest(
        code_digest(),
        replace(settings, out=Path(), work=None, threads=None, cluster=None),
        _files(settings),
        repr(test),
    )
    try:
        run = json.loads(path.read_text("utf-8"))
        is_whole = (settings.out.exists() or not keep) and ("diagnosis" in run or not examine)
        if run["inputs"] == inputs and is_whole:
            return run
    except (OSError, ValueError):
        pass
    log.info("%s", summary := train(settings, config, seed))
    translator = LineTranslator.load(
        settings.out,
        Backend.choose(settings.device, settings.kernels, settings.threads),
        text=TextSettings(use_memory=False),
    )
    started = time.perf_counter()
    lines = [each.text for each in translator.translate([pair.source for pair in test], 1)]
    run = {
        "inputs": inputs,
        "config": config,
        "summary": str(summary).splitlines(),
        "weights": translator.model.weights,
        "decode_seconds": time.perf_counter() - started,
        "translations": lines,
    }
    if examine:
        run["diagnosis"] = examine(settings, translator.model)
    write_output(path, json.dumps(run, ensure_ascii=False, indent=1))
    del translator
    if not keep:
        discard_folder(settings.out)
    return run


def _files(settings: TrainSettings) -> list[int]:
    """Checksums of the named files, of those in named folders, and of their namesakes."""
    data = settings.data
    named = [
        *data.train,
        *data.dictionary,
        data.dev,
        data.alignment,
        data.train_annotations,
        data.dev_annotations,
    ]
    named += [*data.dev_references, *settings.lm.text, *settings.lm.arpa]
    listings = filter(None, (listing_of(each) for each in named if each))
    inside = dict.fromkeys(zip_around(file) or file for each in listings for file in each.files)
    return list(map(checksum, inside)) + [
        checksum(file)
        for path in (zip_around(each) or each for each in named if each)
        for file in (sorted(path.parent.iterdir()) if path.parent.is_dir() else ())
        if file.name.startswith(path.name) and file.is_file()
    ]


def _train_config(shared: list[str], own: list[str]) -> Config:
    """The papers' systems start from plain Hiero, whose rules have no prices."""
    presets = [each for each in (*shared, *own) if each.startswith("preset=")]
    unpriced = ["grammar.prices=false"] if presets[-1].startswith("preset=plain") else []
    return load_config("train", [*unpriced, *shared, *own])


def run(config: Config) -> int:
    shared = config.pop("for_train")
    settings = from_plain(ExperimentSettings, config)
    print(run_experiment(settings, partial(_train_config, shared)), end="")
    return 0
