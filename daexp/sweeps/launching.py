"""Running the jobs of a plan."""

import os
from collections.abc import Callable
from time import monotonic, sleep

from daexp.errors import InputError
from daexp.models.external.slurm import longest_array
from daexp.storage.atomic import write_text
from daexp.storage.folder import RunFolder
from daexp.sweeps import slurm
from daexp.sweeps.dispatch import Dispatch
from daexp.sweeps.job import record_invalid, run_job
from daexp.sweeps.launchers import Launcher
from daexp.sweeps.plan import Plan
from daexp.tasks.base import Progress

_LOOK_SECONDS = 0.25
_QUEUE_SECONDS = 10.0
_LONGEST_ARRAY = 1000  # Clusters also limit the jobs that one user has in the queue.
_NO_WORD = "It was cancelled or killed, or the disk is full."


def run_unfinished(plan: Plan, launcher: Launcher, progress: Progress) -> dict[str, str]:
    """Run every job that has not ended. Return the reason for each that still has not."""
    sweep = _Sweep(plan, progress)
    try:
        sweep.wait_for_queue()
        if launcher.name == "basic":
            sweep.run_in_turn()
        else:
            sweep.launch(launcher)
    except KeyboardInterrupt:
        slurm.cancel(sweep.slurm_logs)
        raise
    return sweep.reasons()


class _Sweep:
    def __init__(self, plan: Plan, progress: Progress) -> None:
        self._plan = plan
        self._progress = progress
        self._waiting = _lay_out(plan)
        self._problems: dict[RunFolder, str | None] = {}
        self.slurm_logs = plan.folder.resolve() / ".submitit" / "slurm"

    def run_in_turn(self) -> None:
        total = len(self._plan.jobs)
        for ended, folder in enumerate(self._waiting, total - len(self._waiting)):

            def job_progress(done: float, work: float | None, ended: int = ended) -> None:
                self._progress(ended + (done / work if work else 0), total)

            self._problems[folder] = run_job(folder, job_progress)

    def launch(self, launcher: Launcher) -> None:
        jobs = self._waiting
        if launcher.name == "joblib":
            # One worker's death ends joblib's whole pool. The rest then get a process each.
            if jobs and self._dispatch(launcher, jobs).failed and self._waiting:
                again = self._dispatch(launcher, self._waiting, apart=True)
                if again.failed and self._waiting:
                    self._problems |= dict.fromkeys(self._waiting, again.complaint)
            return
        # submitit's local executor starts all that it is given at once.
        size = min(longest_array(), _LONGEST_ARRAY) if launcher.uses_slurm else os.cpu_count() or 1
        for first in range(0, len(jobs), size):
            dispatch = self._dispatch(launcher, jobs[first : first + size])
            if dispatch.failed and dispatch.complaint.startswith("sbatch"):
                raise InputError(
                    f"Slurm refused the jobs. {dispatch.complaint}. Give other hydra.launcher keys "
                    f"to `daexp resume {self._plan.folder}`."
                )
            self.wait_for_queue()

    def wait_for_queue(self) -> None:
        while self._waiting and slurm.queued(self.slurm_logs):
            due = monotonic() + _QUEUE_SECONDS
            while self._waiting and monotonic() < due:
                sleep(_LOOK_SECONDS)
                self._look()

    def reasons(self) -> dict[str, str]:
        self._look()
        jobs = {folder.path: folder for folder in self._waiting}
        return {
            job.folder: (folder.read_metrics() or {}).get("error")
            or self._problems.get(folder)
            or _NO_WORD
            for job in self._plan.jobs
            if (folder := jobs.get(self._plan.folder / job.folder))
        }

    def _dispatch(self, launcher: Launcher, jobs: list[RunFolder], apart: bool = False) -> Dispatch:
        logs = self.slurm_logs if launcher.uses_slurm else self.slurm_logs.with_name("local")
        has_left_queue = self._queue_watcher()
        with Dispatch(launcher, jobs, logs, apart) as dispatch:
            while not dispatch.wait(_LOOK_SECONDS + len(self._waiting) / 1000):
                self._look()
                # Where Slurm keeps no accounts, submitit waits for a killed job for ever.
                if launcher.uses_slurm and has_left_queue():
                    break
        self._look()
        return dispatch

    def _queue_watcher(self) -> Callable[[], bool]:
        due, earlier = monotonic() + _QUEUE_SECONDS, set(self.slurm_logs.glob("[0-9]*"))

        def has_left_queue() -> bool:
            nonlocal due
            if monotonic() < due:
                return False
            due = monotonic() + _QUEUE_SECONDS
            submitted = set(self.slurm_logs.glob("[0-9]*")) > earlier
            return submitted and slurm.queued(self.slurm_logs) == []

        return has_left_queue

    def _look(self) -> None:
        self._waiting = [folder for folder in self._waiting if not folder.has_ended()]
        self._progress(len(self._plan.jobs) - len(self._waiting), len(self._plan.jobs))


def _lay_out(plan: Plan) -> list[RunFolder]:
    """Give each job its folder and settings. Return the folders of those still to run."""
    waiting = []
    for job in plan.jobs:
        folder = plan.folder_of(job)
        if folder.has_ended():
            continue
        if not folder.config.exists():
            folder.path.mkdir(parents=True, exist_ok=True)
            write_text(folder.config, job.config)
        if job.error:
            record_invalid(folder, job.error)
        else:
            waiting.append(folder)
    return waiting
