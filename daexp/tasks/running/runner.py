"""The life of one run: check, claim the folder, work, and save whatever came of it."""

import os
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from daexp.config.expectations import judge_expectations
from daexp.config.settings import Settings, restore
from daexp.config.yaml_file import to_yaml
from daexp.errors import Breakdown, InputError, numerical_fault
from daexp.models.child_processes import children
from daexp.numerics.parallel import threads
from daexp.storage.atomic import write_text
from daexp.storage.checkpoint import has_checkpoint, journal_at_checkpoint
from daexp.storage.folder import RunFolder, locked, strict_json
from daexp.storage.given_table import check_replaceable
from daexp.storage.hdf5 import write_result
from daexp.storage.restart import refuse_replacing
from daexp.storage.result import JournalArrays, Result, StoredArrays
from daexp.tasks.base import Job, Progress, no_progress
from daexp.tasks.running.loading import gather_metrics, load_result, read_stored_config
from daexp.tasks.running.resuming import take_up
from daexp.tasks.running.stopping import Stopped, StopRequest
from daexp.tasks.running.user_files import UserFiles


class StorageError(InputError):
    """The disk refused a write. What was sealed before it can be read and resumed."""


def config_text(tree: dict[str, Any], command: list[str] | None) -> str:
    """Return config.yaml, which opens with the command that made it, if there was one."""
    line = shlex.join(["daexp", *command]) if command is not None else ""
    return (f"# {line}\n" if line and line.isprintable() else "") + to_yaml(tree)


def run_in_memory(settings: Settings, progress: Progress = no_progress) -> Result:
    with StopRequest().deferring_host_exit(), _as_input_errors(None):
        _prepare(settings)
        job = Job(progress=progress)
        metrics, _ = _work(settings, job)
    return Result(None, to_yaml(settings.tree), metrics, JournalArrays(job.journal))


def run_in_folder(
    settings: Settings,
    path: Path,
    progress: Progress = no_progress,
    command: list[str] | None = None,
    within: Callable[[Callable[[], Result]], Result] = lambda work: work(),
    table: Path | None = None,
) -> Result:
    """Start a new run. If it is stopped, it is saved and `Stopped` is raised.

    `within` is handed the work once the folder is the run's own. `table` is a temporary file of
    observations, of which the folder keeps a copy.
    """
    folder = RunFolder(path)
    with StopRequest().deferring_host_exit() as stop, _as_input_errors(path):
        refuse_replacing(settings.tree, path, "hydra.run.dir")
        _prepare(settings)
        with locked(path):
            task = settings.tree["task"]["name"]
            folder.check_free("hydra.run.dir", overwrite=settings.output.overwrite, task=task)
            if table:
                check_replaceable(path / table.name)
            folder.clear()
            if table:
                write_text(path / table.name, table.read_text(encoding="utf-8"))
                settings = restore(settings.tree, {"obs.path": str(path / table.name)})
                _prepare(settings)
            write_text(folder.config, config_text(settings.tree, command))
            return within(partial(_work_and_save, settings, folder, progress, stop))


def finish_folder(path: Path, progress: Progress = no_progress) -> Result:
    """Run what the folder's config.yaml describes, from its checkpoint if it has one."""
    folder = RunFolder(path)
    with StopRequest().deferring_host_exit() as stop, _as_input_errors(path), locked(path):
        if not folder.is_resumable():
            return load_result(path)
        settings = restore(read_stored_config(folder))
        _prepare(settings)
        return _work_and_save(settings, folder, progress, stop)


def _work_and_save(
    settings: Settings, folder: RunFolder, progress: Progress, stop: StopRequest
) -> Result:
    config = folder.config.read_text(encoding="utf-8")
    files = UserFiles(settings.tree)
    children.forget()
    journal = take_up(settings, folder, files)
    pin_files = partial(files.pin, journal.record.user_files)
    folder.clear_outcome()
    if not journal.parts:
        folder.clear_checkpoint()
    journal.drop_later_parts()
    with stop.listening():
        job = Job(journal, progress, stop, folder.path, pin_files)
        metrics, failure = _work(settings, job)
        pin_files()
        metrics["warnings"] += files.warnings()
        # A file, a scheduler or a program may work another time. Arithmetic would fail again.
        may_pass = metrics["status"] == "invalid" or (
            metrics["status"] == "diverged" and children.failed
        )
        if can_retry := may_pass and has_checkpoint(folder.checkpoint):
            metrics["error"] += (
                " If that fault was a passing one, go on from the last checkpoint with "
                f"`daexp resume {shlex.quote(str(folder.path))}`."
            )
        try:
            with threads(settings.run.threads):
                write_result(folder.result, job.journal, config, metrics)
        except OSError:
            with suppress(OSError):  # The last cycles alone may still fit.
                job.journal.seal()
            raise
        folder.write_metrics(metrics)
        if metrics["status"] != "interrupted" and not can_retry:
            folder.clear_checkpoint()
    if failure:
        raise InputError(metrics["error"]) from failure
    if stop:
        raise Stopped(stop.signal_number, orderly=True)
    return Result(folder.path, config, metrics, StoredArrays(folder.result))


def _work(settings: Settings, job: Job) -> tuple[dict[str, Any], InputError | None]:
    """Run the task. Return its metrics, and any bad input that showed only on the way."""
    status = "ok"
    error: Exception | None = None
    # Overflow is caught by checking results. More BLAS threads slow small problems down, and
    # would make the last bits depend on the machine's load.
    with np.errstate(all="ignore"), threadpool_limits(1), threads(settings.run.threads):
        try:
            try:
                with _numerical_faults_as(Breakdown):
                    settings.task.run(job)
            except (Breakdown, InputError):
                if job.stop:  # The signal may be its cause. If it is not, a resume meets it again.
                    raise Stopped(job.stop.signal_number, orderly=False) from None
                raise
            finally:
                job.stop.hold()
                job.stop.vouch()
        except Breakdown as breakdown:
            status, error = "diverged", breakdown
        except InputError as bad_input:
            if job.folder is None:
                raise
            status, error = "invalid", bad_input
        except Stopped as stopped:
            status = "interrupted"
            if not stopped.orderly and job.journal.folder:
                job.journal.finish_writing()
                job.journal = journal_at_checkpoint(job.journal.folder)
        metrics = gather_metrics(type(settings.task), job.journal, status, error)
    metrics["seconds"] = job.journal.seconds
    if status == "ok":
        metrics["expect"] = strict_json(judge_expectations(settings.expect, metrics))
    return metrics, error if isinstance(error, InputError) else None


def _prepare(settings: Settings) -> None:
    with np.errstate(all="ignore"), _numerical_faults_as(InputError):
        settings.task.prepare(settings)


@contextmanager
def _numerical_faults_as(kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not (fault := numerical_fault(error)):
            raise
        raise kind(
            f"The computation failed ({fault}). Look for a key or an observed value that is far "
            "too large or too small."
        ) from error


@contextmanager
def _as_input_errors(path: Path | None) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        asked = f" ({error})" if str(error) else ""
        raise InputError(
            f"Out of memory{asked}. Use a smaller model.size or fewer method.members, and look "
            "for another count that is far too large."
        ) from None
    except OSError as error:
        if path is None:
            raise
        cure = (
            "The cycles saved so far are kept. Mend that, then finish the run with: "
            f"daexp resume {shlex.quote(str(path))}"
            if os.access(RunFolder(path).config, os.F_OK)
            else "Mend that, or choose another hydra.run.dir."
        )
        raise StorageError(f"Cannot write in {path}: {error.strerror or error}. {cure}") from None
