"""Runs and sweeps from the command line."""

import json

import numpy as np
import pytest

import daexp

SMALL = ("model=lorenz63", "method.members=8", "run.cycles=10")


def test_the_real_command_runs_a_twin(command, tmp_path):
    done = command("model=lorenz96", "method=enkf", "run.cycles=200")
    (metrics,) = tmp_path.glob("outputs/**/metrics.json")
    assert json.loads(metrics.read_text())["rmse_analysis"] < 0.5  # Half the observation error.
    assert (metrics.parent / "result.h5").exists()
    assert "RMSE" in done.stdout
    assert metrics.parent.name in done.stdout


def test_the_real_command_filters_the_nile(command, tmp_path):
    command("experiment=nile", "hydra.run.dir=nile")
    result = daexp.load(tmp_path / "nile")
    assert result["analysis/mean"][-1, 0] == pytest.approx(798.3703, abs=1e-4)
    assert result["analysis/spread"][-1, 0] ** 2 == pytest.approx(4032.158, abs=1e-3)
    assert result.metrics["log_likelihood"] == pytest.approx(-640.3805, abs=1e-4)


def test_the_real_command_refuses_a_typo(command):
    assert "Did you mean enkf?" in command("method=enfk", status=2).stderr


def test_the_real_command_keeps_the_results_before_a_blow_up(command, tmp_path):
    keys = ("model=linear", "method=kf", "model.matrix=[[1e20]]", "hydra.run.dir=run")
    (message,) = command(*keys, status=3).stderr.splitlines()
    result = daexp.load(tmp_path / "run")
    assert result.metrics["status"] == "diverged"
    assert f"At cycle {len(result['time']) + 1} of 1000" in message
    assert len(result["time"]) > 0
    assert np.isfinite(result["analysis/mean"]).all()


def test_each_run_gets_a_new_folder(cli, tmp_path):
    cli(*SMALL)
    cli(*SMALL)
    assert len(list(tmp_path.glob("outputs/**/result.h5"))) == 2


def test_a_folder_may_be_named_after_keys(cli, tmp_path):
    cli(*SMALL, "seed=4", "hydra.run.dir=${method.name}_${seed}")
    assert (tmp_path / "enkf_4" / "result.h5").exists()


def test_awkward_paths_work_and_survive_in_the_stored_config(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    name = "débit (k=1) #2,b"
    (tmp_path / f"{name}.csv").write_text("time,level\n1,2\n2,3\n")
    cli(
        "model=local_level",
        "method=kf",
        "obs=file",
        f"obs.path=~/{name}.csv",
        f"hydra.run.dir=~/{name}",
    )
    cli(tmp_path / name / "config.yaml", "hydra.run.dir=again")
    assert list(daexp.load(tmp_path / "again")["observations/value"]) == [2, 3]


def test_a_stored_config_repeats_the_run_to_the_bit(cli, tmp_path):
    keys = ("method=letkf", "obs=random", "seed=7", "model.noise_std=1e-5", "run.cycles=10")
    cli(*keys, "+truth.params.F=8.5", "hydra.run.dir=first")
    cli("first/config.yaml", "hydra.run.dir=second")
    first, second = daexp.load(tmp_path / "first"), daexp.load(tmp_path / "second")
    assert second.config == first.config
    for path in first:
        np.testing.assert_array_equal(second[path], first[path], path)


@pytest.mark.parametrize(
    ("expectation", "status", "words"),
    [
        ("rmse_analysis=[0,100]", 0, ""),
        ("observations.used=[30,30]", 0, ""),
        ("rmse_analysis=[100,inf]", 1, "outside the expected [100, inf]"),
        ("rmse_smoother=[0,100]", 1, "no number there"),
    ],
)
def test_expect(cli, tmp_path, expectation, status, words):
    printed = cli(*SMALL, f"+expect.{expectation}", "hydra.run.dir=run", status=status)
    assert words in printed.err
    metrics = daexp.load(tmp_path / "run").metrics
    assert metrics["status"] == "ok"
    assert [verdict["met"] for verdict in metrics["expect"].values()] == [status == 0]


def jobs_in(folder):
    return [daexp.load(path.parent) for path in sorted(folder.glob("*/metrics.json"))]


def test_a_sweep_runs_every_combination_wherever_the_flag_stands(cli, tmp_path):
    cli(*SMALL, "method=enkf,etkf", "-m", "seed=1,2", "hydra.sweep.dir=sweep")
    jobs = jobs_in(tmp_path / "sweep")
    assert [
        (job.folder.name, job.config["method"]["name"], job.config["seed"]) for job in jobs
    ] == [
        ("0", "enkf", 1),
        ("1", "enkf", 2),
        ("2", "etkf", 1),
        ("3", "etkf", 2),
    ]
    alone = daexp.run(*SMALL, "method=etkf", "seed=2")
    np.testing.assert_array_equal(jobs[3]["analysis/mean"], alone["analysis/mean"])


def test_a_sweep_finishes_its_other_jobs_and_exits_3(cli, tmp_path):
    keys = ("model=linear", "method=kf", "run.cycles=50", "model.matrix=[[1e20]],oops,[[0.5]]")
    cli("-m", *keys, "hydra.sweep.dir=sweep", status=3)
    statuses = [job.metrics["status"] for job in jobs_in(tmp_path / "sweep")]
    assert statuses == ["diverged", "invalid", "ok"]


def test_a_sweep_takes_a_key_that_only_some_jobs_use(cli, tmp_path):
    keys = ("method=enkf,letkf", "method.localization.radius=4", "run.cycles=5")
    cli("-m", *keys, "hydra.sweep.dir=sweep")
    assert jobs_in(tmp_path / "sweep")[1].config["method"]["localization"]["radius"] == 4


def test_the_summary_explains_a_standard_error_only_where_there_is_one(cli):
    assert "± standard error" in cli("run.cycles=50").out
    assert "±" not in cli("run.cycles=1").out
