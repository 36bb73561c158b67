"""`daexp resume`."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from daexp.cli.arguments import CommandParser
from daexp.errors import InputError

if TYPE_CHECKING:
    from daexp.config.request import Request
    from daexp.sweeps.plan import Plan


def main(arguments: list[str]) -> int:
    parser = CommandParser("resume")
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder of a run or a sweep")
    parser.add_argument(
        "keys",
        nargs="*",
        default=[],
        metavar="KEY=VALUE",
        help="for a sweep, hydra/launcher and hydra.launcher keys in place of the stored ones",
    )
    parsed = parser.parse_args(arguments)

    from daexp.sweeps.plan import Plan

    request = _launcher_request(parsed.keys)
    with _environment_of(parsed.folder):
        if plan := Plan.find(parsed.folder):
            return _resume_sweep(plan, request)
        return _resume_run(parsed.folder, parsed.keys)


def _environment_of(folder: Path) -> AbstractContextManager[None]:
    """Set again what `hydra.job.env_set` did, since a model may read it."""
    from hydra.core.utils import env_override
    from omegaconf import OmegaConf

    from daexp.config.source import BUILT_IN
    from daexp.storage.authorship import is_record

    files = (
        folder / name for name in ("multirun.yaml", ".hydra/hydra.yaml", "0/.hydra/hydra.yaml")
    )
    with BUILT_IN.lent():
        stored: Any = next((OmegaConf.load(f).hydra.job.env_set for f in files if is_record(f)), {})
        return env_override(dict(stored))


def _launcher_request(arguments: list[str]) -> "Request":
    from daexp.config.overrides import parse_override
    from daexp.config.request import Request

    request = Request()
    for argument in arguments:
        if not argument.lstrip("+").startswith(("hydra/launcher=", "hydra.launcher")):
            raise InputError(
                f"resume cannot take {argument}: it finishes one folder with the settings stored "
                "there, and only a sweep's launcher may change. Remove it, or start a new run."
            )
        override = parse_override(argument)
        request.give(override.path, override.values[0])
    return request


def _resume_sweep(plan: "Plan", request: "Request") -> int:
    from daexp.cli.sweeping import report_sweep, watch_sweep
    from daexp.storage.folder import locked
    from daexp.sweeps.launchers import checked_launcher, stored_launcher
    from daexp.sweeps.launching import Sweep
    from daexp.sweeps.plan_checks import check_resumable

    if not any(plan.folder_of(job).is_resumable() for job in plan.jobs):
        print("Every job of this sweep has ended; there is nothing to resume.")
        return report_sweep(plan)
    plan.launcher, plan.launcher_keys = checked_launcher(stored_launcher(plan, request))
    with locked(plan.folder):
        check_resumable(plan)
        for job in plan.jobs:
            plan.folder_of(job).reopen()
        return watch_sweep(plan, Sweep.finish)


def _resume_run(path: Path, keys: list[str]) -> int:
    from daexp.cli.running import report_outcome, watch_run
    from daexp.display.summary import print_summary
    from daexp.storage.folder import RunFolder
    from daexp.tasks.running.loading import load_result
    from daexp.tasks.running.runner import finish_folder

    folder = RunFolder(path)
    if not folder.holds_run():
        problem = "is not the folder of a run or a sweep" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give the folder that holds config.yaml or sweep.json.")
    if keys:
        raise InputError(f"{keys[0]} has no effect on a single run. Remove it.")
    if folder.is_resumable():
        return watch_run(path, lambda progress: finish_folder(path, progress))
    print("This run has ended; there is nothing to resume.")
    result = load_result(path)
    print_summary(result, with_failure=False)
    return report_outcome(result)
