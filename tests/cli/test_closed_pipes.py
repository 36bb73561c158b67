"""A reader that leaves early, as `head` does, changes neither the work nor the exit status."""

import os
import subprocess
import sys

import pytest

import daexp
from daexp.display.csv_file import STANDARD_OUTPUT, write_csv
from daexp.tasks.running.pipes import outliving_readers

QUICK = ("model=lorenz63", "run.cycles=5")
TALKER = """
import sys

def step(x, t, dt):
    print("word " * 5000)
    print("word", file=sys.stderr)
    return 0.9 * x
"""
TALKING = ("model=python", "model.path=talker.py", "model.size=2", "run.cycles=3")


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        yield pipe


@pytest.fixture
def unread(closed_pipe, tmp_path):
    def run(*arguments, stderr=subprocess.PIPE):
        done = subprocess.run(
            ["daexp", *arguments], cwd=tmp_path, stdout=closed_pipe, stderr=stderr, text=True
        )
        return done.returncode, done.stderr

    return run


@pytest.mark.parametrize(
    "line",
    ["list", "--help", "show --help", "--cfg job", "show r", "compare r", "export r --csv -"],
)
def test_a_command_ends_quietly(line, unread, tmp_path):
    daexp.run(*QUICK, folder=tmp_path / "r")
    assert unread(*line.split()) == (0, "")


@pytest.mark.parametrize(
    ("key", "code", "status"),
    [("seed=1", 0, "ok"), ("expect.spread=[98,99]", 1, "ok"), ("model.dt=0.25", 3, "diverged")],
)
def test_a_run_is_saved_and_keeps_its_status(key, code, status, unread, closed_pipe, tmp_path):
    assert unread(*QUICK, key, "hydra.run.dir=r", stderr=closed_pipe)[0] == code
    assert daexp.load(tmp_path / "r/result.h5").metrics["status"] == status


def test_bad_input_keeps_its_status(unread, closed_pipe):
    assert unread("model=absent", stderr=closed_pipe)[0] == 2


def test_a_model_that_prints_runs_to_its_end(unread, closed_pipe, tmp_path):
    (tmp_path / "talker.py").write_text(TALKER)
    assert unread(*TALKING, "hydra.run.dir=r", stderr=closed_pipe)[0] == 0
    sweep = ("seed=0,1", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=s")
    assert unread("-m", *TALKING, *sweep) == (0, "")
    assert [daexp.load(tmp_path / name).metrics["cycles"] for name in ("r", "s/0")] == [3, 3]


def test_an_export_stops_when_its_reader_has_left(closed_pipe, monkeypatch):
    rows = ([n] for n in range(10**6))
    monkeypatch.setattr(sys, "stdout", closed_pipe)
    with outliving_readers():
        write_csv(STANDARD_OUTPUT, rows, overwrite=False)
    assert next(rows)[0] < 10**5


def test_output_may_be_closed_from_the_start():
    done = subprocess.run(["/bin/sh", "-c", "daexp list >&-"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
