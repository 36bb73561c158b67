"""Sweeps through Hydra's launchers, with real worker processes."""

import os
import signal
import sys

import pytest
from interruptions import assert_identical, start, wait_until

import daexp
from daexp.config.request import Request
from daexp.sweeps import launchers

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
    monkeypatch.setitem(sys.modules, "hydra_plugins.hydra_submitit_launcher.config", None)
    assert "daexp[slurm]" in cli("-m", "seed=1,2", "hydra/launcher=slurm", status=2).err


def test_new_keys_join_the_stored_ones_and_the_ready_config(monkeypatch):
    monkeypatch.setattr(launchers.shutil, "which", str)
    request = Request()
    request.give(("hydra", "launcher"), {"mem_gb": 8, "additional_parameters": {"nice": 5}})
    stored = launchers.Launcher("slurm", {"partition": "short", "mem_gb": 4})
    node = stored.changed_by(request).hydra_config().hydra.launcher
    assert (node.partition, node.mem_gb, node.cpus_per_task) == ("short", 8, 1)
    assert node.additional_parameters == {"nice": 5}
