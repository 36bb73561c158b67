"""Running a sweep from the command line."""

import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path

from daexp.cli import status
from daexp.config.application import Application
from daexp.config.overrides import Override
from daexp.config.request import Request
from daexp.display.progress import progress_display
from daexp.display.sweep import print_sweep
from daexp.errors import InputError
from daexp.storage.folder import RunFolder, locked
from daexp.sweeps import slurm
from daexp.sweeps.launching import Sweep
from daexp.sweeps.plan import Plan
from daexp.sweeps.planning import Planner, add_trial
from daexp.sweeps.worker import Task
from daexp.tasks.running.stopping import stopping_on_sigterm

_MOST_REASONS = 5


def start_sweep(
    app: Application, base: Request, overrides: list[Override], command: list[str]
) -> int:
    planner = Planner(app, base, overrides)
    plan = planner.plan(command)
    words, task = planner.overrides(), Task()
    if not planner.is_grid:
        fixed = [word.split("=")[0] for word in words if word not in planner.axes.values()]
        task.add_trial = partial(add_trial, app.request, fixed, plan.folder.resolve(), Path.cwd())
    with locked(plan.folder):
        plan.claim(planner.overwrite)
        return watch_sweep(plan, lambda sweep: sweep.launch(app, words, task))


def watch_sweep(plan: Plan, run: Callable[[Sweep], None]) -> int:
    """Run the jobs that have not ended, show the outcome, and return the exit status."""
    resume, is_search = f"daexp resume {shlex.quote(str(plan.folder))}", not plan.jobs
    try:
        with stopping_on_sigterm(), progress_display("Jobs") as progress:
            run(sweep := Sweep(plan, progress))
    except KeyboardInterrupt:
        slurm.cancel(slurm.logs_of(plan.folder))
        status.complain(f"Stopped and saved. Finish with: {resume}")
        raise
    if is_search and not plan.jobs:
        RunFolder(plan.folder).clear()
        raise InputError(f"The sweeper ran no job. {sweep.failure or ''} Check its keys.")
    if is_search:
        plan.save()
    code, unfinished = report_sweep(plan), sweep.reasons()
    if sweep.failure and (is_search or not unfinished):
        status.complain(f"Hydra's sweeper or launcher gave up: {sweep.failure}")
        code = status.BROKE_DOWN if is_search else code
    for job, reason in list(unfinished.items())[:_MOST_REASONS]:
        status.complain(f"Job {job} is unfinished. {reason}")
    if unfinished:
        status.complain(f"Once that is mended, finish the sweep with: {resume}")
    return code


def report_sweep(plan: Plan) -> int:
    """Show the table and count the failures. Return the exit status."""
    print_sweep(plan)
    codes = [status.of_run(plan.folder_of(job).read_metrics()) for job in plan.jobs]
    for code, what in (
        (status.BROKE_DOWN, "failed"),
        (status.EXPECTATION_MISSED, "missed a range"),
    ):
        if code in codes:
            status.complain(f"{codes.count(code)} of {len(codes)} jobs {what}.")
    return max(codes, default=status.DONE)
