"""Running a sweep from the command line."""

import shlex

from daexp.cli import status
from daexp.config.overrides import Override
from daexp.config.request import Request
from daexp.display.progress import progress_display
from daexp.display.sweep import print_sweep
from daexp.storage.folder import locked
from daexp.sweeps.launchers import Launcher
from daexp.sweeps.launching import run_unfinished
from daexp.sweeps.plan import Plan
from daexp.sweeps.planning import plan_sweep
from daexp.tasks.running.stopping import stopping_on_sigterm

_MOST_REASONS = 5


def start_sweep(request: Request, overrides: list[Override], arguments: list[str]) -> int:
    plan, overwrite = plan_sweep(request, overrides, arguments)
    with locked(plan.folder):
        plan.claim(overwrite)
        return watch_sweep(plan, Launcher(plan.launcher, plan.launcher_keys or {}))


def watch_sweep(plan: Plan, launcher: Launcher) -> int:
    """Run the jobs that have not ended, show the outcome, and return the exit status."""
    resume = f"daexp resume {shlex.quote(str(plan.folder))}"
    try:
        with stopping_on_sigterm(), progress_display("Jobs") as progress:
            unfinished = run_unfinished(plan, launcher, progress)
    except KeyboardInterrupt:
        status.complain(f"Stopped and saved. Finish with: {resume}")
        raise
    code = report_sweep(plan)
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
    return max(codes)
