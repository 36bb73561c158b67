"""Sweeps through Hydra's launchers, with real worker processes."""

import json
import os
import signal

import pytest
import yaml
from fake_slurm import Cluster
from hydra.core.config_store import ConfigStore
from interruptions import assert_identical, start, wait_until

import daexp
from daexp.config.request import Request
from daexp.sweeps import launchers, slurm
from daexp.sweeps.plan import Plan

JOBLIB = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
# Kills any process that comes to write the result of job 0.
KILLER = """
import os, sys

def kill(event, arguments):
    if event == "open" and str(arguments[0]).endswith("/0/result.h5.partial"):
        os.kill(os.getpid(), 9)

sys.addaudithook(kill)
"""
# Notes each result as it is written, and holds job 0 back until job 5 has ended.
LAGGARD = """
import os, sys, time

def watch(event, arguments):
    if event == "open" and str(arguments[0]).endswith("/result.h5.partial"):
        job, due = str(arguments[0]).split("/")[-2], time.monotonic() + 60
        while job == "0" and not os.path.exists("sweep/5/metrics.json") and time.monotonic() < due:
            time.sleep(0.05)
        with open("written", "a") as file:
            file.write(job)

sys.addaudithook(watch)
"""
# Keeps the second worker from starting, and makes the first take its time over saving.
SLUGGARD = """
import sys, time

if "LokyProcess-2" in sys.orig_argv:
    time.sleep(100)

def dawdle(event, arguments):
    if event == "open" and str(arguments[0]).endswith("/result.h5.partial"):
        time.sleep(0.3)

sys.addaudithook(dawdle)
"""


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_launcher_gives_the_results_of_a_serial_sweep(launcher, cli, tmp_path):
    keys = ("-m", "run.cycles=30", "method.inflation=1.05,1e30,-1")
    cli(*keys, "hydra.sweep.dir=serial", status=3)
    folder = "it's (é), too"
    printed = cli(*keys, f"hydra/launcher={launcher}", f"hydra.sweep.dir={folder}", status=3)
    assert printed.err == "daexp: 2 of 3 jobs failed.\n"
    for job, status in enumerate(["ok", "diverged", "invalid"]):
        serial = daexp.load(tmp_path / f"serial/{job}")
        assert serial.metrics["status"] == status
        assert_identical(tmp_path / folder / str(job), serial)
    assert {path.name for path in tmp_path.iterdir()} == {"serial", folder}


def test_a_job_that_kills_its_worker_does_not_stop_the_rest(cli, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(KILLER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    printed = cli("-m", "run.cycles=20", "seed=0,1,2", *JOBLIB, "hydra.sweep.dir=sweep", status=3)
    assert "1 of 3 jobs failed" in printed.err
    assert "Job 0 is unfinished. Its process was ended" in printed.err
    cli("resume", "sweep", "hydra/launcher=basic")
    for seed in range(3):
        assert_identical(tmp_path / f"sweep/{seed}", daexp.run("run.cycles=20", f"seed={seed}"))


def test_a_slow_job_holds_up_no_other_and_each_runs_once(cli, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(LAGGARD)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    cli("-m", "run.cycles=2", "seed=range(6)", *JOBLIB, "hydra.sweep.dir=sweep")
    assert (tmp_path / "written").read_text() == "123450"


def test_a_stop_while_one_worker_is_starting_lets_the_other_save(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(SLUGGARD)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    keys = ("run.cycles=100000", "run.checkpoint_seconds=0.05", "seed=0,1", *JOBLIB)
    process = start("-m", *keys, "hydra.sweep.dir=sweep", cwd=tmp_path)
    wait_until(lambda: any(tmp_path.glob("sweep/*/checkpoint/state.npz")), process)
    process.terminate()
    process.communicate(timeout=60)
    assert daexp.load(tmp_path / "sweep/0").metrics["status"] == "interrupted"
    assert (tmp_path / "sweep/0/result.h5").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_parallel_sweep_resumes_at_once(number, cli, tmp_path):
    keys = ("run.cycles=1500", "method.members=20", "run.checkpoint_seconds=0.05")
    process = start("-m", *keys, "seed=range(8)", *JOBLIB, "hydra.sweep.dir=sweep", cwd=tmp_path)
    wait_until(lambda: any(tmp_path.glob("sweep/*/checkpoint/state.npz")), process)
    os.kill(process.pid, number)
    # The workers share its standard output, so this returns only when they have all gone.
    _, complaint = process.communicate(timeout=60)
    assert not (tmp_path / "sweep/7/metrics.json").exists()
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number
        assert complaint.startswith("daexp: Stopped and saved")
        assert any(tmp_path.glob("sweep/*/result.h5"))
    cli("resume", "sweep", *(() if number == signal.SIGKILL else ("hydra/launcher=basic",)))
    for seed in range(2):
        assert_identical(tmp_path / f"sweep/{seed}", daexp.run(*keys, f"seed={seed}"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("hydra/launcher=jobib", "Did you mean joblib?"),
        ("hydra.launcher=joblib", "hydra/launcher=joblib"),
        ("hydra.launcher.n_jobs=2", "hydra/launcher=joblib"),
        ("hydra/launcher=joblib hydra.launcher.njobs=2", "Did you mean n_jobs?"),
        ("hydra/launcher=joblib hydra.launcher.n_jobs=many", "hydra.launcher.n_jobs"),
        ("hydra/launcher=joblib hydra.launcher.n_jobs=0", "hydra.launcher.n_jobs"),
        ("hydra/launcher=joblib hydra.launcher.backend=threading", "hydra.launcher.backend"),
        ("hydra/launcher=slurm hydra.launcher.timeout_min=0", "hydra.launcher.timeout_min"),
        ("hydra/launcher=slurm", "sbatch"),
    ],
)
def test_a_bad_launcher_is_refused_before_any_write(keys, cause, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert cause in cli("-m", "seed=1,2", *keys.split(), status=2).err
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(cli, monkeypatch):
    cli("--cfg", "job")  # Hydra has now found its plugins.
    monkeypatch.delitem(ConfigStore.instance().repo["hydra"]["launcher"], "submitit_slurm.yaml")
    keys = ("-m", "-cd", ".", "seed=1,2", "hydra/launcher=slurm")
    assert "daexp[slurm]" in cli(*keys, status=2).err


def test_new_keys_join_the_stored_ones_and_the_ready_config(tmp_path):
    request = Request()
    request.give(("hydra", "launcher"), {"mem_gb": 8, "additional_parameters": {"nice": 5}})
    plan = Plan(tmp_path, [], [], "slurm", {"partition": "short", "mem_gb": 4})
    node = launchers.stored_launcher(plan, request).hydra.launcher
    assert (node.partition, node.mem_gb, node.cpus_per_task) == ("short", 8, 1)
    assert node.additional_parameters == {"nice": 5}


def test_a_job_that_slurm_loses_holds_up_no_later_array(cli, tmp_path, stand_in, monkeypatch):
    monkeypatch.setattr(slurm, "QUEUE_SECONDS", 0.2)
    cluster = Cluster(tmp_path / "cluster", stand_in)
    cluster.set_up(limit=1, fates={"1": "cancelled"})
    keys = ("-m", "run.cycles=2", "seed=0,1", "hydra/launcher=slurm", "hydra.sweep.dir=sweep")
    assert "Job 0 is unfinished. It was cancelled" in cli(*keys, status=3).err
    assert daexp.load("sweep/1").metrics["status"] == "ok"
    cluster.set_up(fates={"3": "refused"})
    assert "Slurm refused the jobs. sbatch: error" in cli("resume", "sweep", status=2).err


@pytest.mark.parametrize("launcher", [(), JOBLIB], ids=["basic", "joblib"])
def test_optuna_finds_the_likeliest_of_its_trials(launcher, cli, tmp_path):
    search = ("hydra/sweeper=optuna", "hydra.sweeper.n_trials=4", "hydra.sweeper.sampler.seed=1")
    keys = ("experiment=nile", "obs.std=interval(50,300)", "prior.mean={level:900}")
    assert "4 runs" in cli("-m", *keys, *search, *launcher, "hydra.sweep.dir=s").out
    trials = [daexp.load(f"s/{number}") for number in range(4)]
    best = max(trials, key=lambda trial: trial.metrics["log_likelihood"])
    found = yaml.safe_load((tmp_path / "s/optimization_results.yaml").read_text())
    assert found["best_params"] == {"obs.std": best.config["obs"]["std"]}
    assert found["best_value"] == -best.metrics["log_likelihood"]
    assert best.config["prior"]["mean"] == {"level": 900}
    assert len(json.loads((tmp_path / "s/sweep.json").read_text())["jobs"]) == 4


def test_a_failed_trial_does_not_end_a_search(cli, tmp_path):
    search = ("hydra/sweeper/sampler=grid", "hydra/sweeper=optuna", "hydra.sweep.dir=s")
    cli("-m", "run.cycles=10", "method.inflation=1.05,1e30,-1", *search, status=3)
    found = yaml.safe_load((tmp_path / "s/optimization_results.yaml").read_text())
    alone = daexp.run("run.cycles=10", "method.inflation=1.05")
    assert found["best_value"] == alone.metrics["rmse_analysis"]
    cli("-m", "run.cycles=2", "hydra.sweep.dir=s", "output.overwrite=true")
    assert not (tmp_path / "s/optimization_results.yaml").exists()
