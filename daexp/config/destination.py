"""The `hydra` keys: where results go, and what launches a sweep's jobs."""

from pathlib import Path
from typing import Any

from daexp.config import composition
from daexp.config.request import Request, dotted
from daexp.config.schema import expand_home
from daexp.config.settings import interpolate
from daexp.errors import InputError, suggest

_FOR_RUNS = ("hydra.run.dir",)
_FOR_SWEEPS = ("hydra.sweep.dir", "hydra.sweep.subdir", "hydra/launcher", "hydra.launcher")
# Habits from other Hydra programs, which ask for what daexp does anyway.
_AS_IT_IS: dict[str, tuple[Any, ...]] = {
    "hydra.job.chdir": (False,),
    "hydra.output_subdir": (None,),
    "hydra.mode": ("RUN", "MULTIRUN"),
    "hydra/sweeper": ("basic",),
    "hydra/job_logging": ("none", "disabled"),
    "hydra/hydra_logging": ("none", "disabled"),
}


def check_hydra_keys(request: Request, *, sweeping: bool) -> None:
    usable, others = (_FOR_SWEEPS, _FOR_RUNS) if sweeping else (_FOR_RUNS, _FOR_SWEEPS)
    for path, value in request.values.items():
        key = dotted(path[:2] if path[:2] == ("hydra", "launcher") else path)
        if not key.startswith("hydra") or key in usable or value in _AS_IT_IS.get(key, ()):
            continue
        if key in others:
            cure = "Use hydra.sweep.dir, or leave out -m" if sweeping else "Add -m, or remove it"
            kind = "a sweep" if sweeping else "a single run"
            raise InputError(f"{dotted(path)} has no effect in {kind}. {cure}.")
        raise InputError(f"{key}={value} is not supported. " + suggest(key, usable))


def folder_for(request: Request, key: str, tree: dict[str, Any], **job: Any) -> Path:
    """Return the folder under `hydra.<key>`; `${...}` in it may name keys, and `hydra.job`'s."""
    section, name = key.split(".")
    path = ("hydra", section, name)
    template = request.values.get(path)
    if template is None:
        template = composition.defaults(request.choices)["hydra"][section][name]
    text = str(template)
    if not text.strip() or isinstance(template, bool | list | dict):
        # An unset shell variable must not scatter results over the current folder.
        raise InputError(f"hydra.{key} takes a folder, not {template!r}. Give a path.")
    if text == "${hydra.job.num}" and "num" in job:
        text = str(job["num"])
    elif "${" in text:
        hydra = {section: {name: text}, "job": {"name": "daexp", **job}}
        text = str(interpolate({**tree, "hydra": hydra})["hydra"][section][name])
    if name == "subdir":
        return Path(text)
    return request.folders.get(path, Path.cwd()) / expand_home(text)
