"""A sweep's jobs in Slurm's queue, which outlive the command that submitted them."""

import os
import subprocess
from pathlib import Path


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
