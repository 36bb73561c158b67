"""Asking Slurm what submitit does not: how long an array may be, and which jobs have gone."""

import os
import re
import subprocess
from collections.abc import Mapping
from time import monotonic
from typing import Any

_USUAL_ARRAY = 1000
_ANSWER_SECONDS = 60.0
_QUEUE_SECONDS = 5.0
_GRACE_SECONDS = 15.0  # A network file system may show a result some time after its job has ended.


def longest_array() -> int:
    """Return how many jobs one array may hold; 1 if the cluster allows no arrays."""
    config = _ask("scontrol", "show", "config") or ""
    limits = re.findall(r"\b(?:MaxArraySize|max_array_tasks) *= *(\d+)", config)
    return max(min(map(int, limits), default=_USUAL_ARRAY), 1)


class Queue:
    """Tells by squeue which jobs have gone. Submitit asks sacct, which needs accounts."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        more = options.get("additional_parameters") or {}
        clusters = more.get("clusters") or more.get("cluster") or os.environ.get("SBATCH_CLUSTERS")
        self._where = [f"--clusters={clusters}"] if clusters else []
        self._due = 0.0
        self._listed: set[str] | None = None
        self._missed_since: dict[str, float] = {}

    def has_gone(self, job: Any) -> bool:
        now = monotonic()
        if now >= self._due:
            self._listed = self._list()
            self._due = monotonic() + _QUEUE_SECONDS
        is_missed = job.done() if self._listed is None else job.job_id not in self._listed
        if not is_missed:
            self._missed_since.pop(job.job_id, None)
        return is_missed and now - self._missed_since.setdefault(job.job_id, now) >= _GRACE_SECONDS

    def _list(self) -> set[str] | None:
        mine = ("--all", f"--user={os.getuid()}", *self._where)
        listing = _ask("squeue", "--noheader", "--array", "--format=%i", *mine)
        return None if listing is None else set(listing.split())


def _ask(*command: str) -> str | None:
    """Return what a command of Slurm's prints, or None if it gives no answer."""
    # A user's own defaults, such as SQUEUE_PARTITION, would hide jobs.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, check=True, timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.decode(errors="replace")
