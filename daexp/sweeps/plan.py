"""sweep.json: every job of a sweep, written before the first one starts."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from daexp.errors import InputError
from daexp.storage.archive import FORMAT_VERSION, check_version
from daexp.storage.atomic import write_text
from daexp.storage.folder import SWEEP_PLAN, RunFolder


@dataclass
class PlannedJob:
    folder: str
    """Relative to the sweep's folder."""
    swept: dict[str, Any]
    """This job's value of each key that the sweep varies."""
    config: str
    """The text of its config.yaml."""
    error: str | None = None
    """Why its settings are invalid, if they are."""


@dataclass
class Plan:
    folder: Path
    command: list[str]
    jobs: list[PlannedJob]
    launcher: str = "basic"
    launcher_keys: dict[str, Any] | None = None

    @classmethod
    def find(cls, folder: Path) -> "Plan | None":
        """Return the plan of the sweep in `folder`, or None if it holds no sweep."""
        path = folder / SWEEP_PLAN
        if not path.is_file():
            return None
        try:
            stored = json.loads(path.read_bytes())
            check_version(stored.pop("format_version"), path)
            return cls(folder, **stored | {"jobs": [PlannedJob(**job) for job in stored["jobs"]]})
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged. Restore it, or repeat the sweep.") from None

    def folder_of(self, job: PlannedJob) -> RunFolder:
        return RunFolder(self.folder / job.folder)

    def claim(self, overwrite: bool) -> None:
        """Write the plan, unless that would replace earlier runs unasked."""
        earlier = Plan.find(self.folder)
        folders = [RunFolder(self.folder), *map(self.folder_of, self.jobs)]
        if not overwrite:
            for folder in folders:
                folder.refuse_overwrite("hydra.sweep.dir")
        for folder in folders + [self.folder_of(job) for job in (earlier.jobs if earlier else [])]:
            if folder.path.is_dir():
                folder.clear()
        self.save()

    def save(self) -> None:
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        del stored["folder"]
        write_text(self.folder / SWEEP_PLAN, json.dumps(stored, indent=1) + "\n")
