"""Running a sweep from the command line."""

from daexp.cli import status
from daexp.config.overrides import Override
from daexp.config.request import Request
from daexp.display.progress import progress_display
from daexp.display.sweep import print_sweep
from daexp.storage.folder import locked
from daexp.sweeps.launching import run_unfinished
from daexp.sweeps.plan import Plan
from daexp.sweeps.planning import plan_sweep


def start_sweep(request: Request, overrides: list[Override], arguments: list[str]) -> int:
    plan, overwrite = plan_sweep(request, overrides, arguments)
    with locked(plan.folder):
        plan.claim(overwrite)
        return watch_sweep(plan)


def watch_sweep(plan: Plan) -> int:
    """Run the jobs that have not ended, show the outcome, and return the exit status."""
    with progress_display("Jobs") as progress:
        run_unfinished(plan, progress)
    print_sweep(plan)
    codes = [status.of_run(plan.folder_of(job).read_metrics()) for job in plan.jobs]
    for code, what in (
        (status.BROKE_DOWN, "failed"),
        (status.EXPECTATION_MISSED, "missed a range"),
    ):
        if code in codes:
            status.complain(f"{codes.count(code)} of {len(codes)} jobs {what}.")
    return max(codes)
