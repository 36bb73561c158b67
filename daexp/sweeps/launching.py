"""Having Hydra run the jobs of a plan, and seeing them through a stop or a lost worker."""

import logging
import os
import signal
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic, sleep
from typing import Any

from omegaconf import OmegaConf

from daexp.config.application import Application
from daexp.errors import InputError
from daexp.storage.folder import FolderBusy, RunFolder, locked
from daexp.sweeps import slurm
from daexp.sweeps.job import lay_out, spare_others_files
from daexp.sweeps.launchers import fit_to_machine, kind_of, stored_launcher
from daexp.sweeps.plan import Plan
from daexp.sweeps.worker import SAVING_SECONDS, STOP_SIGNALS, Task, handling
from daexp.tasks.base import Progress
from daexp.tasks.running.stopping import Stopped

_LOOK_SECONDS = 0.25
_NO_WORD = "It was cancelled or killed, or the disk is full."


class Sweep:
    def __init__(self, plan: Plan, progress: Progress) -> None:
        self.plan = plan
        self.failure: str | None = None
        """Why the sweeper or the launcher gave up."""
        self._progress = progress
        self._logs = slurm.logs_of(plan.folder)
        self._waiting = [f for job in plan.jobs if lay_out(f := plan.folder_of(job), job)]
        self._problems: dict[Path, str] = {}

    def finish(self, jobs: list[RunFolder] | None = None, *, apart: bool = False) -> None:
        """Sweep over the folders of the jobs that have not ended."""
        self._wait_for_queue()
        if not (jobs := self._waiting if jobs is None else jobs):
            return
        app = stored_launcher(self.plan)
        app.set_mode(sweeping=True)
        # What Hydra recorded of the sweep as it was typed is to stay.
        app.set("hydra.output_subdir", None)
        with TemporaryDirectory(prefix=".resume-", dir=self.plan.folder) as scratch:
            app.pin("hydra.sweep.dir", Path(scratch).absolute())
            if kind_of(app) == "Local":
                app.pin("hydra.launcher.submitit_folder", self._logs.with_name("%j"))
            self.launch(app, [f"+job=range({len(jobs)})"], Task(apart=apart), jobs)

    def reasons(self) -> dict[str, str]:
        """Return why each job that has not ended has not."""
        return {
            job.folder: (folder.read_metrics() or {}).get("error")
            or self._problems.get(folder.path.resolve())
            or self.failure
            or _NO_WORD
            for job in self.plan.jobs
            if not (folder := self.plan.folder_of(job)).has_ended()
        }

    def launch(
        self, app: Application, words: list[str], task: Task, jobs: list[RunFolder] | None = None
    ) -> None:
        """Run Hydra's sweep over `words`, whose jobs are these; by default, the plan's."""
        jobs = jobs or [self.plan.folder_of(job) for job in self.plan.jobs]
        kind, self.failure = kind_of(app), None
        task.problems, task.is_local = self._problems, kind in ("Joblib", "Local")
        fit_to_machine(app, self.plan, len(jobs))
        spare_others_files(app, jobs)
        if jobs:
            _assign_folders(app, [job.path.absolute() for job in jobs])
        try:
            with self._minding_workers(kind, task), self._watching(kind):
                app.main(task, [*words, "--multirun"])
        except Exception as error:  # Plugins raise what they like.
            lines = [line.strip() for line in str(error).splitlines() if line.strip()]
            if refused := [line for line in lines if line.startswith("sbatch: error")]:
                raise InputError(
                    f"Slurm refused the jobs. {' '.join(dict.fromkeys(refused))}. Give other "
                    f"hydra.launcher keys to `daexp resume {self.plan.folder}`."
                ) from None
            self.failure = lines[0] if lines else type(error).__name__
        self._wait_for_queue()
        if not self.failure or not (left := [job for job in jobs if not job.has_ended()]):
            return
        if kind == "Joblib" and not task.apart:
            self.finish(left, apart=True)  # One worker's death ends joblib's whole pool.
        elif size := app.hydra.sweeper.get("max_batch_size"):  # The later batches never began.
            later = jobs[(jobs.index(left[0]) // size + 1) * size :]
            self.finish([job for job in later if not job.has_ended()])

    @contextmanager
    def _minding_workers(self, kind: str, task: Task) -> Iterator[None]:
        """On a signal let this machine's workers save their jobs, and leave none of them behind."""
        if kind not in ("Joblib", "Local"):
            yield
            return
        import psutil

        earlier, heard = set(psutil.Process().children(recursive=True)), []

        def workers() -> list[psutil.Process]:
            return [p for p in psutil.Process().children(recursive=True) if p not in earlier]

        def send(number: int, spared: Collection[psutil.Process] = ()) -> None:
            for process in (each for each in workers() if each not in spared):
                with suppress(psutil.Error):
                    process.send_signal(number)

        def starting() -> list[psutil.Process]:
            """A signal would kill these, and joblib would then kill the workers that are saving."""
            if not (task.roll and task.roll.exists()):
                return []
            signed = {int(each.name) for each in task.roll.rename(f"{task.roll}-closed").iterdir()}
            return [each for each in psutil.Process().children() if each.pid not in signed]

        def stop(number: int, _: Any) -> None:
            heard.append(number)
            if len(heard) > 1 and number == signal.SIGTERM:
                return
            if len(heard) == 1:
                send(signal.SIGTERM, spared=starting())
                due = monotonic() + SAVING_SECONDS
                while any(map(_is_busy, self._waiting)) and monotonic() < due:
                    sleep(_LOOK_SECONDS)
            raise Stopped(number, orderly=False)

        with TemporaryDirectory(prefix="daexp-") as scratch, handling(STOP_SIGNALS, stop):
            if kind == "Joblib":
                task.roll = Path(scratch, "roll")
                task.roll.mkdir()
            try:
                yield
            finally:
                if kind == "Joblib":
                    from joblib.externals.loky import get_reusable_executor

                    get_reusable_executor(kill_workers=True).shutdown()
                elif heard:
                    send(signal.SIGKILL)
                else:  # submitit gives up at the first lost job, while the others still run.
                    psutil.wait_procs(workers())

    @contextmanager
    def _watching(self, kind: str) -> Iterator[None]:
        """Show progress. Where Slurm keeps no accounts, end submitit's wait for a lost job."""
        over, has_lost_job = threading.Event(), slurm.watch_for_losses(self._logs)

        def watch() -> None:
            while not over.wait(_LOOK_SECONDS + len(self._waiting) / 1000):
                with suppress(InputError, OSError):
                    self._look()
                if kind == "Slurm" and has_lost_job():
                    return os.kill(os.getpid(), signal.SIGUSR1)

        def give_up(*_: Any) -> None:
            raise RuntimeError(_NO_WORD)

        with ExitStack() as stack:
            if kind == "Slurm":
                stack.enter_context(handling([signal.SIGUSR1], give_up))
                logging.disable(logging.WARNING)  # submitit warns at every poll, without accounts.
                stack.callback(logging.disable, logging.NOTSET)
            (thread := threading.Thread(target=watch, daemon=True)).start()
            stack.callback(thread.join)
            stack.callback(over.set)
            yield

    def _wait_for_queue(self) -> None:
        while self._look() and slurm.queued(self._logs):
            due = monotonic() + slurm.QUEUE_SECONDS
            while self._look() and monotonic() < due:
                sleep(_LOOK_SECONDS)

    def _look(self) -> bool:
        """Bring the progress up to date, and say whether any job is left."""
        self._waiting += map(self.plan.folder_of, self.plan.take_trials())
        self._waiting = [folder for folder in self._waiting if not folder.has_ended()]
        self._progress(len(self.plan.jobs) - len(self._waiting), len(self.plan.jobs))
        return bool(self._waiting)


def _assign_folders(app: Application, folders: list[Path]) -> None:
    """Hydra cannot work out a folder that is named after a key which only the checks add."""
    root = Path(app.hydra.sweep.dir)
    if folders == [root / str(number) for number in range(len(folders))]:
        return app.set("hydra.sweep.subdir", "${hydra.job.num}")
    names = list(map(str, folders))
    OmegaConf.register_new_resolver("daexp.folder", lambda number: names[number], replace=True)
    app.set("hydra.sweep.subdir", "${daexp.folder:${hydra.job.num}}")


def _is_busy(folder: RunFolder) -> bool:
    with suppress(FolderBusy), locked(folder.path):
        return False
    return True
