"""Hydra's habits: files of one's own, its options and keys, and the record of a job."""

import shutil

import pytest
import yaml
from interruptions import assert_identical, snapshot

import daexp

GLOBAL = "# @package _global_\n"
FILES = {
    "experiment/small.yaml": GLOBAL
    + "# A quick one.\ndefaults:\n  - override /model: ring\n  - override /method: etkf\n"
    + "run: {cycles: 6}\nmethod: {members: 8}\n",
    "experiment/large.yaml": GLOBAL + "defaults: [small]\nmethod: {members: 12}\n",
    "experiment/river.yaml": GLOBAL + "defaults: [nile]\nobs: {path: flow.csv}\n",
    "experiment/flow.csv": "t,level\n0,900\n1,950\n",
    "model/ring.yaml": "defaults: [lorenz96]\nsize: 10\n",
    "model/decay.yaml": GLOBAL
    + "model: {_target_: daexp.models.own.equations.Equations, rates: {x: -x}, dt: 0.1}\n"
    + "prior: {mean: 1, std: 1}\nobs: {interval: 0.1, std: 1}\n",
    "method/wide.yaml": "defaults: [letkf]\ninflation: 1.04\n",
    "site/north.yaml": GLOBAL + "obs: {std: 3}\n",
    "hydra/launcher/pair.yaml": "defaults: [joblib]\nn_jobs: 1\n",
    "base.yaml": GLOBAL + "seed: 4\n",
    "top.yaml": "defaults: [config, {override model: lorenz63}, _self_]\n"
    + "n: 7\nrun:\n  cycles: ${n}\n",
}
MINE = ("--config-dir", "mine")
QUICK = ("model=lorenz63", "run.cycles=3")


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (path := tmp_path / "mine" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    for name, text in FILES.items():
        write(name, text)
    return write


@pytest.fixture
def keys(cli, write):
    return lambda *arguments: yaml.safe_load(cli(*arguments, "--cfg", "job").out)


def test_own_presets_are_swept_and_their_runs_need_the_folder_no_longer(cli, write, tmp_path):
    assert "A quick one." in cli("list", *MINE).out
    sweep = ("-m", *MINE, "+experiment=small,large", "hydra/launcher=pair", "hydra.sweep.dir=s")
    assert "large" in cli(*sweep).out
    shutil.rmtree(tmp_path / "mine")
    for name in ("metrics.json", "result.h5"):
        (tmp_path / "s/1" / name).unlink()
    record = snapshot(tmp_path / "s/1/.hydra"), (tmp_path / "s/multirun.yaml").read_text()
    for command in ("resume s", "show s/1", "compare s", "plot s"):
        cli(*command.split())
    assert (snapshot(tmp_path / "s/1/.hydra"), (tmp_path / "s/multirun.yaml").read_text()) == record
    for job, members in enumerate([8, 12]):
        same = ("model.size=10", "method=etkf", f"method.members={members}", "run.cycles=6")
        assert_identical(tmp_path / f"s/{job}", daexp.run(*same))


def test_own_files_of_each_kind(keys, tmp_path):
    assert keys(*MINE, "model=decay")["model"]["name"] == "equations"
    assert keys(*MINE, "model=kuramoto_sivashinsky", "method=wide")["method"]["inflation"] == 1.04
    assert keys(*MINE, "site=north") == keys(*MINE, "+site=north") == keys("obs.std=3")
    assert keys("hydra.searchpath=[file://mine]", "model=ring") == keys("model.size=10")
    assert keys(*MINE, "--config-name", "top") == keys("model=lorenz63", "run.cycles=7")
    assert keys(*MINE, "experiment=small", "method=ekf")["method"]["name"] == "ekf"
    river = keys(*MINE, "experiment=river")
    assert (river["obs"]["path"], river["expect"]) == (
        str(tmp_path / "mine/experiment/flow.csv"),
        {},
    )
    assert daexp.run("hydra.searchpath=[mine]", "experiment=small").metrics["cycles"] == 6


@pytest.mark.parametrize(
    ("text", "same"),
    [
        (
            "defaults: [{model: lorenz63}, base, _self_]\nmethod: etkf",
            "model=lorenz63 method=etkf seed=4",
        ),
        ("defaults: [{override /experiment: nile}]\nobs: {std: 5}", "experiment=nile obs.std=5"),
        ("defaults: [_self_, {model: lorenz63}]\nseed: 2\nmodel: {dt: 1}", "model=lorenz63 seed=2"),
    ],
)
def test_a_study_file_may_have_a_defaults_list(text, same, keys, write):
    write("study.yaml", text)
    assert keys("mine/study.yaml") == keys(*same.split())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GLOBAL + "method: {member: 5}", "In experiment/odd: method.member is not a key"),
        ("method: {members: 5}", "# @package _global_"),
        (GLOBAL + "method: etkf", "override /method"),
        (GLOBAL + "model: {name: lorenz63}", "override /model"),
        (GLOBAL + "model: {_target_: os.getcwd}", "model of daexp's"),
        (GLOBAL + "defaults: [absent]", "absent"),
        (GLOBAL + "defaults: 3", "must be a list"),
        (GLOBAL + "seed: [1", "odd.yaml"),
    ],
)
def test_a_slip_in_an_own_file_is_refused_before_any_job(text, words, cli, write, tmp_path):
    write("experiment/odd.yaml", text)
    (message,) = cli("-m", *MINE, "experiment=small,odd", status=2).err.splitlines()
    assert words in message
    assert not (tmp_path / "outputs").exists()


def test_a_file_that_a_built_in_one_hides_is_refused(cli, write):
    write("experiment/nile.yaml", GLOBAL + "seed: 1")
    assert "Rename it" in cli(*MINE, "experiment=nile", status=2).err


def test_a_preset_may_hold_a_sweep(cli, write):
    params = "params: {method.members: '5,6', run.cycles: 2, seed: '1,2'}"
    write("experiment/grid.yaml", GLOBAL + f"hydra: {{mode: MULTIRUN, sweeper: {{{params}}}}}")
    assert "2 runs" in cli(*MINE, "experiment=grid", "seed=3", "hydra.sweep.dir=s").out
    config = daexp.load("s/1").config
    assert (config["method"]["members"], config["run"]["cycles"], config["seed"]) == (6, 2, 3)


def test_keys_and_folders_may_refer_to_hydra(cli, tmp_path):
    subdir = "hydra.sweep.subdir=${model.name}/${hydra.job.override_dirname}"
    cli("-m", *QUICK, "method=enkf,etkf", "seed=${hydra:job.num}", subdir, "hydra.sweep.dir=s")
    assert daexp.load("s/lorenz63/method=etkf").config["seed"] == 1
    assert (tmp_path / "s/lorenz63/method=etkf/.hydra/hydra.yaml").exists()


def test_a_sweep_takes_values_that_hydra_cannot_merge(cli):
    cli(
        "-m",
        "model=sir",
        "run.cycles=2",
        "prior.std=1,{S:1,I:1,R:2}",
        "seed=1,2",
        "hydra.sweep.dir=s",
    )
    config = daexp.load("s/2").config
    assert (config["prior"]["std"], config["seed"]) == ({"S": 1, "I": 1, "R": 2}, 1)


def test_a_job_gets_its_folder_and_environment(cli, tmp_path):
    (tmp_path / "model.py").write_text(
        "import os\ndef step(x, t, dt):\n    open('mark', 'w').close()\n"
        "    return float(os.environ['RATE']) * x\n"
    )
    model = ("model=python", "model.path=model.py", "model.size=1", "run.cycles=2")
    cli(*model, "hydra.job.env_set.RATE=0.5", "hydra.job.chdir=true", "hydra.run.dir=run")
    assert (tmp_path / "run/mark").exists()
    (tmp_path / "run/metrics.json").unlink()
    cli("resume", "run")


def test_hydra_shows_what_it_knows(cli, command, write, monkeypatch, tmp_path):
    shown = yaml.safe_load(cli("hydra/launcher=joblib", "-c", "all", "--resolve").out)
    assert shown["hydra"]["launcher"]["n_jobs"] == -1 and shown["model"]["name"] == "lorenz96"
    assert "${" not in shown["hydra"]["run"]["dir"]
    assert yaml.safe_load(cli("--cfg", "hydra").out).keys() == {"hydra"}
    assert yaml.safe_load(cli("--cfg", "job", "-p", "model.params").out) == {"F": 8}
    assert "model/ring" in cli(*MINE, "experiment=small", "--info", "defaults").out
    assert "--config-name" in command("--hydra-help").stdout
    assert "complete" in cli("--shell-completion", "install=bash").out
    monkeypatch.setenv("COMP_LINE", "daexp method=let")
    assert cli("-sc", "query=bash").out.split() == ["method=letkf"]
    assert not (tmp_path / "outputs").exists()


def test_the_record_repeats_the_run_and_is_replaced_with_it(cli, keys, tmp_path):
    given = (*QUICK, "method=etkf", "method.rotate=false")
    cli(*given, "hydra.run.dir=run")
    assert keys("--config-path", "run/.hydra") == keys(*given)
    before = snapshot(tmp_path)
    cli(*QUICK, "hydra.run.dir=run", status=2)
    assert snapshot(tmp_path) == before
    (tmp_path / "run/.hydra/notes.txt").write_text("mine")
    cli(*QUICK, "hydra.run.dir=run", "output.overwrite=true")
    assert (tmp_path / "run/daexp.log").read_text().count("status ok") == 1
    assert "etkf" not in (tmp_path / "run/.hydra/overrides.yaml").read_text()
    assert (tmp_path / "run/.hydra/notes.txt").exists()


@pytest.mark.parametrize(
    ("place", "job"), [(("hydra.run.dir=run",), "run"), (("-m", "hydra.sweep.dir=run"), "run/0")]
)
def test_the_record_and_log_of_another_program_stay(place, job, cli, tmp_path):
    (tmp_path / job / ".hydra").mkdir(parents=True)
    for name in ("daexp.log", ".hydra/config.yaml", ".hydra/hydra.yaml"):
        (tmp_path / job / name).write_text("mine")
    before = snapshot(tmp_path)
    assert "not daexp's" in cli(*QUICK, *place, "output.overwrite=true").err
    assert snapshot(tmp_path).items() >= before.items()


@pytest.mark.parametrize(
    ("swept", "key"),
    [
        ("experiment=lorenz63_ekf,lorenz63_etkf", "run.burn_in=1"),
        ("method=letkf,lnetf", "method.localization.radius=3"),
    ],
)
def test_a_sweep_takes_a_key_that_only_its_swept_choices_have(cli, tmp_path, swept, key):
    cli("-m", swept, key, "run.cycles=3", "hydra.sweep.dir=s")
    assert_identical(tmp_path / "s/0", daexp.run(swept.split(",")[0], key, "run.cycles=3"))
