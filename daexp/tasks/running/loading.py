"""Opening a run's folder, whether the run ended or was cut short."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from daexp.config import catalog
from daexp.errors import InputError
from daexp.storage.folder import SWEEP_PLAN, RunFolder, strict_json
from daexp.storage.journal import Journal
from daexp.storage.record import to_json
from daexp.storage.result import JournalArrays, Result, StoredArrays, from_yaml
from daexp.tasks.base import Task


def gather_metrics(
    task: type[Task], journal: Journal, status: str, error: Exception | None = None
) -> dict[str, Any]:
    """Return metrics.json for whatever the journal holds."""
    with np.errstate(all="ignore"):
        figures = task.summarise(journal)
    outcome: dict[str, Any] = {"status": status, "error": error and str(error), "warnings": []}
    record = journal.record
    notes = [*record.notes, *filter(None, [record.restart_note])]
    rest = {"notes": notes, "expect": {}, "seconds": journal.seconds}
    # Doubts about the data and the step come first: they may be the cause of the others.
    warnings = [*record.data_warnings, *filter(None, [record.step_warning]), *figures.warnings]
    return strict_json(outcome | to_json(figures) | {"warnings": warnings} | rest)


def read_stored_config(folder: RunFolder) -> dict[str, Any]:
    try:
        tree = from_yaml(folder.config.read_bytes())
        catalog.check_choice("task", tree["task"]["name"])
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        raise InputError(
            f"{folder.config} is missing, or is not the file that daexp wrote. Give a run's folder."
        ) from None
    return tree


def load_result(path: Path) -> Result:
    """Open a run by its folder or by one of its files."""
    if path.is_file() and path.suffix != ".json" and path.name != "config.yaml":
        if path.name != "result.h5":
            return _from_result_file(path)
        path = path.parent
    folder = RunFolder(path.parent if path.is_file() else path)
    if not folder.holds_run():
        if (path / SWEEP_PLAN).exists():
            raise InputError(f"{path} holds a sweep. Give the folder of one of its jobs.")
        problem = "holds no run" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give the folder that a run printed at its end.")
    metrics = folder.read_metrics()
    if folder.result.exists():
        return _from_result_file(folder.result, metrics)
    task = catalog.target("task", read_stored_config(folder)["task"]["name"])
    journal = Journal.open(folder.checkpoint)
    metrics = metrics or gather_metrics(task, journal, "interrupted")
    config = folder.config.read_text(encoding="utf-8")
    return Result(folder.path, config, metrics, JournalArrays(journal))


def _from_result_file(path: Path, metrics: dict[str, Any] | None = None) -> Result:
    arrays = StoredArrays(path)
    metrics = metrics or json.loads(arrays.attributes["summary"]) | {"seconds": None}
    return Result(path.parent, arrays.attributes["config"], metrics, arrays)
