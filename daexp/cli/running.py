"""Starting a run or a sweep from the command line."""

import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path

from hydra.core.utils import env_override
from hydra.types import RunMode

from daexp.cli import status
from daexp.cli.arguments import read_run_arguments
from daexp.config.application import Application
from daexp.config.overrides import Override, parse_override
from daexp.config.request import Request
from daexp.config.source import BUILT_IN, Source
from daexp.config.study_file import is_yaml_path, read_yaml
from daexp.config.trees import dotted
from daexp.display.keys import annotated_config
from daexp.display.progress import progress_display
from daexp.display.summary import print_summary
from daexp.display.text import beside_range
from daexp.errors import InputError
from daexp.storage.folder import RunFolder
from daexp.storage.result import Result
from daexp.sweeps.job import begin_record, end_record, spare_others_files
from daexp.tasks.base import Progress
from daexp.tasks.running.runner import run_in_folder
from daexp.tasks.running.stopping import Stopped


def main(arguments: list[str]) -> int:
    options, settings = read_run_arguments(arguments)
    base = Request(source=_source(options))
    if flag := next((f for f in ("--shell-completion", "--hydra-help") if f in options), None):
        try:
            Application(base).main(print, [*settings, flag])
        except SystemExit as end:  # Hydra's help ends so.
            return int(end.code or status.DONE)
        return status.DONE
    for argument in filter(is_yaml_path, settings):
        base.give_file(read_yaml(Path(argument)), Path(argument).absolute().parent)
    typed = [argument for argument in settings if not is_yaml_path(argument)]
    for override in _parse([w for w in typed if _is_for_hydra(w)], base, sweeping=True):
        if override.is_sweep:
            raise InputError(f"{dotted(override.path)} holds for every job. Give it one value.")
        base.give(override.path, override.values[0])
    typed = [word for word in typed if not _is_for_hydra(word)]
    # A file may ask for a sweep, so the mode is known only once Hydra has composed them.
    app = Application(_with(base, _parse(typed, base, sweeping=True)), typed)
    shows = options.keys() & {"--cfg", "--info"}
    if "--multirun" in options or (app.hydra.mode == RunMode.MULTIRUN and not shows):
        from daexp.cli.sweeping import start_sweep

        app.set_mode(sweeping=True)
        params = [f"{key}={value}" for key, value in app.params.items()]
        overrides = _parse([*params, *typed], base, sweeping=True)
        app.request = _with(base, overrides)
        return start_sweep(app, base, overrides, arguments)
    app.request = _with(base, _parse(typed, base, sweeping=False))
    return _show(app, options) if shows else _run(app, arguments)


def _source(options: dict[str, str]) -> Source:
    first, folder = options.get("--config-path"), options.get("--config-dir")
    if not (first or folder or "--config-name" in options):
        return BUILT_IN
    return Source(options.get("--config-name", "config"), first, (Path(folder),) if folder else ())


def _is_for_hydra(word: str) -> bool:
    return word.lstrip("+~").startswith("hydra")


def _parse(words: list[str], base: Request, *, sweeping: bool) -> list[Override]:
    return [parse_override(word, sweeping=sweeping, options=base.source.options) for word in words]


def _with(base: Request, overrides: list[Override]) -> Request:
    """Return the request with those of the overrides that have one value."""
    request, is_swept = base.copy(), {override.path: override.is_sweep for override in overrides}
    for override in overrides:
        if not (override.is_sweep or is_swept[override.path]):
            request.give(override.path, override.values[0])
    return request


def _show(app: Application, options: dict[str, str]) -> int:
    """Hydra shows its own keys. The job's are shown as checked, which is how a run takes them."""
    if "--info" in options:
        app.main(print, [*app.overrides(), "--info", options["--info"]])
        return status.DONE
    shown, package = options["--cfg"], options.get("--package", "").replace("_global_", "")
    if shown == "job" and app.hydra.mode != RunMode.MULTIRUN:
        app.set_mode(sweeping=False)
    job, folder = app.place(app.request, "run.dir")
    settings = job.refuse_unused().build()
    if shown == "all" and package:
        shown = "hydra" if package.startswith("hydra") else "job"
    if shown != "job":
        flags = ["--cfg=hydra", f"--package={package or '_global_'}"]
        if "--resolve" in options:
            app.pin("hydra.run.dir", folder)
            flags.append("--resolve")
        app.main(print, [*app.overrides(), *flags])
    if shown != "hydra":
        print(annotated_config(settings, package), end="")
    return status.DONE


def _run(app: Application, arguments: list[str]) -> int:
    app.set_mode(sweeping=False)
    job, folder = app.place(app.request, "run.dir")
    settings = job.refuse_unused().build()
    app.pin("hydra.run.dir", folder)
    within = partial(_as_hydra_job, app, RunFolder(folder))
    with env_override(dict(app.hydra.job.env_set)):  # The checks already import the user's code.
        return watch_run(
            folder, lambda bar: run_in_folder(settings, folder, bar, arguments, within)
        )


def _as_hydra_job(app: Application, folder: RunFolder, work: Callable[[], Result]) -> Result:
    outcomes: list[Result | Exception] = []

    def task(_: object) -> float | None:
        try:
            begin_record(folder)
            outcomes.append(result := work())
            return end_record(result.metrics, result.config["task"])
        except Exception as error:  # Hydra would add a line of its own to the message.
            outcomes.append(error)
            return end_record({"status": "invalid", "error": str(error)}, {})

    spare_others_files(app, [folder])
    app.main(task, app.overrides())
    if isinstance(outcome := outcomes[-1], Exception):
        raise outcome
    return outcome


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
