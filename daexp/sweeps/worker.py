"""What a launcher's worker does with the jobs that it is offered."""

import os
import signal
import subprocess
import sys
from copy import deepcopy
from pathlib import Path
from urllib.parse import quote, unquote

from omegaconf import DictConfig, open_dict

from daexp.numerics.parallel import threads
from daexp.storage.folder import RunFolder
from daexp.sweeps.job import record_problem, run_job


def as_override(folder: str) -> str:
    """Percent-encoding keeps OmegaConf from reading anything into a path."""
    return quote(os.fsencode(folder))


class JobLoader:
    """Stands in for Hydra's loader, which would compose all of conf/ again for every job."""

    def load_sweep_config(self, launch: DictConfig, overrides: list[str]) -> DictConfig:
        """The only overrides are the jobs' folders, where their settings lie."""
        config = deepcopy(launch)
        with open_dict(config):
            config.folders = " ".join(overrides)
        return config


def work(config: DictConfig, *, apart: bool, claims: str | None) -> None:
    """Hydra's task function. Workers offered the same jobs share them out through `claims`."""
    run = _run_apart if apart else _run
    for number, folder in enumerate(config.folders.split()):
        if claims is None or _claim(Path(claims, str(number))):
            run(unquote(folder, errors="surrogateescape"))


def _claim(mark: Path) -> bool:
    try:
        mark.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _run_apart(path: str) -> None:
    """Run the job in a process of its own, whose death the worker survives."""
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
