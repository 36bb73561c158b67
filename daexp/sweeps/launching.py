"""Running the jobs of a plan."""

from daexp.storage.atomic import write_text
from daexp.storage.folder import RunFolder
from daexp.sweeps.job import record_invalid, run_job
from daexp.sweeps.plan import Plan
from daexp.tasks.base import Progress


def run_unfinished(plan: Plan, progress: Progress) -> None:
    waiting = _lay_out(plan)
    total = len(plan.jobs)
    for ended, folder in enumerate(waiting, total - len(waiting)):

        def job_progress(done: float, work: float | None, ended: int = ended) -> None:
            progress(ended + (done / work if work else 0), total)

        run_job(folder, job_progress)


def _lay_out(plan: Plan) -> list[RunFolder]:
    """Give each job its folder and settings. Return the folders of those still to run."""
    waiting = []
    for job in plan.jobs:
        folder = plan.folder_of(job)
        if folder.has_ended():
            continue
        if not folder.config.exists():
            folder.path.mkdir(parents=True, exist_ok=True)
            write_text(folder.config, job.config)
        if job.error:
            record_invalid(folder, job.error)
        else:
            waiting.append(folder)
    return waiting
