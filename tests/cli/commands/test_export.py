import numpy as np
import pytest

import daexp
from daexp.display import export
from daexp.storage.journal import Journal
from daexp.tasks.running.loading import load_result

RUN = ("model=lorenz63", "run.cycles=25", "hydra.run.dir=r")


@pytest.mark.parametrize(
    ("estimate", "axis"),
    [("analysis", "time"), ("forecast", "time"), ("prediction", "prediction/at")],
)
def test_every_digit_survives_across_blocks(cli, tmp_path, monkeypatch, estimate, axis):
    monkeypatch.setattr(export, "_BLOCK_NUMBERS", 20)
    cli(*RUN, "run.forecast=1")
    cli("export", "r", "--csv", "r.csv", "--estimate", estimate)
    result, rows = load_result(tmp_path / "r"), np.loadtxt("r.csv", delimiter=",", skiprows=1)
    assert (tmp_path / "r.csv").read_text().startswith("time,x_mean,x_spread,y_mean,")
    assert np.array_equal(rows[:, 0], result[axis])
    assert np.array_equal(rows[:, 1::2], result[f"{estimate}/mean"])
    assert np.array_equal(rows[:, 2::2], result[f"{estimate}/spread"])


def test_a_free_run_exports_its_truth(cli, tmp_path):
    cli(*RUN, "task=simulate")
    cli("export", "r", "--csv", "r.csv")
    rows = np.loadtxt("r.csv", delimiter=",", skiprows=1)
    assert np.array_equal(rows[:, 1:], load_result(tmp_path / "r")["truth/state"])


def test_a_killed_run_with_dates_parameters_and_an_awkward_name(cli, tmp_path):
    cli(*RUN)
    for name in ("result.h5", "metrics.json"):
        (tmp_path / "r" / name).unlink()
    journal = Journal(tmp_path / "r/checkpoint")
    journal.record.time_origin = "2020-02-28"
    journal.put("variable", np.array(["=a"]), "variable")
    for day in (1.0, 2.0):
        journal.append("time", np.array([day]), "time")
        for moment, value in (("mean", day), ("spread", 0.5)):
            journal.append(f"analysis/{moment}", np.array([[value]]), "time", "variable")
            journal.append(f"parameters/F/{moment}", np.array([-value]), "time")
        journal.seal()
    printed = cli("export", "r", "--csv", "-")
    assert printed.out.splitlines() == [
        "time,'=a_mean,'=a_spread,parameters.F_mean,parameters.F_spread",
        "2020-02-29,1.0,0.5,-1.0,-0.5",
        "2020-03-01,2.0,0.5,-2.0,-0.5",
    ]
    assert "interrupted" in printed.err


def test_refusals_leave_no_file(cli, tmp_path):
    cli(*RUN)
    assert "run.forecast" in cli("export", "r", "--csv=a", "--estimate=prediction", status=2).err
    assert "no folder" in cli("export", "r", "--csv", "no/a.csv", status=2).err
    assert "not a file" in cli("export", "r", "--csv", "r", "--overwrite", status=2).err
    assert "already exists" in cli("export", "r", "--csv", "r/result.h5", status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["r"]


def test_a_smoother_is_exported_with_its_parameters(cli, tmp_path):
    keys = ("method=etkf", "method.smooth=true", "+estimate.F={mean:7,std:1}", "run.cycles=5")
    cli(*keys, "hydra.run.dir=run")
    lines = cli("export", "run", "--estimate", "smoother", "--csv", "-").out.splitlines()
    assert lines[0].endswith("parameters.F_mean,parameters.F_spread")
    wanted = daexp.load(tmp_path / "run")["smoother/parameters/F/mean"].tolist()
    assert [float(line.split(",")[-2]) for line in lines[1:]] == wanted
