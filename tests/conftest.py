"""Fixtures that tests of every layer share."""

import os
import signal
import subprocess
import sys

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# A suite started in the background ignores Ctrl-C, and so would the commands that it starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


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
