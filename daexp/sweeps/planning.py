"""From overrides with several values to the settings of every job, before Hydra runs any."""

import itertools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from daexp.config.application import Application, overlap, spelling
from daexp.config.composition import compose
from daexp.config.overrides import Override, as_text, parse_override
from daexp.config.request import Request
from daexp.config.settings import Draft, draft
from daexp.config.trees import KeyPath, dotted
from daexp.config.yaml_file import to_yaml
from daexp.errors import InputError
from daexp.storage.folder import RunFolder
from daexp.sweeps.job import lay_out
from daexp.sweeps.launchers import checked_launcher
from daexp.sweeps.plan import Plan, PlannedJob, is_inside

_MOST_JOBS = 100_000
_MOST_SAMPLES = 100


class Planner:
    """A job with a bad value is planned as invalid. What is wrong for every job is refused."""

    def __init__(self, app: Application, base: Request, overrides: list[Override]) -> None:
        self._app, self._base = app, base
        self._overrides = list({override.path: override for override in overrides}.values())
        self._axes = [override for override in self._overrides if override.is_sweep]
        self.is_grid = app.hydra.sweeper._target_.endswith(".BasicSweeper")
        """Another sweeper makes up its jobs as it goes, so only samples of them are checked."""
        self._drafts: list[Draft] = []
        self.overwrite = False
        self.axes: dict[KeyPath, str] = {}
        """Each swept key as Hydra is given it."""

    def plan(self, command: list[str]) -> Plan:
        jobs: list[PlannedJob] = []
        for values in self._combinations():
            request = self._base.copy()
            swept: dict[str, Any] = {}
            for override, value in zip(self._overrides, values, strict=True):
                request.give(override.path, value)
                swept |= {dotted(override.path): value} if override.is_sweep else {}
            if not jobs:
                folder = self._app.place(request, "sweep.dir")[1]
                self._app.pin("hydra.sweep.dir", folder)
            job, subdir = self._app.place_job(request, swept, len(jobs))
            tree, error = job.outcome
            self.overwrite |= not error and job.tree.get("output", {}).get("overwrite") is True
            self._drafts.append(job)
            jobs.append(PlannedJob(str(subdir), swept, to_yaml(tree), error))
        _refuse_common_faults(self._drafts, jobs)
        return Plan(folder, command, jobs if self.is_grid else [], *checked_launcher(self._app))

    def overrides(self) -> list[str]:
        """Return the sweep as Hydra's sweeper takes it, with the jobs in the plan's order."""
        requests = {repr(job.request.choices): job.request for job in self._drafts}.values()
        trees = [compose(request.choices, request.source).tree for request in requests]
        axes = self.axes
        for number, axis in enumerate(self._axes):
            path, group = axis.path, dotted(axis.path).removesuffix(".name")
            if not any(group in request.choices for request in requests):
                key = spelling(path, axis.values, trees)
            elif all(isinstance(value, str) for value in axis.values):
                words = self._base.source.words(self._drafts[0].request.choices)
                path, key = (group,), "+" * any(w.startswith(f"+{group}=") for w in words) + group
            else:
                key = None
            choice = f"choice({','.join(map(as_text, axis.values))})"
            if key and path not in axes and not any(len(p) > 1 and overlap(path, p) for p in axes):
                axes[path] = f"{key}={choice if self.is_grid else axis.span or choice}"
            elif self.is_grid:
                axes[f"axis{number}",] = f"+axis{number}=range({len(axis.values)})"
            else:
                raise InputError(f"Only hydra/sweeper=basic can vary {dotted(path)} like this.")
        if self._app.hydra.sweeper.get("params"):  # They are among the axes.
            self._app.set("hydra.sweeper.params", None)
        return self._app.overrides(axes, trees)

    def _combinations(self) -> Iterator[Iterable[Any]]:
        lists = [override.values for override in self._overrides]
        for axis in self._axes:
            if dotted(axis.path).startswith("output.overwrite"):
                raise InputError("output.overwrite holds for the whole sweep. Give it one value.")
            if self.is_grid and axis.is_interval:
                raise InputError(
                    f"An interval of {dotted(axis.path)} needs a sweeper that searches, such as "
                    "hydra/sweeper=optuna. Or list values, or use range(start,stop,step)."
                )
        if not self.is_grid:
            count = min(max(map(len, lists), default=1), _MOST_SAMPLES)
            return ([values[i % len(values)] for values in lists] for i in range(count))
        if (count := math.prod(map(len, lists))) > _MOST_JOBS:
            raise InputError(f"This sweep has {count} jobs; the limit is {_MOST_JOBS}. Split it.")
        return itertools.product(*lists)


def add_trial(base: Request, fixed: list[str], sweep: Path, cwd: Path, folder: RunFolder) -> None:
    """Plan the job that Hydra is in, from the overrides that its sweeper has added to `fixed`."""
    hydra, request, swept = HydraConfig.get(), base.copy(), {}
    words: Any = OmegaConf.to_container(hydra.overrides.task)
    for override in (parse_override(word) for word in words if word.split("=")[0] not in fixed):
        request.give(override.path, override.values[0], cwd)
        swept[dotted(override.path)] = override.values[0]
    tree, error = draft(request).outcome
    job = PlannedJob(str(folder.path.resolve().relative_to(sweep)), swept, to_yaml(tree), error)
    if folder.config.exists() and folder.config.read_text(encoding="utf-8") != job.config:
        raise InputError(f"{folder.path} holds another run. Choose another hydra.sweep.dir.")
    Plan.note_trial(sweep, hydra.job.num, job)
    lay_out(folder, job)


def _refuse_common_faults(drafts: list[Draft], jobs: list[PlannedJob]) -> None:
    unused = {key: message for job in reversed(drafts) for key, message in job.unused.items()}
    for key, message in unused.items():
        if all(key in other.unused or not other.request.gives(key) for other in drafts):
            raise InputError(message)
    if all(job.error for job in jobs):
        raise InputError(jobs[0].error)
    folders = [Path(job.folder) for job in jobs]
    if not all(map(is_inside, folders)) or len(set(folders)) < len(folders):
        raise InputError(
            "hydra.sweep.subdir must give each job a folder of its own inside the sweep's. "
            "Include ${hydra.job.num} in it."
        )
