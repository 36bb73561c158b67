"""One job of Hydra's: its record, its score, and in a sweep its fate, which stops no other."""

import logging
import math
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from hydra.core.hydra_config import HydraConfig

from daexp.config import catalog
from daexp.config.application import Application
from daexp.config.expectations import figure
from daexp.diagnostics.scores.aims import aim_of
from daexp.errors import InputError
from daexp.storage.atomic import write_text
from daexp.storage.authorship import is_foreign_record
from daexp.storage.folder import FolderBusy, RunFolder, locked
from daexp.storage.journal import Journal
from daexp.sweeps.plan import PlannedJob
from daexp.tasks.running.loading import gather_metrics, load_result, read_stored_config
from daexp.tasks.running.pipes import outliving_readers
from daexp.tasks.running.runner import StorageError, finish_folder

_log = logging.getLogger("daexp")


def spare_others_files(app: Application, folders: list[RunFolder]) -> None:
    """Go without Hydra's record or the log, where that would write in a file that is not ours."""
    for folder in folders:
        if app.hydra.output_subdir == folder.record.name and is_foreign_record(folder.record):
            app.set("hydra.output_subdir", None)
            print(f"daexp: {folder.record} is not daexp's, and stays as it is.", file=sys.stderr)
        if app.groups.get("hydra/job_logging") != "none" and is_foreign_record(folder.log):
            app.groups["hydra/job_logging"] = "none"
            print(f"daexp: {folder.log} is not daexp's, so no log is kept.", file=sys.stderr)


def begin_record(folder: RunFolder) -> None:
    """Put the checked keys in place of the composed ones, so that the record repeats the run."""
    _log.info("Started in %s", folder.path)
    if (subdir := HydraConfig.get().output_subdir) is not None:
        with suppress(OSError):  # A full disk is for the run to report.
            write_text(folder.path / subdir / "config.yaml", folder.config.read_text("utf-8"))


def end_record(metrics: Mapping[str, Any] | None, task: Mapping[str, Any]) -> float | None:
    """Log the outcome. Return the score that task=tune would use, signed so that less is better.

    `task` holds the keys of the job's task.
    """
    metrics = metrics or {"status": "interrupted"}
    for line in (*metrics.get("notes", ()), *metrics.get("warnings", ()), metrics.get("error")):
        if line:
            _log.info("%s", line)
    score = None if metrics["status"] == "ok" else math.inf
    if score is None and task.get("name") == "assimilate" and task.get("score"):
        value = figure(metrics, task["score"])
        score = math.inf if value is None else aim_of(task["score"]).loss(value)
    for name in ("best_score", "rmse_analysis", "log_likelihood"):
        if score is None and metrics.get(name) is not None:
            score = aim_of(metrics["score"] if name == "best_score" else name).loss(metrics[name])
    _log.info("Ended with the status %s and the score %s", metrics["status"], score)
    return score


def lay_out(folder: RunFolder, job: PlannedJob) -> bool:
    """Give the job its folder and settings. Say whether it is still to run."""
    if folder.has_ended():
        return False
    if not folder.config.exists():
        folder.path.mkdir(parents=True, exist_ok=True)
        write_text(folder.config, job.config)
    if job.error:
        record_invalid(folder, job.error)
    return not job.error


def run_job(folder: RunFolder) -> str | None:
    """Finish the job. If it has to stay open, to be resumed once that is mended, return why."""
    try:
        with outliving_readers():  # A worker shares the command's standard output.
            finish_folder(folder.path)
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
