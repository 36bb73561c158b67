"""Signals as a scheduler sends them, and faults that pass."""

import os
import signal
import time

import pytest
from interruptions import assert_identical, start, wait_until

import daexp

SMALL = ("method=etkf", "method.members=6", "run.cycles=4", "run.checkpoint_seconds=0")
PYTHON = (*SMALL, "model=python", "model.size=2", "model.dt=1", "obs.interval=1")
COMMAND = "model.command=./model.sh {input} {output} {member} {start}"
EXTERNAL = (*SMALL, "model=external", "model.size=2", "model.noise_std=1", COMMAND)
SLEEP = "python -S -c 'import time; time.sleep(200)'"


def program(folder, member, then):
    """Write a model that does `then` for one member in cycle 3, while the file `fault` exists."""
    (path := folder / "model.sh").write_text(
        f'#!/bin/sh\nif [ "$3 $4" = "{member} 2" -a -e "{folder}/fault" ]; then\n{then}\nfi\n'
        'while read -r x; do echo "$x"; done < "$1" > "$2"\n'
    )
    path.chmod(0o755)


def python_model(folder, then):
    (folder / "model.py").write_text(
        "import os, signal, subprocess, time\n"
        "def step(x, t, dt):\n"
        f"    if t == 2 and os.path.exists({str(folder / 'fault')!r}):\n"
        f"        {then}\n"
        "    return 0.9 * x\n"
    )
    return (*PYTHON, "model.path=model.py")


def terminate_both(keys, cli, tmp_path, *, child_first):
    whole, pid = daexp.run(*keys), tmp_path / "pid"
    (tmp_path / "fault").touch()
    process = start(*keys, "hydra.run.dir=run", cwd=tmp_path)
    wait_until(lambda: pid.exists() and pid.read_text(), process)
    first, second = [process.pid, int(pid.read_text())][:: -1 if child_first else 1]
    os.kill(first, signal.SIGTERM)
    time.sleep(0.2)
    os.kill(second, signal.SIGTERM)
    _, said = process.communicate(timeout=60)
    assert process.returncode == 143, said
    assert daexp.load(tmp_path / "run").metrics["status"] == "interrupted"
    (tmp_path / "fault").unlink()
    cli("resume", "run")
    assert_identical(tmp_path / "run", whole)


@pytest.mark.parametrize(
    ("member", "trap", "child_first"),
    [
        (-1, "-", False),
        (-1, "-", True),
        (2, "-", False),
        (2, "-", True),
        (2, "exit 1", True),
        (2, "echo 0 0 > $2; exit 0", False),
    ],
)
def test_sigterm_to_daexp_and_its_call_resumes_to_the_bit(member, trap, child_first, cli, tmp_path):
    program(tmp_path, member, f"trap '{trap}' TERM; {SLEEP} & echo $$ > '{tmp_path}/pid'; wait")
    terminate_both(EXTERNAL, cli, tmp_path, child_first=child_first)


@pytest.mark.parametrize("child_first", [False, True])
def test_so_does_a_python_model_that_starts_a_program(child_first, cli, tmp_path):
    call = f"subprocess.run({f'echo $$ > pid; exec {SLEEP}'!r}, shell=True, check=True)"
    keys = python_model(tmp_path, call)
    terminate_both(keys, cli, tmp_path, child_first=child_first)


def test_a_stop_does_not_wait_for_a_long_call(cli, tmp_path):
    program(tmp_path, -1, f"echo $$ > '{tmp_path}/pid'; {SLEEP}")
    (tmp_path / "fault").touch()
    process = start(*EXTERNAL, "hydra.run.dir=run", cwd=tmp_path)
    wait_until((tmp_path / "pid").exists, process)
    process.terminate()
    process.communicate(timeout=100)
    assert process.returncode == 143


@pytest.mark.parametrize("ending", [SystemExit(-1), RuntimeError("Job not requeued")])
@pytest.mark.parametrize("when", ["cycling", "loading"])
def test_a_time_limit_is_no_fault_of_the_model(ending, when, cli, tmp_path):
    keys = python_model(tmp_path, "signal.raise_signal(signal.SIGUSR2)")
    if when == "loading":
        with (tmp_path / "model.py").open("a") as file:
            file.write("if os.path.exists('run/config.yaml'):\n    step(0, 2, 1)\n")
    whole, heard = daexp.run(*keys), []

    def at_time_limit(*_):
        heard.append(None)
        (tmp_path / "fault").unlink()
        raise ending

    (tmp_path / "fault").touch()
    arguments = ("-m", *keys, "hydra.sweep.dir=.", "hydra.sweep.subdir=run")
    previous = signal.signal(signal.SIGUSR2, at_time_limit)
    try:
        if isinstance(ending, SystemExit):
            with pytest.raises(SystemExit):
                cli(*arguments)
        else:
            assert "Job not requeued" in cli(*arguments, status=3).err
        assert signal.getsignal(signal.SIGUSR2) is at_time_limit
    finally:
        signal.signal(signal.SIGUSR2, previous)
    assert len(heard) == 1 and daexp.load("run").metrics["status"] == "interrupted"
    cli("resume", "run")
    assert_identical(tmp_path / "run", whole)


def test_submitit_queues_a_job_again_and_it_goes_on(cli, tmp_path):
    pytest.importorskip("submitit")
    limit = f"os.remove({str(tmp_path / 'fault')!r}); signal.raise_signal(signal.SIGUSR2)"
    keys = python_model(tmp_path, limit)
    whole = daexp.run(*keys)
    (tmp_path / "fault").touch()
    cli("-m", *keys, "hydra/launcher=submitit_local", "hydra.sweep.dir=sweep")
    assert not (tmp_path / "fault").exists()
    assert_identical(tmp_path / "sweep/0", whole)


@pytest.mark.parametrize(
    ("place", "job"), [(("hydra.run.dir=run",), "run"), (("-m", "hydra.sweep.dir=run"), "run/0")]
)
@pytest.mark.parametrize("status", ["invalid", "diverged"])
def test_a_fault_that_passes_loses_nothing(status, place, job, cli, tmp_path):
    program(tmp_path, -1, "echo no licence; exit 1")
    keys = python_model(tmp_path, "raise OSError('stale')") if status == "invalid" else EXTERNAL
    whole = daexp.run(*keys)
    (tmp_path / "fault").touch()
    code = 2 if (status, job) == ("invalid", "run") else 3
    cli(*place, *keys, status=code)
    cli("resume", "run", status=code)
    metrics = daexp.load(job).metrics
    assert metrics["status"] == status and "daexp resume" in metrics["error"]
    (tmp_path / "fault").unlink()
    cli("resume", "run")
    assert_identical(tmp_path / job, whole)


def test_a_model_that_blows_up_or_exits_is_still_at_fault(cli, tmp_path):
    (tmp_path / "fault").touch()
    cli(*python_model(tmp_path, "return x * float('inf')"), "hydra.run.dir=run", status=3)
    assert not (tmp_path / "run/checkpoint").exists()
    assert "SystemExit: 4" in cli(*python_model(tmp_path, "raise SystemExit(4)"), status=2).err
