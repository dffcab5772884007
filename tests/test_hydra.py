"""The commands as someone who knows Hydra meets them."""

import json
import logging
import os
import random
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest
import yaml
from support.models import TINY, write

from tensor_hiero.commands.config import config_folder, load_config, plain_config
from tensor_hiero.commands.hydra_app.composer import Composer
from tensor_hiero.util import progress as bars

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    return tmp_path / "here"


@pytest.fixture
def train(tiny):
    """The arguments of a quick training."""
    return (
        "train", f"data.train={tiny / 'train'}", "data.source=s", "data.target=t", "threads=1",
        "data.tokenize=none", f"data.alignment={tiny / 'links'}", f"data.dev={tiny / 'train'}",
        "reordering=[]", "tune.rounds=0",
    )  # fmt: skip


@pytest.fixture
def decode(tiny, tmp_path):
    return "decode", f"model={tiny / 'model'}", f"input={write(tmp_path / 'in', ['hon wo miru'])}"


@pytest.fixture
def configs(tmp_path):
    """A user's folder, with a config and a preset."""
    folder = tmp_path / "my configs"
    (folder / "preset").mkdir(parents=True)
    write(folder / "preset" / "mine.yaml", ["# @package _global_", "lm: {order: 2}"])
    defaults = "defaults: [train, {override preset: mine}, _self_]"
    write(folder / "ja.yaml", [defaults, "seed: 7", "out: runs/${seed}"])
    return folder


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def recorded(model):
    return json.loads(Path(model, "manifest.json").read_text("utf-8"))["config"]


def test_cfg_and_info_show_the_config_and_run_nothing(run, here):
    shown = run("train", "seed=3", "out=runs/${seed}", "--cfg", "job")[1]
    assert yaml.safe_load(shown)["out"] == "runs/${seed}"
    status, shown, _ = run("train", "--cfg", "job", "--resolve", "seed=3", "out=a, b/${seed}")
    assert (status, yaml.safe_load(shown)["out"]) == (0, "a, b/3")
    assert yaml.safe_load(run("train", "-c", "job", "-p", "lm")[1])["order"] == 6
    assert "BasicSweeper" in run("decode", "--cfg=hydra")[1]
    assert "preset/standard" in run("train", "--info", "defaults")[1]
    assert "Installed Hydra Plugins" in run("decode", "--info")[1]
    assert "--config-dir" in run("decode", "--hydra-help")[1]
    assert names(here) == []


@pytest.mark.parametrize("flag", ["--config-dir", "--config-path"])
def test_a_users_config_and_preset(run, train, configs, here, flag):
    assert run(*train, flag, configs, "--config-name", "ja")[:2] == (0, "")
    assert (names(here), recorded("runs/7")["lm"]["order"]) == (["runs"], 2)
    shown = run("train", f"{flag}={configs}", "preset=mine", "--cfg", "job")[1]
    assert yaml.safe_load(shown)["lm"]["order"] == 2


@pytest.mark.parametrize("preset", ["standard", "best"])
def test_setting_linear_order_brings_it_into_a_preset_that_once_had_it(configs, preset):
    write(
        configs / "own.yaml",
        ["defaults: [train, _self_]", "reordering: {linear_order: {epochs: 7}}"],
    )
    usual = load_config("train", [f"preset={preset}"])["reordering"]
    assert "linear_order" not in usual
    for arguments in ["reordering.linear_order.epochs=7"], ["-cd", str(configs), "-cn", "own"]:
        models = load_config("train", [*arguments, f"preset={preset}"])["reordering"]
        linear = models.pop("linear_order")
        assert (linear["epochs"], linear["window"], models) == (7, 30, usual)


@pytest.mark.parametrize(
    ("key", "models", "rescores"),
    [
        ("reordering.lexicalized.smoothing=0.25", {"lexicalized", "swap_glue"}, False),
        ("reordering.btg.epochs=2", {"btg"}, False),
        ("reordering.btg.optimizer.options.lr=0.25", {"btg"}, False),
        ("rescore.hypotheses=7", {"swap_glue"}, True),
        ("rescore.network.optimizer.options.lr=0.25", {"swap_glue"}, True),
    ],
)
def test_a_key_of_a_former_default_brings_its_model_back(configs, key, models, rescores):
    path, value = key.split("=")
    nested = "".join(f"{name}: {{" for name in path.split("."))[:-1] + value + "}" * path.count(".")
    write(configs / "own.yaml", ["defaults: [train, _self_]", nested])
    write(configs / "preset" / "ours.yaml", ["# @package _global_", "defaults: [standard, _self_]"])
    own = "-cd", str(configs)
    for arguments in [key], [*own, "-cn", "own"], [*own, "preset=ours", key]:
        config = load_config("train", arguments)
        assert set(config["reordering"]) == {"neural_order", *models}
        assert reduce(dict.get, path.split("."), config) == float(value)
        assert ("order" in (config["rescore"] or ())) == rescores


def test_cfg_and_the_manifest_show_the_values_that_are_used(run, train, here):
    nulls = (
        "search.beam=null",
        "align.diagonal=null",
        "lm.prune_from=null",
    )  # as released configs have
    settings = (
        *nulls,
        "reordering=[btg]",
        "grammar.prune.seen_once_symbols=0",
        "grammar.quantize=false",
    )
    shown = yaml.safe_load(run(*train, *settings, "out=model", "--cfg", "job")[1])
    assert run(*train, *settings, "out=model")[0] == 0
    for config in shown, recorded("model"):
        btg, lm = config["reordering"]["btg"], config["lm"]
        assert (config["search"]["beam"], config["align"]["diagonal"]) == (200, 2)
        assert (lm["prune_from"], lm["quantize"]) == (5, False)
        assert (btg["max_span"], btg["boundaries"]) == (20, True)
        assert config["grammar"]["prune"]["side_once_symbols"] == 0


@pytest.mark.parametrize(
    "settings", [["preset=best"], ["preset=best", "reordering.btg.epochs=2", "rescore=joint"]]
)
def test_a_whole_config_is_taken_as_it_stands(run, configs, settings):
    write(configs / "whole.yaml", [run("train", *settings, "--cfg", "job")[1]])
    again = load_config("train", ["--config-path", str(configs), "--config-name", "whole"])
    assert again == load_config("train", settings)


def test_a_preset_that_is_implied_is_named(run):
    warning = "warning: rescore=none without a preset means preset=plain"
    assert warning in run("train", "rescore=none", "--cfg", "job")[2]
    assert run("train", "rescore=none", "preset=standard", "--cfg", "job")[2] == ""


def test_a_former_defaults_optimizer_can_still_be_picked():
    groups = "reordering.btg", "rescore.network"
    config = load_config("train", [f"optimizer@{group}.optimizer=sgd" for group in groups])
    picked = config["reordering"]["btg"], config["rescore"]["network"]
    assert [each["optimizer"]["name"] for each in picked] == ["SGD", "SGD"]


def test_the_manuals_config(configs):
    page = (ROOT / "docs" / "hydra.md").read_text("utf-8")
    write(configs / "ja.yaml", [page.partition("```yaml\n")[2].partition("```")[0]])
    config = load_config("train", ["-cd", str(configs), "-cn", "ja", "seed=2", "reordering=[btg]"])
    assert (config["out"], config["search"]["beam"]) == ("runs/ja-2", 1000)
    assert list(config["reordering"]) == ["btg"]


def test_an_experiment_trains_from_the_users_folder(configs):
    config = load_config("experiment", ["-cd", str(configs), "preset=mine", "work=a,b/${seed}"])
    training = load_config("train", config["for_train"])
    assert (training["lm"]["order"], training["work"]) == (2, "a,b/1")


def test_a_sweep_reaches_an_experiments_trainings(run, monkeypatch):
    seen = []
    monkeypatch.setattr("tensor_hiero.commands.experiment.run", lambda c: seen.append(c) or 0)
    assert run("experiment", "-m", "lm.order=2,3", "data.train=a,b", "out=runs")[0] == 0
    assert [(Path(each["out"]), each["for_train"][1:]) for each in seen] == [
        (Path("runs", f"lm.order={n}"), [f"lm.order={n}", "data.train=a,b"]) for n in (2, 3)
    ]


def test_only_a_run_folder_that_was_asked_for_is_written(run, train, decode, here):
    assert run(*decode, "hydra.job.name=x")[:2] == run(*decode)[:2] == (0, "see the book\n")
    assert run(*train, "seed=4", "out=runs/${seed}")[0] == 0
    assert (names(here), names("runs")) == (["runs"], ["4"])

    place = "hydra.run.dir=a run/${seed}", "out=${hydra:runtime.output_dir}/model"
    status, out, err = run(*train, *place)
    assert (status, out, err.count("grammar ...")) == (0, "", 1)
    assert names("a run/1") == [".hydra", "model", "train.log"]
    assert "grammar ..." in Path("a run/1/train.log").read_text("utf-8")
    again = "--config-path", "a run/1/.hydra", "--config-name", "config", "out=again"
    assert run("train", *again)[0] == 0


def test_with_chdir_inputs_are_read_from_here_and_outputs_written_there(run, decode):
    write(Path("in"), ["kagi wo kau"])
    assert run(*decode, "input=in", "output=o", "hydra.run.dir=run", "hydra.job.chdir=true")[0] == 0
    assert Path("run/o").read_text() == "buy the key\n"


def test_a_path_means_what_was_typed():
    choose = random.Random(0)
    pieces = [*" ,=[](){}:'\"\\$#~*-+a1.日", "null", "${", "choice(a,b)"]
    for _ in range(12):
        out, work, source, text = (
            f"{''.join(choose.choices(pieces, k=6))}x".replace("}", "") for _ in range(4)
        )
        arguments = f"out={out}", f"work={work}", f"data.source={source}", f"lm.text={text}"
        config = load_config("train", [*arguments, "preset=plain"])
        found = config["out"], config["work"], config["data"]["source"], config["lm"]["text"]
        assert found == (out, work, source, [text])


def test_interpolations_are_resolved_unless_they_are_text(monkeypatch):
    monkeypatch.setenv("CORPUS", "a b")
    arguments = "data.source=no", "lm.text=[${oc.env:UNSET,x},${oc.env:CORPUS}.${data.source}]"
    assert load_config("train", arguments)["lm"]["text"] == ["x", "a b.no"]
    write(Path("${a}.ja"), [])
    assert load_config("train", ["data.train=${a}"])["data"]["train"] == "${a}"
    assert load_config("inspect", ["phrase=costs ${limit}"])["phrase"] == "costs ${limit}"


def test_a_plain_config_is_what_hydra_composes():
    values = ["0", "20", "007", "1e3", "true", "null", "no", "inf", "cuda:1", "a b", "'x'", ""]
    lines = [(path.stem, []) for path in config_folder().glob("*.yaml")]
    lines += [("decode", [f"model={each}", f"search.beam={each}"]) for each in values]
    lines += [("decode", [f"input={each}"]) for each in values[2:4] + values[-3:]]
    compared = 0
    for command, arguments in lines:
        if (plain := plain_config(command, arguments)) is not None:
            with Composer(config_folder(), command, arguments) as composer:
                assert repr(plain) == repr(composer.job.plain(composer.compose()))
            compared += 1
    assert compared > 15


def test_a_plain_decode_does_not_import_hydra():
    program = (
        "import sys; from tensor_hiero.commands.main import load_config;"
        "load_config('decode', ['model=a b', 'threads=1', 'device=cpu', 'format=jsonl']);"
        "assert not {'hydra', 'omegaconf', 'torch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_runs_have_their_own_models_and_share_stages(run, train, tmp_path):
    status, out, err = run(*train, "-m", "out=a, b", "lm.order=4", "lm.order=2,3")
    assert (status, out, names("a, b")) == (0, "", ["lm.order=2", "lm.order=3"])
    assert recorded("a, b/lm.order=3")["lm"]["order"] == 3
    assert err.count("resumed") == 1  # the grammar
    assert not Path(recorded("a, b/lm.order=3")["work"]).exists()
    assert len(list(Path("multirun").glob("*/*/1/train.log"))) == 1


def test_a_glob_sweep(run, train):
    assert run(*train[:-1], "-m", "tune=glob(*)", "tune.rounds=0", "out=runs")[0] == 0
    assert names("runs") == ["tune=expected_bleu", "tune=mert"]
    assert recorded("runs/tune=mert")["tune"]["method"] == "mert"


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("f.en", [f"f.search.beam={b},nbest={n}.en" for b in (1, 20) for n in (1, 2)]),
        ("${search.beam}", [f"{b}.nbest={n}" for b in (1, 20) for n in (1, 2)]),
        ("f${hydra:job.num}", ["f0", "f1", "f2", "f3"]),
    ],
)
def test_no_two_runs_write_one_file(run, decode, here, tmp_path, output, expected):
    sweep = "-m", "search.beam=1,20", "nbest=1,2", f"hydra.sweep.dir={tmp_path / 'records'}"
    assert run(*decode, *sweep, f"output={output}")[:2] == (0, "")
    assert names(here) == expected


def test_a_sweep_over_inputs_reports_the_worst_status(run, refused, decode):
    write(Path("good"), ["hon wo miru"]), write(Path("long"), ["x" * 100_001])
    assert run(*decode[:2], "-m", "input=good,long")[:2] == (1, "see the book\n\n")
    write(Path("good,long"), ["kagi wo kau"])
    assert run(*decode[:2], "-m", "input=good,long")[:2] == (0, "buy the key\n")
    assert "input=FILE" in refused(*decode[:2], "-m", "search.beam=1,2")


def test_a_sweep_can_stand_in_a_config(run, train, configs):
    sweep = "hydra: {mode: MULTIRUN, sweeper: {params: {seed: '1,2'}}}"
    write(configs / "seeds.yaml", ["defaults: [train, _self_]", sweep])
    assert run(*train, "-cd", configs, "-cn", "seeds", "out=runs")[0] == 0
    assert names("runs") == ["seed=1", "seed=2"]


@pytest.mark.parametrize(
    ("plugin", "settings"),
    [
        ("joblib", ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]),
        ("submitit", ["hydra/launcher=submitit_local"]),
    ],
)
def test_a_launcher_runs_the_jobs_in_other_processes(train, plugin, settings):
    pytest.importorskip(f"hydra_plugins.hydra_{plugin}_launcher")
    command = [sys.executable, ROOT / "train.py", *train[1:], "-m", *settings, "lm.order=2,3"]
    done = subprocess.run(
        [*command, "out=runs", "hydra.sweep.dir=records"],
        env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True, text=True,
    )  # fmt: skip
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert plugin in done.stderr.lower()
    assert [recorded(f"runs/{name}")["lm"]["order"] for name in names("runs")] == [2, 3]
    logs = "".join(path.read_text("utf-8") for path in Path("records").glob("*/train.log"))
    assert logs.count("resumed") == 1


@pytest.mark.filterwarnings("ignore")
def test_a_sweeper_optimises_the_dev_score(run, refused, train, tmp_path):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    references = write(tmp_path / "dev.t", [f"{target} {target}" for _, target, _ in TINY])
    write(tmp_path / "dev.s", [f"{source} {source}" for source, _, _ in TINY])
    sweep = (
        "-m", "hydra/sweeper=optuna", "hydra.sweeper.direction=maximize", "hydra.sweep.dir=records",
        "hydra.sweeper.n_trials=3", "lm.order=choice(2,3)", "out=runs",
        f"data.dev={references.with_suffix('')}",
    )  # fmt: skip
    assert "no dev score" in refused(*train, *sweep)
    status, _, err = run(*train, *sweep, "tune.rounds=1")
    assert (status, len(names("runs"))) == (0, 3), err  # though two had the same values
    best = yaml.safe_load(Path("records/optimization_results.yaml").read_text())["best_value"]
    assert best > 0
    assert f"dev BLEU {best:.2f}" in err


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("decode --model=x", "write model=x"),
        ("decode --model x --beam 5", "write model=x"),
        ("decode --beam 5", "write search.beam=5"),
        ("train --model=x", "write out=x"),
        ("train --multi-run", "Did you mean --multirun?"),
        ("train model=x", "Did you mean out?"),
        ("decode out=x", "Did you mean output?"),
        ("evaluate metrics=bleu,chrf", "metrics=[bleu,chrf]"),
        ("train reordering=btg,lexicalized", "reordering=[btg,lexicalized]"),
        ("train lm.order=3,4", "add --multirun"),
        ("train seed=range(3)", "add --multirun"),
        ("train out=${sed}", "in out: Interpolation key 'sed' not found"),
        ("train out=${sed} --cfg job --resolve", "'sed' not found"),
        ("train --cfg", "expected one argument"),
        ("train --cfg mine", "invalid choice"),
        ("train --resolve", "with --cfg"),
        ("train -m --cfg job", "choose one"),
        ("train --config-dir absent", "no such folder"),
        ("train --config-name absent", "no config named absent"),
        ("train -m hydra/launcher=absent", "must be installed"),
        ("train hydra.run.dri=x", "Did you mean hydra.run.dir?"),
        ("train hydra.run.dir=. lm.order=9", "required"),
    ],
)
def test_advice(refused, line, advice):
    assert advice in refused(*line.split())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"seed: 1\nout: [a\n b: c", "bad.yaml, line 3"),
        (b"out: caf\xe9", "not UTF-8"),
        (b"defaults: train", "defaults must be a list"),
        (b"defaults: [train, {override preset: mien}, _self_]", "Did you mean mine?"),
        (b"defaults: [train, _self_]\nout: x\ndata: {train: x}\nsed: 1", "Did you mean seed?"),
    ],
)
def test_a_bad_config_file_is_refused(refused, configs, content, message):
    (configs / "bad.yaml").write_bytes(content)
    assert message in refused("train", "-cd", configs, "-cn", "bad")


def test_help_is_a_command(run):
    assert run("help")[:2] == run("--help")[:2] == (0, run()[1])
    assert run("help", "train")[1].startswith("tensor-hiero train")


def test_the_shell_completes_a_commands_settings(run, monkeypatch):
    monkeypatch.setenv("COMP_LINE", "tensor-hiero decode glo")
    assert run("-sc", "query=bash")[1].split() == ["glossary="]


def test_a_redirected_log_holds_lines_and_no_bar(monkeypatch, capfd, caplog):
    monkeypatch.setattr(bars, "_SECONDS_BETWEEN_LINES", 1e-9)
    with caplog.at_level(logging.INFO, "tensor_hiero"):
        assert sum(bars.progress(range(3), "counting")) == 3
    assert caplog.messages[-1] == "counting: 3 of 3 done"
    assert capfd.readouterr() == ("", "")
