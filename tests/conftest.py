"""Fixtures that tests of every layer share."""

import gc
import os
import shutil
import signal
import subprocess
import sys
import zlib
from collections import Counter

import pytest
from programs import PYTHON, write_program

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# A suite started in the background ignores Ctrl-C, and so would the commands that it starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--sample", default="all", help="Run at most so many cases of each test.")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Keep the same few cases each time of a large table, such as every model with every method."""
    if config.getoption("sample") == "all":
        return
    most, taken, left_out = int(config.getoption("sample")), Counter(), set()
    for item in sorted(items, key=lambda item: zlib.crc32(item.nodeid.encode())):
        taken[test := item.nodeid.partition("[")[0]] += 1
        if taken[test] > most:
            left_out.add(item)
    config.hook.pytest_deselected(items=[item for item in items if item in left_out])
    items[:] = [item for item in items if item not in left_out]


def pytest_collection_finish():
    """Spare the garbage collector from walking through thousands of tests again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def machine_path(tmp_path_factory):
    """Leave only Python and daexp on the PATH, so that no test depends on what else is installed.

    Yields the PATH as it was.
    """
    folder, before = tmp_path_factory.mktemp("bare"), os.environ.get("PATH", os.defpath)
    # Scripts, since a link to Python would lose its virtual environment.
    for name in ("python", "python3"):
        write_program(folder, name, f'exec {PYTHON} "$@"')
    write_program(folder, "daexp", f'exec {PYTHON} -P -m daexp "$@"')
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(folder))
        yield before


@pytest.fixture
def stand_in(tmp_path_factory, monkeypatch):
    """`stand_in(name, body)` puts a shell script on this test's PATH."""
    folder = tmp_path_factory.mktemp("programs")
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return lambda name, body="": write_program(folder, name, body)


@pytest.fixture
def real_program(machine_path, monkeypatch):
    """For a test of how daexp works with a real program: give the PATH back, or skip."""

    def need(name):
        if not shutil.which(name, path=machine_path):
            pytest.skip(f"needs {name}")
        monkeypatch.setenv("PATH", machine_path)

    return need


@pytest.fixture
def command(tmp_path):
    """Run the real command in an empty folder; insist on the exit status and on no traceback."""

    def run(*arguments, status=0, cwd=tmp_path):
        done = subprocess.run(
            [sys.executable, "-m", "daexp", *map(str, arguments)],
            cwd=cwd,
            env=os.environ | {"COLUMNS": "160"},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Like `command`, but in this process, which is far quicker. Returns `.out` and `.err`."""
    from daexp.cli.main import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "160")

    def run(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert code == status, printed.out + printed.err
        return printed

    return run
