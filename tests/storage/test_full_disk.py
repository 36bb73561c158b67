"""Writes that fail part of the way, made so by a limit on the size of a file."""

import resource
from contextlib import contextmanager

import pytest
from interruptions import assert_identical, assert_is_a_beginning

import daexp
from daexp.storage import journal
from daexp.tasks.cycling import loop


@contextmanager
def files_up_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(("size", "cycles_kept"), [(2000, 0), (100_000, 60)])
def test_a_failed_write_leaves_the_run_readable(size, cycles_kept, cli, tmp_path):
    keys = ("method=etkf", "run.cycles=60")  # Its checkpoint fits in 100 kB, and its result not.
    with files_up_to(size):
        printed = cli(*keys, "run.checkpoint_seconds=1e-6", "hydra.run.dir=run", status=2)
    assert "daexp resume" in printed.err
    assert not list(tmp_path.rglob("*.partial"))
    whole = daexp.run(*keys)
    assert assert_is_a_beginning(tmp_path / "run", whole) == cycles_kept
    cli("show", "run")
    cli("resume", "run")
    assert_identical(tmp_path / "run", whole)


def test_resume_is_not_advised_when_nothing_could_be_written(cli):
    with files_up_to(10):
        assert "daexp resume" not in cli("hydra.run.dir=run", status=2).err


def test_a_sweep_goes_on_past_a_job_that_does_not_fit(cli, tmp_path):
    with files_up_to(200_000):
        printed = cli("-m", "run.cycles=200,5", "hydra.sweep.dir=sweep", status=3)
    assert "Job 0 is unfinished. Cannot write" in printed.err
    assert daexp.load(tmp_path / "sweep/1").metrics["status"] == "ok"
    cli("resume", "sweep")
    assert_identical(tmp_path / "sweep/0", daexp.run("run.cycles=200"))


@pytest.mark.parametrize("size", [2000, 100_000])
def test_parts_written_in_the_background_fail_as_plainly(size, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_BLOCK_CYCLES", 5)
    for limit in ("_MEMORY_BYTES", "_BACKGROUND_BYTES"):
        monkeypatch.setattr(journal, limit, 0)
    keys = ("method=etkf", "run.cycles=60", "run.threads=2")
    with files_up_to(size):
        assert "daexp resume" in cli(*keys, "hydra.run.dir=run", status=2).err
    whole = daexp.run(*keys)
    assert assert_is_a_beginning(tmp_path / "run", whole) == (0 if size == 2000 else 60)
    cli("resume", "run")
    assert_identical(tmp_path / "run", whole)
