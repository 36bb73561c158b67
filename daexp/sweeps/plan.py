"""sweep.json: every job of a sweep, written before the first one starts."""

import json
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from daexp.errors import InputError
from daexp.storage.archive import FORMAT_VERSION, check_version
from daexp.storage.atomic import write_text
from daexp.storage.authorship import is_foreign_record
from daexp.storage.folder import SWEEP_PLAN, RunFolder, locked
from daexp.storage.restart import refuse_replacing
from daexp.storage.result import from_yaml

_TRIALS = ".daexp-trials"
"""Where the jobs of a search leave word of themselves, since only one process writes the plan."""


def is_inside(job_folder: Path) -> bool:
    return bool(job_folder.parts) and not job_folder.anchor and ".." not in job_folder.parts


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
            plan = cls(folder, **stored | {"jobs": [PlannedJob(**job) for job in stored["jobs"]]})
            plan.take_trials()
            for job in plan.jobs:
                if not is_inside(Path(job.folder)):
                    raise InputError(
                        f"{path} names the folder {job.folder!r}, which is not inside the sweep's. "
                        "Restore the file, or remove it."
                    )
            return plan
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged, or is not daexp's. Restore or move it.") from None

    @staticmethod
    def note_trial(folder: Path, number: int, job: PlannedJob) -> None:
        (folder / _TRIALS).mkdir(exist_ok=True)
        write_text(folder / _TRIALS / f"{number:09}.json", json.dumps(asdict(job)))

    def take_trials(self) -> list[PlannedJob]:
        """Add the jobs that a search has begun since the last time, and return them."""
        notes = sorted((self.folder / _TRIALS).glob("*.json"))
        known = {job.folder for job in self.jobs} if notes else set()
        noted = (PlannedJob(**json.loads(path.read_bytes())) for path in notes)
        new = [job for job in noted if job.folder not in known]
        self.jobs += new
        return new

    def folder_of(self, job: PlannedJob) -> RunFolder:
        return RunFolder(self.folder / job.folder)

    def refuse_way_out(self, job: PlannedJob) -> None:
        path = self.folder / job.folder
        if not path.resolve().is_relative_to(self.folder.resolve()):
            raise InputError(
                f"{path} leads out of the sweep's folder through a link. Put the job's folder "
                "itself there, or remove the link."
            )

    def claim(self, overwrite: bool) -> None:
        """Write the plan, unless that would replace earlier runs unasked, or a user's files."""
        earlier, own = Plan.find(self.folder), RunFolder(self.folder)
        own.check_free("hydra.sweep.dir", overwrite=overwrite)
        for path in filter(is_foreign_record, own.sweep_records):
            raise InputError(f"{path} is not daexp's. Move it, or choose another hydra.sweep.dir.")
        jobs = {job.folder: job for job in [*(earlier.jobs if earlier else []), *self.jobs]}
        present = [job for job in jobs.values() if self.folder_of(job).path.is_dir()]
        for path in () if self.jobs else self.folder.glob("[0-9]*"):  # A search may use any number.
            if path.name not in jobs and path.name.isdigit():
                raise InputError(f"{path} is in the way. Choose another hydra.sweep.dir.")
        replaced = [self.folder, *(self.folder_of(job).path for job in present)]
        for job in (job for job in self.jobs if "path:" in job.config):
            tree = from_yaml(job.config)
            for path in replaced:
                refuse_replacing(tree, path, "hydra.sweep.dir")
        for job in present:
            self.refuse_way_out(job)
            folder = self.folder_of(job)
            task = from_yaml(job.config)["task"]["name"] if folder.observations.exists() else None
            with locked(folder.path):  # A job on a cluster outlives the command that began it.
                folder.check_free("hydra.sweep.dir", overwrite=overwrite, task=task)
        for folder in [*map(self.folder_of, present), own]:
            folder.clear()
        self.save()

    def save(self) -> None:
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        del stored["folder"]
        write_text(self.folder / SWEEP_PLAN, json.dumps(stored, indent=1) + "\n")
        shutil.rmtree(self.folder / _TRIALS, ignore_errors=True)
