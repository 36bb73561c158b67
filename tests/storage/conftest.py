"""Stopping a run in this process."""

import signal

import pytest

from daexp.tasks.cycling import loop
from daexp.tasks.cycling.loop import Cycling


@pytest.fixture
def stop(cli, monkeypatch):
    """Run a command, and press Ctrl-C during one of its cycles."""

    def run(*arguments, turn):
        turns, take_turn = [], Cycling._assimilate

        def counted(*arguments):
            turns.append(None)
            if len(turns) == turn:
                signal.raise_signal(signal.SIGINT)
            return take_turn(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(loop, "_BLOCK_CYCLES", 1)
            patch.setattr(Cycling, "_assimilate", counted)
            cli(*arguments, status=130)

    return run
