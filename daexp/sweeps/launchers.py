"""The launcher of a sweep: the checks of its keys, and what a plan keeps of it."""

import os
import shutil
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from daexp.config.application import Application
from daexp.config.request import Request
from daexp.config.source import BUILT_IN
from daexp.errors import InputError
from daexp.models.external.slurm import longest_array
from daexp.sweeps import slurm
from daexp.sweeps.plan import Plan

_LONGEST_ARRAY = 1000  # Clusters also limit the jobs that one user has in the queue.
_ONE_PROCESS = (lambda value: value == 1, "A job is one process, so remove it")
_POSITIVE = (lambda value: value >= 1, "Give 1 or more")
_RULES = {
    "n_jobs": (lambda value: value != 0, "Give a number of cores, or -1 for all"),
    "backend": (lambda value: value == "loky", "The plugin ignores it, so remove it"),
    **dict.fromkeys(("nodes", "tasks_per_node"), _ONE_PROCESS),
    **dict.fromkeys(("timeout_min", "cpus_per_task", "array_parallelism"), _POSITIVE),
    "submitit_folder": (
        lambda value: value == "${hydra.sweep.dir}/.submitit/%j",
        "daexp finds a sweep's jobs by that folder, so remove it",
    ),
}


def kind_of(app: Application) -> str:
    """Return the launcher's class: Basic, Joblib, Local or Slurm, if it is one that we know."""
    kind = app.hydra.launcher._target_.rpartition(".")[2].removesuffix("Launcher")
    return "Basic" if kind == "Joblib" and app.hydra.launcher.n_jobs == 1 else kind


def checked_launcher(app: Application) -> tuple[str, dict[str, Any]]:
    """Return the name and keys that bring the launcher back, with no file of the user's."""
    keys: Any = OmegaConf.to_container(app.hydra.launcher, enum_to_str=True)
    name, target, kind = (
        app.hydra.runtime.choices["hydra/launcher"],
        keys.pop("_target_"),
        kind_of(app),
    )
    for key, (holds, cure) in _RULES.items() if kind in ("Joblib", "Local", "Slurm") else ():
        value = keys.get(key) if key == "submitit_folder" else app.hydra.launcher.get(key)
        if value is not None and not holds(value) and (key, kind) != ("submitit_folder", "Local"):
            raise InputError(f"hydra.launcher.{key} is {value}. {cure}.")
    if kind == "Slurm" and not shutil.which("sbatch"):
        raise InputError(
            f"hydra/launcher={name} needs Slurm's sbatch, which is not on the PATH. Run this on a "
            "cluster's login node, or use hydra/launcher=joblib."
        )
    if name not in BUILT_IN.options("hydra/launcher"):
        store = ConfigStore.instance()
        stored = {n: store.load(f"hydra/launcher/{n}").node for n in store.list("hydra/launcher")}
        name = next((n for n, node in stored.items() if node.get("_target_") == target), name)
    return name.removesuffix(".yaml"), keys


def stored_launcher(plan: Plan, changes: Request | None = None) -> Application:
    """Return an application with the plan's launcher, and any changes to that."""
    request, values = Request(), changes.values if changes else {}
    if values.get(("hydra/launcher",), plan.launcher) == plan.launcher:
        request.give(("hydra/launcher",), plan.launcher)
        request.give(("hydra", "launcher"), plan.launcher_keys or {})
        request.values.pop(("hydra", "launcher"), None)
    for path, value in values.items():
        request.give(path, value)
    return Application(request)


def fit_to_machine(app: Application, plan: Plan, jobs: int) -> None:
    """Have the sweeper hand over no more jobs at a time than the launcher can take."""
    kind, sweeper = kind_of(app), app.hydra.sweeper
    if kind == "Joblib" and jobs:
        from joblib import effective_n_jobs

        # Ctrl-C would end a worker that never had a job, and joblib then kills the busy ones.
        workers = min(effective_n_jobs(app.hydra.launcher.n_jobs), jobs)
        app.set("hydra.launcher.n_jobs", max(workers, 2))
    if kind == "Slurm":
        app.pin("hydra.launcher.submitit_folder", slurm.logs_of(plan.folder) / "%j")
        limits = dict.fromkeys(("max_batch_size", "n_jobs"), min(longest_array(), _LONGEST_ARRAY))
    else:  # submitit's local executor starts all that it is given at once.
        limits = {"max_batch_size": os.cpu_count() or 1} if kind == "Local" else {}
    for key in limits.keys() & sweeper.keys():
        app.set(f"hydra.sweeper.{key}", min(sweeper[key] or limits[key], limits[key]))
