"""What a launcher's worker does with one job."""

import os
import signal
import subprocess
import sys
from copy import deepcopy
from pathlib import Path
from urllib.parse import unquote

from omegaconf import DictConfig, open_dict

from daexp.numerics.parallel import threads
from daexp.storage.folder import RunFolder
from daexp.sweeps.job import record_problem, run_job


class JobLoader:
    """Stands in for Hydra's loader, which would compose all of conf/ again for every job."""

    def load_sweep_config(self, launch: DictConfig, overrides: list[str]) -> DictConfig:
        """A job's only override is its folder, where its settings lie."""
        config = deepcopy(launch)
        with open_dict(config):
            (config.folder,) = overrides
        return config


def work(config: DictConfig) -> None:
    """Hydra's task function."""
    _run(unquote(config.folder, errors="surrogateescape"))


def work_apart(config: DictConfig) -> None:
    """Like `work`, in a process of its own, whose death the worker survives."""
    path = unquote(config.folder, errors="surrogateescape")
    code = subprocess.run([sys.executable, "-P", "-m", __name__, path]).returncode
    if code:
        how = f"was ended ({signal.strsignal(-code)})" if code < 0 else f"exited with {code}"
        problem = f"Its process {how}. It may have run out of memory, or crashed in a library."
        record_problem(RunFolder(Path(path)), problem)


def _run(path: str) -> None:
    try:
        with threads(1):  # The other cores have jobs of their own.
            run_job(RunFolder(Path(path)))
    except KeyboardInterrupt:
        os._exit(1)  # The job is saved, and a worker that lived on would take the next one.


if __name__ == "__main__":
    _run(sys.argv[1])
