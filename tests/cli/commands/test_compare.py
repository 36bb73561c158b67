import csv
import io
import json
import shutil

import numpy as np
import pytest
from scipy import stats

from daexp.sweeps.comparison import compare_runs

SWEEP = ("-m", "run.cycles=30", "hydra.sweep.dir=s")


def table(cli, *arguments):
    return list(csv.DictReader(io.StringIO(cli("compare", *arguments, "--csv", "-").out)))


def amend(folder, **changes):
    path = folder / "metrics.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_figures_are_those_of_the_jobs(cli, tmp_path):
    printed = cli(*SWEEP, "method=free,etkf", "seed=1,2,3,4").out
    jobs = [json.loads((tmp_path / f"s/{job}/metrics.json").read_text()) for job in range(8)]
    free, etkf = np.reshape([job["rmse_analysis"] for job in jobs], (2, 4))
    best, other = table(cli, "s")
    assert (best["method"], best["outcome"], other["method"]) == ("etkf", "best", "free")
    assert float(best["rmse_analysis"]) == pytest.approx(etkf.mean(), rel=1e-14)
    assert float(best["rmse_analysis_stderr"]) == pytest.approx(stats.sem(etkf))
    assert float(other["p"]) == pytest.approx(stats.ttest_rel(free, etkf).pvalue)
    assert "really ahead" in printed


def test_defaults_make_no_column_but_the_users_own_values_do(cli, tmp_path):
    cli("method=enkf", "run.cycles=9", "hydra.run.dir=a")
    cli("method=etkf", "run.cycles=9", "hydra.run.dir=b", "output.every=2")
    assert compare_runs([tmp_path]).keys == ["method"]
    assert "One seed cannot tell" in " ".join(cli("compare", "a", "b").out.split())
    cli("method=letkf", "method.members=7", "run.cycles=9", "hydra.run.dir=c")
    assert compare_runs([tmp_path]).keys == ["method", "method.members"]


def test_repeats_count_once(cli, tmp_path):
    cli(*SWEEP, "seed=1,2")
    cli("run.cycles=30", "seed=2", "output.every=5", "hydra.run.dir=again")
    (row,) = compare_runs([tmp_path, tmp_path / "s/0"]).rows
    assert row.runs == 2
    amend(tmp_path / "again", rmse_analysis=5.0)
    assert "scored differently" in cli("compare", ".").out


def test_a_failure_never_wins(cli, tmp_path):
    cli(*SWEEP, "method.members=1,20,30,40", "seed=1,2", status=3)
    amend(tmp_path / "s/2", rmse_analysis=0.001, warnings=[])
    amend(tmp_path / "s/3", status="diverged", rmse_analysis=0.001, error="It blew up.")
    amend(tmp_path / "s/4", rmse_analysis=0.001, warnings=[])
    shutil.rmtree(tmp_path / "s/5")
    rows = table(cli, "s")
    assert [row["method.members"] for row in rows] == ["40", "1", "20", "30"]
    assert [row["outcome"] for row in rows] == ["best", "2 invalid", "1 diverged", "1 not run"]
    assert rows[2]["rmse_analysis"] == ""
    printed = cli("compare", "s").out
    assert "It blew up." in printed
    assert "must be at least 2" in printed


def test_real_data_rank_by_likelihood_and_text_stays_text(cli, tmp_path):
    (tmp_path / "y.csv").write_text("t,y\n" + "".join(f"{t},{t % 3}\n" for t in range(20)))
    data = ("model=local_level", "method=kf", "obs=file", "obs.path=y.csv")
    cli("-m", *data, "obs.std=1000,1,'=1+1'", "hydra.sweep.dir=s", status=3)
    rows = table(cli, "s")
    assert [row["obs.std"] for row in rows] == ["1.0", "1000.0", "'=1+1"]
    assert float(rows[0]["log_likelihood"]) > float(rows[1]["log_likelihood"])


def test_a_narrow_terminal_cuts_no_figure(cli, monkeypatch):
    cli(*SWEEP, "method=letkf", "method.localization.radius=4,8", "obs.std=1,2", "seed=1,2")
    figure = " ".join(cli("compare", "s").out.splitlines()[2].split()[2:5])
    for width in (80, 20):
        monkeypatch.setenv("COLUMNS", str(width))
        printed = cli("compare", "s").out
        assert figure in printed
        assert max(map(len, printed.splitlines())) <= 80
    assert "not paired" in " ".join(printed.split())


def test_another_task_shows_its_own_figures_unranked(cli):
    printed = cli(*SWEEP, "task=simulate", "model.params.F=6,8").out
    assert "std" in printed
    assert "best" not in printed.lower()


@pytest.mark.parametrize(
    ("group", "name", "order"),
    [
        ("method", "effective_size", [3.0, 0.9, 0.2]),
        ("model_error", "correlation", [3.0, 0.9, 0.2]),
        ("model_error", "spread_over_error", [0.9, 0.2, 3.0]),
        ("prediction", "rmse", [0.2, 0.9, 3.0]),
    ],
)
def test_a_figure_is_ranked_by_its_own_aim(cli, tmp_path, group, name, order):
    cli(*SWEEP, "method.members=20,21,22")
    for job, value in enumerate([0.9, 0.2, 3.0]):
        amend(tmp_path / f"s/{job}", **{group: {name: value}})
    score = f"{group}.{name}"
    assert [float(row[score]) for row in table(cli, "s", "--by", score)] == order


def test_bad_input(cli, tmp_path):
    assert "does not exist" in cli("compare", "nowhere", status=2).err
    assert "holds no run" in cli("compare", ".", status=2).err
    cli(*SWEEP, "seed=1,2")
    assert "Did you mean crps?" in cli("compare", "s", "--by", "crsp", status=2).err
    (tmp_path / "mine.csv").write_text("mine")
    assert "--overwrite" in cli("compare", "s", "--csv", "mine.csv", status=2).err
    assert (tmp_path / "mine.csv").read_text() == "mine"
    cli("compare", "s", "--csv", "mine.csv", "--overwrite")
    assert (tmp_path / "mine.csv").read_text().startswith("rmse_analysis,")


def test_tunings_by_likelihood_rank_the_highest_first(cli):
    tune = ("task=tune", "experiment=nile", "task.keys=obs.std", "task.trials=3")
    cli("-m", *tune, "model.noise_std=1,38", "hydra.sweep.dir=s")
    rows = table(cli, "s", "--by", "best_score")
    assert [float(row["model.noise_std"]) for row in rows] == [38, 1]


def test_a_best_that_lost_track_does_not_condemn_a_setup_that_kept_it(cli, tmp_path):
    cli(*SWEEP, "method=enkf,etkf")
    lost = ["The filter has lost track."]
    amend(tmp_path / "s/0", rmse_analysis=0.1, warnings=lost)
    amend(tmp_path / "s/1", rmse_analysis=0.2, warnings=[])
    assert "prefer a setup that did not" in " ".join(cli("compare", "s").out.split())
    amend(tmp_path / "s/1", warnings=lost)
    assert "none of these setups" in " ".join(cli("compare", "s").out.split())
