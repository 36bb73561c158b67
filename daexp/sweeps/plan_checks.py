"""What must hold before a sweep is resumed, so that all its jobs are of one experiment."""

from collections.abc import Mapping
from typing import Any

from daexp.errors import InputError
from daexp.storage.authorship import task_in_config
from daexp.storage.checkpoint import has_checkpoint
from daexp.storage.folder import RunFolder
from daexp.storage.result import StoredArrays, from_yaml
from daexp.sweeps.plan import Plan
from daexp.tasks.running.pinned_settings import keys_of_lost_files, pin_settings, refuse_edits
from daexp.tasks.running.user_files import UserFiles

_INPUTS = (
    ("obs", "path"),
    ("obs", "operator"),
    ("model", "path"),
    ("method", "path"),
    ("prior", "path"),
)


def check_resumable(plan: Plan) -> None:
    """A job guards its own checkpoint. One that has none is held to the plan and to the others."""
    checked: list[dict[str, str]] = []
    missing: list[str | None] = []
    for job in plan.jobs:
        folder, planned = plan.folder_of(job), from_yaml(job.config)
        if folder.is_resumable():
            plan.refuse_way_out(job)
            tree = from_yaml(folder.config.read_bytes()) if task_in_config(folder.config) else None
            if not job.error:
                missing.append(_missing_input(tree or planned))
            if tree and not has_checkpoint(folder.checkpoint):
                now = pin_settings(tree)
                refuse_edits(pin_settings(planned), now, folder.config, keys_of_lost_files(planned))
        elif (pinned := _files_pinned_by(folder)) and pinned not in checked:
            UserFiles(planned).refuse_changes(pinned, "sweep")
            checked.append(pinned)
    # Jobs would end as invalid for good. A slip in some jobs' paths must not hold up the others.
    if missing and all(missing):
        raise InputError(
            f"{missing[0]} is missing, and no unfinished job can run. Put the file back, and "
            "resume again."
        )


def _missing_input(tree: Mapping[str, Any]) -> str | None:
    for group, name in _INPUTS:
        if f"{group}.{name}" in keys_of_lost_files(tree):
            return f"{group}.{name}={tree[group][name]}"
    return None


def _files_pinned_by(folder: RunFolder) -> dict[str, str]:
    """The cure for a job that failed may be an edit, so only one that ended well counts."""
    try:
        result = StoredArrays(folder.result)
        return result.record.user_files if result.attributes["status"] == "ok" else {}
    except (InputError, OSError):
        return {}
