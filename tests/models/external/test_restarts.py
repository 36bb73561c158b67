"""Cycling a program through restart files: plain HDF5, with a group and ghost cells."""

import signal
import sys
from pathlib import Path

import h5py
import numpy as np
import oceans
import pytest
from interruptions import assert_identical
from numpy.testing import assert_allclose

import daexp
from daexp.models.external.workplace import Workplace
from daexp.tasks.running.runner import finish_folder
from daexp.tasks.running.stopping import Stopped

PROGRAM = str(Path(__file__).parents[2] / "own_code" / "restart_program.py")
RINGS, STORES = np.random.default_rng(0).standard_normal((4, 5)), np.array([0.1, -0.2, 0.4, 0])
ROWS = {"time": [1, 2, 3], "x": [2, 0, 4], "value": [1.0, -0.5, 0.3]}


def keys(folder, *more):
    for member, (ring, store) in enumerate(zip(RINGS, STORES, strict=True)):
        with h5py.File(folder / f"r{member}.h5", "w") as file:
            file["core/ring"] = [[9.0] * 7, [9, *ring, 9]]
            file["core/store"], file["clock"] = [store], [0.0]
    words = [sys.executable, PROGRAM, "{input}", "{output}", "{start}", "{end}", "{member}", *more]
    return {
        "model": {
            "name": "external",
            "command": words,
            "format": "netcdf",
            "names": ["ring[1,1:-1]"],
        },
        "method": {"name": "etkf", "inflation": 1},
        "prior.path": folder / "r{member}.h5",
        "obs.std": 0.5,
        "run.start": 0,
    }


@pytest.fixture(scope="module")
def cycled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ring")
    more = ("output.members=a{member}.h5", "run.forecast=1")
    return daexp.run(keys(folder), *more, observations=ROWS, folder=folder / "run"), folder, more


def test_each_member_keeps_all_that_its_file_holds(cycled):
    result, members = cycled[0], RINGS
    for site, value in zip(ROWS["x"], ROWS["value"], strict=True):
        members = np.roll(members, 1, axis=1) + STORES[:, None]
        seen = members[:, [site]]
        members = np.array([oceans.local_analysis(each, seen, value, 4) for each in members.T]).T
    for member, expected in enumerate(members):
        with h5py.File(result.folder / f"a{member}.h5") as file:
            assert_allclose(file["core/ring"], [[9] * 7, [9, *expected, 9]])
            assert (file["clock"][0], file["core/store"][0]) == (3, STORES[member])
    assert_allclose(result["prediction/mean"][-1], np.roll(members.mean(0), 1) + STORES.mean())
    assert not (result.folder / "checkpoint").exists()


def test_a_stop_in_mid_cycle_resumes_and_old_restarts_go(cycled, tmp_path, monkeypatch):
    whole, _, more = cycled
    donate, counts = Workplace.donate, []

    def stopping(self, survivors, count, time):
        donate(self, survivors, count, time)
        counts.append(len(list(tmp_path.glob("run/checkpoint/restart-*"))))
        if len(counts) == 3:
            signal.raise_signal(signal.SIGTERM)
            raise Stopped(signal.SIGTERM, orderly=False)

    monkeypatch.setattr(Workplace, "donate", stopping)
    words = (keys(tmp_path), *more, "run.checkpoint_seconds=0")
    with pytest.raises(Stopped):
        daexp.run(*words, observations=ROWS, folder=tmp_path / "run")
    assert daexp.load(tmp_path / "run").metrics["status"] == "interrupted"
    finish_folder(tmp_path / "run")
    assert_identical(tmp_path / "run", whole)
    assert max(counts) <= 8


def test_a_member_that_fails_takes_a_donors_restart_and_its_folder_is_kept(tmp_path):
    result = daexp.run(
        keys(tmp_path, "2"),
        "output.members=a{member}.h5",
        observations=ROWS,
        folder=tmp_path / "run",
    )
    assert result.metrics["status"] == "ok" and result.metrics["members"]["replaced"] == 1
    kept = tmp_path / "run/failed/member-2-at-1"
    assert (
        "the ring broke" in (kept / "daexp-call.log").read_text() and (kept / "input.nc").exists()
    )
    assert str(kept) in " ".join(result.metrics["warnings"])
    with h5py.File(tmp_path / "run/a2.h5") as file:
        assert file["core/store"][0] == STORES[0]


def test_a_twin_has_a_restart_of_its_own(tmp_path):
    twin = (keys(tmp_path), {"truth.path": tmp_path / "r2.h5"}, "method.members=2", "run.cycles=2")
    assert_allclose(daexp.run(*twin)["truth/state"][-1], np.roll(RINGS[2], 2) + 0.8)


def test_the_check_tries_the_program(tmp_path):
    metrics = daexp.run(keys(tmp_path), "task=check", observations=ROWS).metrics
    assert metrics["status"] == "ok", metrics["error"]
    assert metrics["checks"]["repeatable"]["verdict"] == "pass"


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("method.rotate=true", "stay with its restart"),
        ({"method": {"name": "ienks"}}, "stay with its restart"),
        ({"run": {"forecast": 1, "forecast_every": 1}}, "one run for each member"),
        ("model.names=['ring[1]']", "for each axis"),
    ],
    ids=str,
)
def test_what_would_part_a_member_from_its_file_is_refused(tmp_path, word, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run(keys(tmp_path), word, observations=ROWS)
