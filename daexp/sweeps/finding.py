"""Finding the runs in and below some folders, and reading their settings and figures."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from daexp.config import catalog
from daexp.config.request import WITHOUT_EFFECT
from daexp.errors import InputError
from daexp.storage.folder import SWEEP_PLAN, RunFolder
from daexp.storage.result import from_yaml
from daexp.sweeps.plan import Plan

_LONGEST_LIST = 3


@dataclass
class FoundRun:
    folder: Path
    settings: dict[str, Any]
    """Dotted keys that affect the results, seed aside. A group's choice is under its name."""
    seed: Any
    status: str
    """As in metrics.json, or `not run`."""
    swept: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    lost: bool = False
    sweep: Path | None = None
    """The folder of the sweep in which it was found."""
    searched: str | None = None
    """The score that task=tune optimised."""
    scored_data: dict[str, str] | None = None
    """As in metrics.json, where that has it."""

    def meaning_of(self, score: str) -> str:
        """Return the figure that a score is. A tuning's own scores follow what it searched."""
        return (self.searched or score) if score in ("best_score", "first_score") else score


def find_runs(paths: list[Path]) -> list[FoundRun]:
    """Return each run once, be the paths runs, sweeps, or folders above them."""
    found: dict[Path, FoundRun] = {}
    for path in paths:
        if path.is_file() and path.name in (SWEEP_PLAN, "config.yaml", "metrics.json", "result.h5"):
            path = path.parent
        runs = list(_below(path)) if path.is_dir() else []
        if not runs:
            problem = "holds no run" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Give the folder of a run or a sweep.")
        for run in runs:
            found.setdefault(run.folder.resolve(), run)
    return list(found.values())


def runs_of(plan: Plan) -> Iterator[FoundRun]:
    """Yield a sweep's jobs, those that never started too."""
    for job in plan.jobs:
        tree = _parse(job.config)
        if tree is None or not isinstance(job.swept, dict):
            raise InputError(f"{plan.folder / SWEEP_PLAN} is damaged. Restore it.")
        yield replace(_read(plan.folder_of(job), tree, job.swept), sweep=plan.folder)


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{name}.")
        elif name == "name" and prefix[:-1] in catalog.GROUPS:
            flat[prefix[:-1]] = value
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def _below(top: Path) -> Iterator[FoundRun]:
    jobs: set[Path] = set()
    for name, folders, files in os.walk(top):
        path, folder = Path(name), RunFolder(Path(name))
        if SWEEP_PLAN in files and (plan := Plan.find(path)):
            jobs.update(path / job.folder for job in plan.jobs)
            yield from runs_of(plan)
        elif "config.yaml" in files:
            tree = _parse(folder.config.read_bytes())
            has_results = folder.result.exists() or folder.checkpoint.exists()
            # A user's own settings may be called config.yaml too.
            if tree is not None and (has_results or "metrics.json" in files or path == top):
                yield _read(folder, tree, {})
            elif folder.result.exists():
                raise InputError(
                    f"{folder.config} is not the file that daexp wrote. Restore it, or leave "
                    "this run out."
                )
        folders[:] = sorted(
            (f for f in folders if not f.startswith(".") and path / f not in jobs),
            key=lambda f: (len(f), f),
        )


def _parse(text: str | bytes) -> dict[str, Any] | None:
    try:
        tree = from_yaml(text)
        return tree if isinstance(tree["task"]["name"], str) else None
    except (yaml.YAMLError, KeyError, TypeError, ValueError):
        return None


def _read(folder: RunFolder, tree: dict[str, Any], swept: dict[str, Any]) -> FoundRun:
    settings = {k: v for k, v in flatten(tree).items() if not k.startswith(WITHOUT_EFFECT)}
    # The stored settings name no preset, nor a file of the user's.
    named = swept.keys() & {"experiment", "model", "method"} & {"experiment", *settings}
    settings |= {group: swept[group] for group in named if not isinstance(swept[group], dict)}
    seed = settings.pop("seed", None)
    axes = [key.removesuffix(".name") for key in swept]
    metrics = folder.read_metrics()
    if metrics is None:
        status = "interrupted" if folder.checkpoint.exists() else "not run"
        return FoundRun(folder.path, settings, seed, status, axes)
    lost = any("lost track" in str(warning) for warning in metrics.get("warnings") or ())
    status, error = str(metrics["status"]), metrics.get("error")
    figures, searched = _figures(metrics), metrics.get("score")
    run = FoundRun(folder.path, settings, seed, status, axes, figures, error, lost, None, searched)
    return replace(run, scored_data=metrics.get("scored_data"))


def _figures(metrics: dict[str, Any]) -> dict[str, float]:
    """Return the numbers by dotted name; of a list the first few, but every lead."""
    flat: dict[str, Any] = {}
    for name, value in flatten(metrics).items():
        if isinstance(value, list):
            items = value if name.startswith("hindcast.") else value[:_LONGEST_LIST]
            flat |= {f"{name}.{i}": item for i, item in enumerate(items)}
        else:
            flat[name] = value
    return {
        name: float(value)
        for name, value in flat.items()
        if type(value) in (int, float) and not name.startswith("expect.")
    }
