"""The table that ends a sweep."""

from rich.table import Table

from daexp.display.text import console, number, short_path
from daexp.sweeps.plan import Plan


def print_sweep(plan: Plan) -> None:
    scores = ("rmse_analysis", "spread", "log_likelihood")
    table = Table("job", *plan.jobs[0].swept, *scores, "status", box=None)
    for job in plan.jobs:
        metrics = plan.folder_of(job).read_metrics() or {"status": "not run"}
        figures = [number(metrics.get(score)) for score in scores]
        table.add_row(job.folder, *map(str, job.swept.values()), *figures, metrics["status"])
    console().print(table)
    console().print(f"Results: {short_path(plan.folder)}", soft_wrap=True)
