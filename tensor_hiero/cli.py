"""The `tensor-hiero` command. Each command imports what it needs, so that the others start fast."""

import gc
import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any

from tensor_hiero.config import config_folder, load_config, sweep
from tensor_hiero.errors import InputError, suggestion
from tensor_hiero.progress import log

Config = dict[str, Any]


def _settings(kind: Any, config: Config) -> Any:
    from tensor_hiero.typed import from_plain

    return from_plain(kind, config)


def _train(config: Config) -> int:
    """Learn a model from a parallel corpus.

    tensor-hiero train data.train=corpus/train data.dev=corpus/dev data.source=ja data.target=en out=model

    preset=plain is the fastest, and preset=best the strongest.
    reordering=[lexicalized,linear_order,btg,dependency] gives Hiero with just the models named.
    search=left_to_right changes the decoder, and tune=mert the tuner. docs/settings.md has it all.
    """  # noqa: E501
    from tensor_hiero.pipeline import TrainSettings, train

    log.info("\n%s", train(_settings(TrainSettings, config), config))
    return 0


def _decode(config: Config) -> int:
    """Translate text, one sentence a line.

    tensor-hiero decode model=model input=test.ja output=test.out
    """
    from tensor_hiero.decode_command import DecodeSettings, decode

    return 1 if decode(_settings(DecodeSettings, config)) else 0


def _evaluate(config: Config) -> int:
    """Score translations, with BLEU unless told otherwise.

    tensor-hiero evaluate hypothesis=test.out reference=test.en
    """
    from tensor_hiero.evaluate.metrics import EvaluateSettings, evaluate

    print(*evaluate(_settings(EvaluateSettings, config)), sep="\n")
    return 0


def _experiment(config: Config) -> int:
    """Train, tune and score a paper's systems on a corpus.

    tensor-hiero experiment experiment=cao data.train=corpus/train data.dev=corpus/dev test=corpus/test data.source=ja data.target=en out=runs

    experiment= is one of all_methods, cao, ge, hayashi, he, kazemi and presets. Any setting of train
    applies to all the systems.
    """  # noqa: E501
    from tensor_hiero.experiments.run import ExperimentSettings, run_experiment

    shared = config.pop("for_train")
    settings = _settings(ExperimentSettings, config)
    print(run_experiment(settings, lambda own: load_config("train", [*shared, *own])), end="")
    return 0


def _explain(config: Config) -> int:
    """Write a page that shows why each sentence came out as it did.

    tensor-hiero explain model=model input=test.ja output=page.html
    """
    from tensor_hiero.inspection.explain import ExplainSettings, explain

    explain(_settings(ExplainSettings, config))
    return 0


def _inspect(config: Config) -> int:
    """Summarise a model, or list its rules for a phrase.

    tensor-hiero inspect model=model phrase='[X] の [X]'
    """
    from tensor_hiero.inspection.summary import InspectSettings, inspect

    print(*inspect(_settings(InspectSettings, config)), sep="\n")
    return 0


def _annotate(config: Config) -> int:
    """Tag and parse a text into CoNLL-U with a spaCy model.

    tensor-hiero annotate model=en_core_web_sm input=corpus/train.en
    """
    from tensor_hiero.corpus.spacy_parser import AnnotateSettings, write_conllu

    log.info("wrote %s", write_conllu(_settings(AnnotateSettings, config)))
    return 0


def _import(config: Config) -> int:
    """Make a model from a Moses, cdec or Joshua configuration.

    tensor-hiero import config=cdec.ini weights=weights out=model
    """
    from tensor_hiero.exchange.commands import ImportSettings, import_model

    import_model(_settings(ImportSettings, config), config)
    return 0


def _export(config: Config) -> int:
    """Write a model for Moses or cdec, or its language models as ARPA files.

    tensor-hiero export model=model format=moses out=for-moses
    """
    from tensor_hiero.exchange.commands import ExportSettings, export_model

    export_model(_settings(ExportSettings, config))
    return 0


def _demo(config: Config) -> int:
    """Train on a small generated Japanese-English corpus, and translate with the result.

    tensor-hiero demo out=demo
    """
    from tensor_hiero.demo import DemoSettings, show_translations, write_corpus

    settings = _settings(DemoSettings, config)
    arguments = write_corpus(settings)
    log.info("tensor-hiero train %s", " ".join(arguments))
    _train(load_config("train", arguments))
    print(*show_translations(settings), sep="\n")
    return 0


_COMMANDS: dict[str, Callable[[Config], int]] = {
    "demo": _demo,
    "train": _train,
    "decode": _decode,
    "evaluate": _evaluate,
    "experiment": _experiment,
    "explain": _explain,
    "inspect": _inspect,
    "annotate": _annotate,
    "import": _import,
    "export": _export,
}


def _help(command: str | None) -> str:
    if command is None:
        rows = [
            f"  {name:<12}{str(run.__doc__).splitlines()[0]}" for name, run in _COMMANDS.items()
        ]
        usage = "tensor-hiero COMMAND key=value ...\n"
        return "\n".join([usage, *rows, "\nAdd --help to a command for its settings."])
    purpose, example, *notes = (
        " ".join(p.split()) for p in str(_COMMANDS[command].__doc__).split("\n\n")
    )
    text = (config_folder() / f"{command}.yaml").read_text("utf-8")
    if text.startswith("defaults:"):
        text = text.partition("\n\n")[2]
    if command == "train":
        data = (config_folder() / "data" / "default.yaml").read_text("utf-8").splitlines()
        text = "\n".join(
            ["data:", *(f"  {line}" for line in data[:8]), "", text.partition("\n\n")[0]]
        )
    return "\n\n".join([example, purpose, *notes, "Settings (??? has no default):", text.rstrip()])


def _run(arguments: Sequence[str]) -> int:
    command = arguments[0] if arguments and not arguments[0].startswith("-") else None
    if command is not None and command not in _COMMANDS:
        raise InputError(f"'{command}' is not a command. {suggestion(command, list(_COMMANDS))}")
    if "--version" in arguments:
        print("tensor-hiero", metadata.version("tensor-hiero"))
    elif command is None or {"-h", "--help"} & set(arguments):
        print(_help(command))
    else:
        configs = [load_config(command, each) for each in sweep(arguments[1:])]
        return max(map(_COMMANDS[command], configs))
    return 0


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return label + record.getMessage()


def main(arguments: Sequence[str] | None = None) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    # Little here makes cycles, and each full collection walks all of torch's objects.
    gc.set_threshold(200_000)
    try:
        status = _run(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    except KeyboardInterrupt:
        status = 130
    except InputError as error:
        log.error("%s", error)
        status = 2
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
        status = 2
    if arguments is None and "triton" not in sys.modules:  # that would report leaks
        gc.freeze()  # spares the exit a last collection
    sys.exit(status)
