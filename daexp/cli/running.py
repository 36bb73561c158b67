"""Starting a run or a sweep from the command line."""

import shlex
from collections.abc import Callable
from pathlib import Path

from daexp.cli import status
from daexp.cli.arguments import read_run_arguments
from daexp.config.destination import check_hydra_keys, folder_for
from daexp.config.overrides import parse_override
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.config.study_file import is_yaml_path, read_yaml
from daexp.display.keys import annotated_config
from daexp.display.progress import progress_display
from daexp.display.summary import print_summary
from daexp.display.text import beside_range
from daexp.errors import InputError
from daexp.storage.result import Result
from daexp.tasks.base import Progress
from daexp.tasks.running.runner import run_in_folder
from daexp.tasks.running.stopping import Stopped


def main(arguments: list[str]) -> int:
    parsed = read_run_arguments(arguments)
    request = Request()
    for argument in filter(is_yaml_path, parsed.settings):
        request.give_file(read_yaml(Path(argument)), Path(argument).absolute().parent)
    sweeping = parsed.sweeping or request.values.get(("hydra", "mode")) == "MULTIRUN"
    overrides = [
        parse_override(a, sweeping=sweeping) for a in parsed.settings if not is_yaml_path(a)
    ]
    if sweeping:
        if parsed.only_show_keys:
            raise InputError(
                "--cfg shows the keys of one run. Leave out -m, and give one value each."
            )
        from daexp.cli.sweeping import start_sweep

        return start_sweep(request, overrides, arguments)
    for override in overrides:
        request.give(override.path, override.values[0])
    settings = resolve(request)
    check_hydra_keys(request, sweeping=False)
    if parsed.only_show_keys:
        print(annotated_config(settings), end="")
        return status.DONE
    folder = folder_for(request, "run.dir", settings.tree)
    return watch_run(folder, lambda progress: run_in_folder(settings, folder, progress, arguments))


def watch_run(folder: Path, run: Callable[[Progress], Result]) -> int:
    """Show a run's progress and then its outcome. Return the exit status."""
    try:
        with progress_display("Running") as progress:
            result = run(progress)
    except Stopped:
        status.complain(f"Stopped and saved. Finish with: daexp resume {shlex.quote(str(folder))}")
        raise
    print_summary(result, with_failure=False)
    return report_outcome(result)


def report_outcome(result: Result) -> int:
    """Say on standard error why a run's exit status is not 0, and return that status."""
    metrics = result.metrics
    if metrics["error"]:
        status.complain(f"{metrics['error']} The results up to there are saved.")
    for field, verdict in metrics["expect"].items():
        if not verdict["met"]:
            status.complain(_missed(field, verdict["value"], *verdict["range"]))
    return status.of_run(metrics)


def _missed(field: str, value: float | None, low: float | None, high: float | None) -> str:
    if value is None:
        return f"expect.{field} is missed: metrics.json has no number there. Check the name."
    # Strict JSON holds an open end as null.
    bounds = f"[{'-inf' if low is None else low}, {'inf' if high is None else high}]"
    return f"{field} is {beside_range(value, low, high)}, outside the expected {bounds}."
