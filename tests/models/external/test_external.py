"""model=external, with real separate programs."""

import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from interruptions import assert_identical, start, wait_until
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.errors import Breakdown
from daexp.models.external.files import UnusableOutput, read_state, write_state
from daexp.models.failures import replacements

OWN_CODE = Path(__file__).parents[2] / "own_code"
LORENZ = [sys.executable, "-S", str(OWN_CODE / "lorenz63_program.py")]
LORENZ += ["{input}", "{output}", "{start}", "{end}", "{rho}"]
SMALL = {"method": {"name": "etkf", "members": 8}, "run": {"cycles": 3}}


def script(folder, body, **keys):
    """Return a model that runs `body`, with the member in $3, and then copies its input."""
    path = folder / "model.sh"
    path.write_text(f'#!/bin/sh\n{body}\ncp "$1" "$2"\n')
    path.chmod(0o755)
    command = [str(path), "{input}", "{output}", "{member}", "{start}", "{end}"]
    return {"name": "external", "command": command, "size": 2, **keys}


def build(keys):
    request = Request()
    request.give(("model",), keys)
    return resolve(request).model


def has_ended(pid):
    for _ in range(500):
        try:
            os.kill(int(pid), 0)
        except ProcessLookupError:
            return True
        with suppress(OSError):  # In a container, nothing may collect an orphan that has ended.
            if ") Z " in Path(f"/proc/{pid}/stat").read_text():
                return True
        time.sleep(0.01)
    return False


def test_a_program_gives_what_the_same_model_built_in_gives():
    setup = SMALL | {"prior": {"mean": [1, 2, 20], "std": 1}, "obs": {"interval": 0.1, "std": 1}}
    setup |= {"truth": {"params": {"rho": 29}}}
    own = {"name": "external", "command": LORENZ, "size": 3, "params": {"rho": 28}}
    found = daexp.run(setup, {"model": own})
    expected = daexp.run(setup, "model=lorenz63", "model.dt=0.01", "method.rotate=false")
    for path in ("truth/state", "analysis/mean", "analysis/spread"):
        assert_allclose(found[path], expected[path], rtol=1e-10)
    assert found.metrics["members"]["forecasts"] == 24 and not found.metrics["members"]["replaced"]


def test_steps_and_noise_are_those_of_any_model(tmp_path):
    keys = {"dt": 0.5, "noise_std": [1, 2]}
    own = build(script(tmp_path, f'[ $3 = 0 ] && echo $4 $5 >> "{tmp_path}/calls"', **keys))
    same = build({"name": "linear", "matrix": [[1, 0], [0, 1]], **keys})
    found, expected = (
        model.alone.advance(np.ones((3, 2)), 0, 1.25, np.random.default_rng(0))
        for model in (own, same)
    )
    assert_allclose(found, expected, rtol=1e-12)
    assert (tmp_path / "calls").read_text() == "0 0.5\n0.5 1\n1 1.25\n"


def test_every_launcher_gives_the_same_and_cleans_up(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    body = "[ -e mine ] && exit 1; touch mine; [ $3 = 1 ] && exit 1"
    states, found = np.random.default_rng(0).normal(size=(3, 2)), []
    for keys in ({"jobs": 1}, {"jobs": 3}, {"launcher": "submitit_local", "jobs": 3}):
        model = build(script(tmp_path, body, scratch=str(scratch), max_failed_share=0.5, **keys))
        found.append(model.alone.advance(states, 0, 1, np.random.default_rng(0)))
        assert model.tally.counts["replaced"] == 1 and not list(scratch.iterdir())
        assert_array_equal(found[-1], found[0])
    assert_array_equal(found[0][::2], states[::2])


@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        ("echo CFL violated >&2; exit 7", "crashed", "exited with 7. Its last lines:\n  | CFL"),
        ('echo nan 1 > "$2"; exit', "bad_output", "NaN"),
        ('echo 1 > "$2"; exit', "bad_output", "1 numbers for the model's 2"),
        ('echo 1 "***" > "$2"; exit', "bad_output", "'***', which is no number, in line 1"),
        ("exit", "bad_output", "no output file"),
    ],
)
def test_a_failed_member_is_replaced_and_counted(tmp_path, fault, kind, words):
    model = script(tmp_path, f"if [ $3 = 2 ]; then {fault}; fi")
    metrics = daexp.run(SMALL, {"model": model}).metrics
    assert metrics["status"] == "ok"
    assert metrics["members"][kind] == metrics["members"]["replaced"] == 3
    assert "3 of 24" in metrics["warnings"][-1] and words in metrics["warnings"][-1]


@pytest.mark.parametrize("proposal", ["standard", "optimal"])
def test_a_particle_that_the_program_fails_on_gets_no_weight(tmp_path, proposal):
    model = script(tmp_path, "[ $3 = 2 ] && exit 1", noise_std=1e-3)
    method = {"name": "pf", "members": 4, "proposal": proposal}
    keys = {"method": method, "run": {"cycles": 1}, "obs": {"std": 1e4}, "truth": {"obs_std": 0}}
    metrics = daexp.run(keys, {"model": model}).metrics
    flat = -np.log(2 * np.pi * 1e8)  # Either value's density is the same under every member.
    assert metrics["log_likelihood"] == pytest.approx(flat + np.log(3 / 4), abs=1e-6)
    assert metrics["members"]["crashed"] == metrics["members"]["replaced"] == 1


def test_a_failure_leaves_the_other_members_and_the_stream_alone(tmp_path):
    found = []
    for body in ("", "[ $3 = 0 ] && exit 1"):
        rng, model = np.random.default_rng(0), build(script(tmp_path, body, dt=0.5, noise_std=1))
        found.append([*model.alone.advance(np.ones((4, 2)), 0, 1, rng)[1:].ravel(), rng.random()])
    assert found[0] == found[1]


def test_replacements_are_like_the_survivors_but_no_copies():
    survivors = np.random.default_rng(0).multivariate_normal([5, -5], [[4, 1], [1, 1]], 200)
    drawn = replacements(survivors, 5000)
    assert_allclose(drawn.mean(axis=0), survivors.mean(axis=0), atol=0.12)
    assert_allclose(np.cov(drawn.T), np.cov(survivors.T), rtol=0.12)
    assert len(np.unique(drawn, axis=0)) > 4950 and (drawn >= survivors.min(axis=0)).all()


@pytest.mark.parametrize(("test", "words"), [("-gt 4", "3 of 8 members"), ("-lt 0", "the truth")])
def test_too_many_failures_or_the_truths_stop_the_run(tmp_path, cli, test, words):
    script(tmp_path, f"if [ $3 {test} -a $4 = 1 ]; then echo salinity is negative; exit 1; fi")
    model = [
        "model=external",
        "model.size=2",
        "model.command=model.sh {input} {output} {member} {start}",
    ]
    said = cli(*model, "method.members=8", status=3).err
    assert "At cycle 2" in said and words in said and "salinity is negative" in said


def test_a_time_out_kills_the_programs_children_too(tmp_path):
    model = build(script(tmp_path, f'sleep 100 & echo $! > "{tmp_path}/pid"; wait', timeout=0.5))
    with pytest.raises(Breakdown, match=r"model\.timeout=0\.5"):
        model.alone.advance(np.ones(2), 0, 1)
    assert has_ended((tmp_path / "pid").read_text().strip())


def test_a_stop_kills_the_program_and_a_resume_keeps_the_counts(tmp_path, command):
    (study := tmp_path / "my {study}").mkdir()
    (scratch := study / "scratch").mkdir()
    sleep = f'sleep 100 & echo $! > "{tmp_path}/pid"; wait'
    hang = f'if [ $3$4 = 32 -a -e "{tmp_path}/hang" ]; then {sleep}; fi'
    script(study, f"{hang}\n[ $3 = 1 ] && exit 1")
    (study / "study.yaml").write_text(
        "model: {name: external, size: 2, scratch: scratch, noise_std: 1, jobs: 2,\n"
        "  command: [sh, model.sh, {input}, {output}, {member}, {start}]}\n"
        "method: {name: etkf, members: 6}\nrun: {cycles: 4, checkpoint_seconds: 0}\n"
    )
    expected = daexp.run(study / "study.yaml")
    (tmp_path / "hang").touch()
    process, pid = start(study / "study.yaml", "hydra.run.dir=run", cwd=tmp_path), tmp_path / "pid"
    wait_until(lambda: pid.exists() and pid.read_text(), process)
    process.send_signal(signal.SIGTERM)
    process.communicate(timeout=60)
    assert has_ended(pid.read_text().strip()) and not list(scratch.iterdir())
    (tmp_path / "hang").unlink()
    command("resume", ".", cwd=tmp_path / "run")
    assert expected.metrics["members"]["replaced"] == 4
    assert_identical(tmp_path / "run", expected)


def test_words_reach_the_program_as_they_are(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    keys = script(tmp_path, f'echo "$6|$7|$OPENBLAS_NUM_THREADS" > "{tmp_path}/words"')
    keys["command"] += ["$HOME; *", "{{word}}"]
    build(keys).alone.advance(np.ones(2), 0, 1)
    assert (tmp_path / "words").read_text() == "$HOME; *|{word}|\n"


@pytest.mark.parametrize(
    ("line", "more", "words"),
    [
        ("./absent", [], "is no file"),
        ("./plain", [], "chmod +x"),
        ("sh absent.sh", [], "does not exist"),
        ("cp {inptu} {output}", [], "Did you mean input?"),
        ("cat {input} > {output}", [], "no shell"),
        ("cat {input}", [], "only one of"),
        ("cp 'a", [], "quotes"),
        ("cp", ["model.params.rho=1"], "model.params.rho is used by neither"),
        ("cp", ["model.scratch=absent"], "model.scratch"),
        ("cp", ["model.slurm.time=5"], "no effect"),
    ],
)
def test_a_bad_command_is_refused_before_anything_is_written(tmp_path, cli, line, more, words):
    (tmp_path / "plain").touch()
    said = cli("model=external", "model.size=2", f"model.command={line}", *more, status=2)
    assert words in said.err and not (tmp_path / "outputs").exists()


@pytest.mark.parametrize("file_format", ["text", "npy", "raw"])
def test_a_state_keeps_every_bit_in_a_file(tmp_path, file_format):
    rng, path = np.random.default_rng(0), tmp_path / "state.npy"
    state = rng.normal(size=200) * 10.0 ** rng.integers(-300, 300, 200)
    write_state(path, state, file_format)
    assert read_state(path, 200, file_format).tobytes() == state.tobytes()
    path.write_bytes(path.read_bytes()[:-101])
    with pytest.raises(UnusableOutput):
        read_state(path, 200, file_format)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_text_is_read_as_fortran_writes_it(tmp_path, encoding):
    (path := tmp_path / "out").write_bytes("# x\r\n 1.5D+01,-2.d-1\r\n\r\n0.1-100".encode(encoding))
    assert read_state(path, 3, "text").tolist() == [15, -0.2, 0.1e-100]
