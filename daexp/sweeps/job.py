"""One job of a sweep, which records its fate and lets the others go on."""

from contextlib import suppress

from daexp.config import catalog
from daexp.errors import InputError
from daexp.storage.folder import FolderBusy, RunFolder, locked
from daexp.storage.journal import Journal
from daexp.tasks.base import Progress, no_progress
from daexp.tasks.running.loading import gather_metrics, load_result, read_stored_config
from daexp.tasks.running.pipes import outliving_readers
from daexp.tasks.running.runner import StorageError, finish_folder


def run_job(folder: RunFolder, progress: Progress = no_progress) -> str | None:
    """Finish the job. If it has to stay open, to be resumed once that is mended, return why."""
    try:
        with outliving_readers():  # A worker shares the command's standard output.
            finish_folder(folder.path, progress)
        return None
    except FolderBusy as error:
        return str(error)
    except InputError as error:
        problem = str(error)
        if not isinstance(error, StorageError) and not folder.checkpoint.exists():
            with suppress(InputError, OSError):
                if not folder.has_ended():
                    record_invalid(folder, problem)
                return None
    except Exception as error:
        problem = f"It failed with {type(error).__name__}: {error}"
    record_problem(folder, problem)
    return problem


def record_invalid(folder: RunFolder, message: str) -> None:
    task = catalog.target("task", read_stored_config(folder)["task"]["name"])
    folder.write_metrics(gather_metrics(task, Journal(), "invalid", InputError(message)))


def record_problem(folder: RunFolder, message: str) -> None:
    """Note in metrics.json why a job is unfinished, if the disk and its files allow that."""
    with suppress(InputError, OSError), locked(folder.path):
        if not folder.has_ended():
            metrics = load_result(folder.path).metrics
            folder.write_metrics({**metrics, "status": "interrupted", "error": message})
