"""Real signals at random moments."""

import os
import random
import signal
import time

import numpy as np
import pytest
from interruptions import assert_identical, assert_is_a_beginning, start, wait_until

import daexp

SETUPS = {
    "enkf": "method=enkf obs=random run.cycles=1500",
    "letkf": "method=letkf obs.stride=2 model.noise_std=0.1 run.cycles=600",
    "file": "model=local_level method=ukf obs=file obs.path=series.csv obs.std=1",
}
CASES = [
    ("enkf", [signal.SIGKILL, signal.SIGINT, signal.SIGKILL]),
    ("letkf", [signal.SIGTERM, signal.SIGKILL]),
    ("file", [signal.SIGKILL, signal.SIGTERM]),
]


def written(path):
    return path.stat().st_mtime_ns if path.exists() else None


@pytest.mark.parametrize(("setup", "signals"), CASES)
def test_a_run_survives_repeated_kills(setup, signals, cli, tmp_path):
    walk = np.random.default_rng(0).normal(size=3000).cumsum()
    rows = "".join(f"{at},{value}\n" for at, value in enumerate(walk))
    (tmp_path / "series.csv").write_text(f"time,level\n{rows}")
    keys, folder = SETUPS[setup].split(), tmp_path / "run"
    whole, moments = daexp.run(*keys), random.Random(setup)
    # With checkpoints this close, many kills land in the middle of a write.
    arguments = [*keys, "run.checkpoint_seconds=0.01", "hydra.run.dir=run"]
    state = folder / "checkpoint" / "state.npz"
    for number in signals:
        before = written(state)
        process = start(*arguments, cwd=tmp_path)
        wait_until(lambda before=before: written(state) != before, process)
        time.sleep(moments.uniform(0, 0.04))
        os.killpg(process.pid, number)
        _, complaint = process.communicate()
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number
            assert complaint.startswith("daexp: Stopped and saved. Finish with: daexp resume ")
        assert assert_is_a_beginning(folder, whole) > 0
        assert "interrupted" in cli("show", "run").out.lower()
        arguments = ["resume", "run"]
    cli("resume", "run")
    assert_identical(folder, whole)


def test_a_run_killed_before_any_checkpoint_starts_again(cli, tmp_path):
    process = start("run.cycles=1500", "hydra.run.dir=run", cwd=tmp_path)
    wait_until((tmp_path / "run" / "config.yaml").exists, process)
    process.kill()
    process.communicate()
    whole = daexp.run("run.cycles=1500")
    assert assert_is_a_beginning(tmp_path / "run", whole) == 0
    cli("show", "run")
    cli("resume", "run")
    assert_identical(tmp_path / "run", whole)
