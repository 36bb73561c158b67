"""Files of format version 1, which every later release must open and resume. Never remake them.

All are 12 cycles of the ETKF on Lorenz-63. `finished` ran to its end, and `stopped` is the same run
stopped after 7. Of the sweep's jobs, 0 ended, 1 holds only the checkpoint that a kill leaves, and 2
never began. scores.json has what each scored when it was left alone.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import daexp

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
SCORES = json.loads((FIXTURES / "scores.json").read_text())
CYCLES = {"finished": 12, "stopped": 7, "sweep/0": 12, "sweep/1": 7}
# Another BLAS changes last bits, and so short a run magnifies them little.
TOLERANCE = 1e-7


@pytest.fixture(autouse=True)
def copies(tmp_path):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)


def assert_scores(folder, expected):
    metrics = daexp.load(folder).metrics
    assert metrics["status"] == "ok"
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=TOLERANCE)


@pytest.mark.parametrize(("name", "cycles"), CYCLES.items())
def test_a_run_loads_whole(tmp_path, name, cycles):
    result = daexp.load(tmp_path / name)
    arrays = {path: result[path] for path in result}
    assert result.config["method"]["name"] == "etkf"
    assert result.metrics["status"] == ("ok" if cycles == 12 else "interrupted")
    assert arrays["variable"].tolist() == ["x", "y", "z"]
    assert arrays["observations/name"].tolist() == ["x", "y", "z"] * cycles
    errors = np.sqrt(np.mean((arrays["analysis/mean"] - arrays["truth/state"]) ** 2, axis=1))
    assert result.metrics["rmse_analysis"] == pytest.approx(errors[2:].mean())


def test_the_result_file_loads_alone(tmp_path):
    assert_scores(
        shutil.copy(tmp_path / "finished/result.h5", tmp_path / "a.h5"), SCORES["stopped"]
    )


@pytest.mark.parametrize(("name", "cycles"), CYCLES.items())
def test_a_run_shows_and_exports(cli, tmp_path, name, cycles):
    assert "Analysis RMSE" in cli("show", name).out
    cli("export", name, "--csv", "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        column = [float(row["z_mean"]) for row in csv.DictReader(file)]
    assert len(column) == cycles
    assert column == daexp.load(tmp_path / name)["analysis/mean"][:, 2].tolist()


@pytest.mark.parametrize("name", ["finished", "sweep/1"])
def test_a_run_plots(cli, tmp_path, name):
    cli("plot", name)
    assert {"state", "error"} <= {path.stem for path in (tmp_path / name / "plots").iterdir()}


def test_the_stopped_run_resumes_to_the_finished_one(cli, tmp_path):
    cli("resume", "stopped")
    assert_scores(tmp_path / "stopped", SCORES["stopped"])
    resumed, finished = (daexp.load(tmp_path / name) for name in ("stopped", "finished"))
    for path in ("truth/state", "analysis/mean", "smoother/mean"):
        np.testing.assert_allclose(resumed[path], finished[path], atol=TOLERANCE)


def test_the_sweep_compares_and_resumes(cli, tmp_path):
    assert "1 interrupted, 1 not run" in cli("compare", "sweep").out
    cli("resume", "sweep")
    for job in ("sweep/0", "sweep/1", "sweep/2"):
        assert_scores(tmp_path / job, SCORES[job])
