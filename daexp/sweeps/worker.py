"""Hydra's task function for a sweep, which a launcher may carry to another process."""

import math
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from time import sleep
from typing import Any, NoReturn

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from daexp.errors import InputError
from daexp.numerics.parallel import threads
from daexp.storage.folder import RunFolder
from daexp.sweeps.job import begin_record, end_record, record_problem, run_job
from daexp.tasks.running.loading import read_stored_config

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
SAVING_SECONDS = 60.0


@dataclass
class Task:
    add_trial: Callable[[RunFolder], None] | None = None
    """Plans the job, if the sweeper makes up its jobs as it goes."""
    apart: bool = False
    """Whether the job gets a process of its own, whose death the worker survives."""
    is_local: bool = False
    """Whether the workers descend from the command."""
    roll: Path | None = None
    """Where a worker signs once it can bear a signal. It is taken away when the sweep stops."""
    command: int = field(default_factory=os.getpid)
    problems: dict[Path, str] = field(default_factory=dict)

    def __call__(self, _: DictConfig) -> float | None:
        """Run the settings that were checked into the job's folder. Return its score."""
        folder = RunFolder(Path(HydraConfig.get().runtime.output_dir))
        if self.is_local and os.getpid() != self.command:
            _serve(self.command)
            _sign(self.roll)
        if self.add_trial:
            self.add_trial(folder)
        begin_record(folder)
        if self.apart:
            self._run_apart(folder)
        elif os.getpid() != self.command:
            _work(folder, self.is_local)
        elif problem := run_job(folder):
            self.problems[folder.path.resolve()] = problem
        with suppress(InputError, OSError):
            return end_record(folder.read_metrics(), read_stored_config(folder)["task"])
        return math.inf

    def _run_apart(self, folder: RunFolder) -> None:
        words = [sys.executable, "-P", "-m", __name__, str(folder.path), str(self.command)]
        if code := subprocess.run(words).returncode:
            how = f"was ended ({signal.strsignal(-code)})" if code < 0 else f"exited with {code}"
            problem = f"Its process {how}. It may have run out of memory, or crashed in a library."
            record_problem(folder, problem)


@contextmanager
def handling(numbers: Iterable[int], handler: Callable[..., Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def _work(folder: RunFolder, is_local: bool) -> None:
    try:
        with (
            threads(1),  # The other cores have jobs of their own.
            handling(STOP_SIGNALS if is_local else (), signal.default_int_handler),
            redirect_stderr(None if is_local else sys.stderr),  # It would break the progress bar.
        ):
            run_job(folder)
    except KeyboardInterrupt:  # The job is saved, and a worker that lived on would take the next.
        _await_end() if is_local else os._exit(1)


@cache
def _serve(command: int) -> None:
    """Make this worker end with the command, however that ends, and not before."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            while command in (parent.pid for parent in psutil.Process().parents()):
                sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    for number in STOP_SIGNALS:
        signal.signal(number, _await_end)


def _sign(roll: Path | None) -> None:
    try:
        if roll:
            (roll / str(os.getpid())).touch()
    except FileNotFoundError:
        _await_end()


def _await_end(*_: Any) -> NoReturn:
    """If one worker left now, joblib would kill the others while they save their jobs."""
    sleep(SAVING_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    _serve(int(sys.argv[2]))
    _work(RunFolder(Path(sys.argv[1])), is_local=True)
