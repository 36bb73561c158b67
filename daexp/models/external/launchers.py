"""Running the members' calls side by side: on this machine's cores, or as Slurm jobs."""

import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from operator import methodcaller
from pathlib import Path
from typing import Any

from daexp.errors import InputError
from daexp.models.external.process import (
    Call,
    Failure,
    Processes,
    Success,
    noted,
    run_alone,
    scratch_folder,
)
from daexp.models.external.slurm import Queue, longest_array

_POLL_SECONDS = 0.1
_SLURM_DEFAULTS = {"job_name": "daexp-member", "time": 60}


def run_in_threads(calls: Sequence[Call], jobs: int | None) -> list[Success | Failure]:
    from joblib import Parallel, cpu_count, delayed

    parallel = Parallel(min(jobs or cpu_count(), len(calls)), backend="threading")
    with Processes() as processes:
        return noted(list(parallel(delayed(processes.run)(call) for call in calls)))


def check_submitit(launcher: str, options: Mapping[str, Any]) -> None:
    if not find_spec("submitit"):
        raise InputError(f"model.launcher={launcher} needs submitit: pip install 'daexp[slurm]'")
    if launcher == "slurm":
        for program in ("sbatch", "srun"):
            if not shutil.which(program):
                raise InputError(
                    f"model.launcher=slurm needs Slurm's {program}, which is not on the PATH. Run "
                    "this on a cluster's login node, or use model.launcher=joblib."
                )
        with scratch_folder(None) as folder:
            _executor(launcher, folder, options)


def run_as_jobs(
    calls: Sequence[Call], jobs: int | None, launcher: str, options: Mapping[str, Any]
) -> list[Success | Failure]:
    from joblib import cpu_count
    from submitit.core.utils import FailedJobError

    logging.getLogger("submitit").setLevel(logging.ERROR)
    options = {"array_parallelism": jobs, **options} if jobs else options
    if launcher == "slurm":
        # Slurm holds back an array's jobs past the limit, but counts each array by itself.
        size = longest_array()
        at_once = max(size, options.get("array_parallelism") or len(calls))
    else:
        size = at_once = jobs or cpu_count()
    outcomes: list[Success | Failure] = []
    try:
        # The nodes must see this folder, which rules out the system's temporary one.
        with scratch_folder(calls[0].scratch or Path.cwd()) as folder:
            executor = _executor(launcher, folder, options)
            for wave in _split(calls, at_once):
                has_gone = Queue(options).has_gone if launcher == "slurm" else methodcaller("done")
                outcomes += _run_arrays(executor, _split(wave, size), has_gone)
    except (FailedJobError, OSError) as error:
        raise InputError(
            f"Cannot submit the members: {str(error).strip()}. Check model.slurm and model.scratch."
        ) from None
    return noted(outcomes)


@contextmanager
def _no_stderr() -> Iterator[None]:
    """A local job inherits standard error, and prints a traceback there when it is cancelled."""
    saved, null = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(null)


def _executor(launcher: str, folder: str, options: Mapping[str, Any]) -> Any:
    import submitit

    if launcher == "submitit_local":
        local = submitit.LocalExecutor(folder)
        local.update_parameters(timeout_min=10**6)  # model.timeout is the only limit.
        return local
    slurm = submitit.SlurmExecutor(folder, max_num_timeout=0)
    try:
        slurm.update_parameters(**{**_SLURM_DEFAULTS, **options})
    except (ValueError, TypeError) as error:
        raise InputError(f"model.slurm is refused: {' '.join(str(error).split())}") from None
    return slurm


def _split(calls: Sequence[Call], size: int) -> list[Sequence[Call]]:
    return [calls[first : first + size] for first in range(0, len(calls), size)]


def _run_arrays(
    executor: Any, arrays: list[Sequence[Call]], has_gone: Callable[[Any], bool]
) -> list[Success | Failure]:
    jobs: list[Any] = []
    try:
        for calls in arrays:
            with _no_stderr():
                jobs += executor.map_array(run_alone, calls)
        waiting = jobs
        while waiting := [job for job in waiting if not (_has_result(job) or has_gone(job))]:
            time.sleep(_POLL_SECONDS)
    except BaseException:
        for job in jobs:
            job.cancel(check=False)
        raise
    return [_outcome(job) for job in jobs]


def _has_result(job: Any) -> bool:
    folder = job.paths.folder
    with suppress(OSError):
        folder.chmod(folder.stat().st_mode)  # Makes a network file system look again.
    return job.paths.result_pickle.exists()


def _outcome(job: Any) -> Success | Failure:
    from submitit.core.utils import UncompletedJobError

    outcome = Failure("crashed", f"was lost with its job, {job.job_id}, which left no result")
    with suppress(UncompletedJobError):
        if _has_result(job):
            outcome = job.results()[0]
    if isinstance(outcome, InputError):
        raise outcome
    return outcome
