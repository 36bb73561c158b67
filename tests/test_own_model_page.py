"""The files and commands of docs/own-model.md, as a reader would use them."""

import re
import shlex
from pathlib import Path

import pytest

import daexp

PAGE = (Path(__file__).parents[1] / "docs" / "own-model.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def files(tmp_path):
    for text, name in re.findall(r"```(?:yaml|python)\n(# (\S+)\n.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).write_text(text, encoding="utf-8")


@pytest.mark.parametrize("line", re.findall(r"^daexp (.*)", PAGE, re.MULTILINE))
def test_command_runs_and_beats_the_observations(line, cli, tmp_path):
    cli(*shlex.split(line), "hydra.run.dir=run")
    result = daexp.load(tmp_path / "run")
    assert result.metrics["warnings"] == []
    assert result.metrics["rmse_analysis"] < result["observations/std"].max()


def test_the_example_filter_scores_as_the_built_in_one(tmp_path):
    own = daexp.run({"method": {"name": "python", "path": str(tmp_path / "my_enkf.py")}})
    expected = daexp.run("method=enkf").metrics["rmse_analysis"]
    assert own.metrics["rmse_analysis"] == pytest.approx(expected, rel=0.1)


def test_own_files_reach_parallel_jobs(command, tmp_path):
    keys = ("method=python", "method.path=my_enkf.py", "obs.operator=sensors.py", "run.cycles=5")
    command("-m", "ring.yaml", *keys, "seed=1,2", "hydra/launcher=joblib", "hydra.sweep.dir=sweep")
    assert len(list(tmp_path.glob("sweep/*/result.h5"))) == 2
    assert not (tmp_path / "__pycache__").exists()
