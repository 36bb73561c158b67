"""Scores of different data are not ranked, and those of the same data are."""

import json

import h5py
import pytest

from daexp.sweeps.comparison import compare_runs

FILE = ("model=local_level", "method=ekf", "prior.mean=3", "obs=file", "obs.path=y.csv")
OTHER = "model.noise_std=0.5"


@pytest.fixture
def write(tmp_path):
    def write(last=3):
        rows = "".join(f"{t},{2 + t % 3},{5 - t % 2}\n" for t in range(9))
        (tmp_path / "y.csv").write_text(f"t,y,z\n{rows}9,{last},4\n")

    write()
    return write


@pytest.fixture
def run(cli, write):
    return lambda name, *keys: cli(*FILE, "obs.columns={y:0}", *keys, f"hydra.run.dir={name}")


def make_older(folder):
    """Take out what the first release did not store."""
    metrics = json.loads((folder / "metrics.json").read_text())
    del metrics["scored_data"]
    (folder / "metrics.json").write_text(json.dumps(metrics))
    with h5py.File(folder / "result.h5", "r+") as file:
        facts = json.loads(file.attrs["facts"])
        del facts["charges_rejected"]
        file.attrs["facts"] = json.dumps(facts)


def is_ranked(folder, score=None):
    return compare_runs([folder], score).best is not None


@pytest.mark.parametrize("output", ["all", "none"])
@pytest.mark.parametrize("older", ["", "a", "ab"])
def test_a_file_that_changed_under_one_path(run, write, tmp_path, output, older):
    run("a", f"output.observations={output}")
    run("b", OTHER, f"output.observations={output}")
    for name in older:
        make_older(tmp_path / name)
    assert is_ranked(tmp_path)
    write(last=4)
    run("c", "obs.std=2", f"output.observations={output}")
    for score in (None, "innovation_rms", "spread"):
        assert [len(rows) for rows in compare_runs([tmp_path], score).rankings] == [2, 1]
    assert is_ranked(tmp_path, "seconds")


def test_the_table_and_the_report_say_so(cli, run, write, tmp_path):
    run("s/a")
    write(last=4)
    run("s/b", OTHER)
    printed = " ".join(cli("compare", "s").out.split())
    assert "2 different sets of data" in printed
    assert "best" not in printed.lower()
    cli("report", "s")
    assert "2 different sets of data" in (tmp_path / "s/report.html").read_text()


def test_a_mean_over_seeds_does_not_span_a_change_of_the_file(run, write, tmp_path):
    run("a", "seed=1")
    write(last=4)
    run("b", "seed=2")
    assert [row.runs for row in compare_runs([tmp_path]).rows] == [1, 1]


@pytest.mark.parametrize(
    ("key", "by_likelihood", "by_innovations"),
    [
        ("run.burn_in=3", False, False),
        ("run.cycles=6", False, False),
        ("obs.missing=4", False, False),
        ("obs.columns={z:0}", False, False),
        ("obs.distribution=lognormal", True, False),
        ("obs.reject=0.5", True, False),
        ("obs.reject=50", True, True),
        ("obs.time=t", True, True),
    ],
)
def test_the_values_decide_and_not_the_keys(run, tmp_path, key, by_likelihood, by_innovations):
    run("a")
    run("b", key)
    assert is_ranked(tmp_path) == by_likelihood
    assert is_ranked(tmp_path, "innovation_rms") == by_innovations


def test_an_older_likelihood_without_its_rejected_values_is_not_ranked(run, tmp_path):
    run("a")
    run("b", "obs.reject=0.5")
    make_older(tmp_path / "b")
    assert not is_ranked(tmp_path)


def test_tunings_of_a_changed_file(run, write, tmp_path):
    tune = ("task=tune", "task.keys=obs.std", "task.trials=2")
    run("a", *tune)
    run("b", *tune, OTHER)
    assert is_ranked(tmp_path, "best_score")
    write(last=4)
    run("c", *tune, "model.noise_std=2")
    assert not is_ranked(tmp_path, "best_score")


def test_twins_rank_by_likelihood_only_on_the_same_observations(cli, tmp_path):
    sweep = ("-m", "model=lorenz63", "run.cycles=9", "obs.std=1,2", "seed=1,2")
    assert "different sets" not in cli(*sweep, "hydra.sweep.dir=free").out
    cli(*sweep, "truth.obs_std=1", "hydra.sweep.dir=pinned")
    assert not is_ranked(tmp_path / "free", "log_likelihood")
    assert is_ranked(tmp_path / "pinned", "log_likelihood")


def test_a_table_gives_an_estimate_the_digits_of_its_std(cli, write):
    keys = ("prior.mean=5400004.12", "prior.std=0.07", "model.noise_std=0", "method.inflation=1")
    cli("-m", *FILE, "obs.columns={y:0}", *keys, "obs.std=1e9,2e9", "hydra.sweep.dir=s")
    assert "5400004.12 " in cli("compare", "s", "--by", "final.level.mean").out
