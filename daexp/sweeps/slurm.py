"""A sweep's jobs in Slurm's queue, which outlive the command that submitted them."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from time import monotonic

QUEUE_SECONDS = 10.0


def logs_of(sweep: Path) -> Path:
    return sweep.resolve() / ".submitit" / "slurm"


def watch_for_losses(logs: Path) -> Callable[[], bool]:
    """Return a test of whether the queue has emptied, though a new job has left no result."""
    due, earlier, was_lost = monotonic() + QUEUE_SECONDS, set(logs.glob("*/*_submitted.pkl")), False

    def has_lost_job() -> bool:
        nonlocal due, was_lost
        if monotonic() < due:
            return False
        jobs = [path.parent for path in set(logs.glob("*/*_submitted.pkl")) - earlier]
        is_lost = queued(logs) == [] and not all(any(job.glob("*_result.pkl")) for job in jobs)
        # A network file system may show a result late, so it takes two looks.
        due, was_lost, is_sure = monotonic() + QUEUE_SECONDS, is_lost, is_lost and was_lost
        return is_sure

    return has_lost_job


def queued(logs: Path) -> list[str] | None:
    """Return the job arrays whose script lies in `logs`, or None if Slurm does not answer."""
    if not logs.exists():
        return []
    try:
        command = ["squeue", "--noheader", f"--user={os.getuid()}", "--format=%F %o"]
        listing = subprocess.run(command, capture_output=True, check=True).stdout
    except FileNotFoundError:
        return []
    except subprocess.CalledProcessError:
        return None
    rows = (line.partition(" ") for line in os.fsdecode(listing).splitlines())
    return sorted({array for array, _, script in rows if Path(script).is_relative_to(logs)})


def cancel(logs: Path) -> None:
    """Slurm sends a running job SIGTERM, on which it saves itself."""
    if arrays := queued(logs):
        subprocess.run(["scancel", *arrays], capture_output=True)
