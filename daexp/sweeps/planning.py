"""From overrides with several values to the settings of every job."""

import itertools
import math
from pathlib import Path

from daexp.config.destination import check_hydra_keys, folder_for
from daexp.config.overrides import Override
from daexp.config.request import Request, dotted
from daexp.config.settings import Draft, draft
from daexp.config.yaml_file import to_yaml
from daexp.errors import InputError
from daexp.sweeps.launchers import Launcher
from daexp.sweeps.plan import Plan, PlannedJob, is_inside

_MOST_JOBS = 100_000


def plan_sweep(base: Request, overrides: list[Override], command: list[str]) -> tuple[Plan, bool]:
    """Return the plan, and whether it may replace earlier runs.

    A job with a bad value is planned as invalid. What is wrong for every job is refused.
    """
    overrides = list({override.path: override for override in overrides}.values())
    _check_axes(overrides)
    drafts: list[Draft] = []
    jobs: list[PlannedJob] = []
    overwrite = False
    for values in itertools.product(*(override.values for override in overrides)):
        request = base.copy()
        for override, value in zip(overrides, values, strict=True):
            request.give(override.path, value)
        swept = {dotted(o.path): v for o, v in zip(overrides, values, strict=True) if o.is_sweep}
        drafts.append(draft(request))
        tree, error = drafts[-1].tree, None
        try:
            settings = drafts[-1].build()
            tree, overwrite = settings.tree, settings.output.overwrite
        except InputError as invalid:
            error = str(invalid)
        name = ",".join(f"{key}={value}" for key, value in sorted(swept.items()))
        subdir = folder_for(request, "sweep.subdir", tree, num=len(jobs), override_dirname=name)
        jobs.append(PlannedJob(str(subdir), swept, to_yaml(tree), error))
    first = drafts[0]
    check_hydra_keys(first.request, sweeping=True)
    _refuse_common_faults(drafts, jobs)
    folder = folder_for(first.request, "sweep.dir", first.tree)
    launcher = Launcher().changed_by(first.request)
    return Plan(folder, command, jobs, launcher.name, launcher.keys), overwrite


def _check_axes(overrides: list[Override]) -> None:
    count = math.prod(len(override.values) for override in overrides)
    if count > _MOST_JOBS:
        raise InputError(f"This sweep has {count} jobs; the limit is {_MOST_JOBS}. Split it.")
    for override in overrides:
        key = dotted(override.path)
        if override.is_sweep and key.startswith(("hydra", "output.overwrite")):
            raise InputError(f"{key} holds for the whole sweep. Give it one value.")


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
