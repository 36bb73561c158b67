"""One job of a sweep, which records its fate and lets the others go on."""

from daexp.config import catalog
from daexp.errors import InputError
from daexp.storage.folder import RunFolder
from daexp.storage.journal import Journal
from daexp.tasks.base import Progress, no_progress
from daexp.tasks.loading import gather_metrics, read_stored_config
from daexp.tasks.runner import StorageError, finish_folder


def run_job(folder: RunFolder, progress: Progress = no_progress) -> None:
    try:
        finish_folder(folder.path, progress)
    except StorageError:
        raise
    except InputError as error:
        # A job that has saved work stays open, to be resumed once the cause is mended.
        if folder.checkpoint.exists():
            raise
        if not folder.has_ended():
            record_invalid(folder, str(error))


def record_invalid(folder: RunFolder, message: str) -> None:
    task = catalog.target("task", read_stored_config(folder)["task"]["name"])
    folder.write_metrics(gather_metrics(task, Journal(), "invalid", InputError(message)))
