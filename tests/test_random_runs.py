"""Whatever the settings, a run ends with exit 0, 2 or 3, and what it calls ok is usable.

DAEXP_RANDOM_SEEDS=1000:2000 tries other seeds.
"""

import json
import os
import shlex
import signal
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
from random_cases import draw, draw_extreme

from daexp.cli.main import main

SEEDS = range(*map(int, os.environ.get("DAEXP_RANDOM_SEEDS", "0:140").split(":")))
HANG_SECONDS = 120
"""Of processor time, so that a busy machine does not matter."""
ESTIMATES = ("forecast", "analysis", "smoother", "parameters", "truth")


class Hang(BaseException):
    pass


@contextmanager
def alarm():
    def ring(*_):
        raise Hang

    before = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def check_run(arguments):
    """Run in the current folder, check what came of it, and return the exit status."""
    with alarm():
        code = main([*arguments, "hydra.run.dir=run"])
    assert code in (0, 2, 3)
    path = Path("run/metrics.json")
    if not path.exists():
        assert code == 2
        return code
    metrics = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert metrics["status"] == {0: "ok", 2: "invalid", 3: "diverged"}[code]
    assert bool(metrics["error"]) == bool(code)
    assert main(["show", "run"]) == 0
    if code == 0:
        check_numbers(metrics)
    return code


def check_numbers(metrics):
    with h5py.File("run/result.h5") as file:
        paths = []
        file.visit(paths.append)
        for path in paths:
            if path.startswith(ESTIMATES) and path.endswith(
                ("mean", "spread", "state", "ensemble")
            ):
                assert np.isfinite(file[path][()]).all(), path
        is_twin = "truth" in file
    if "rmse_analysis" in metrics:
        for score in ("spread", *(("rmse_analysis", "rmse_forecast", "crps") if is_twin else ())):
            assert metrics[score] is not None, score


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", [draw, draw_extreme])
def test_a_random_run_ends_well(make, seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = make(seed, tmp_path)
    print(shlex.join(["daexp", *arguments]))
    check_run(arguments)
