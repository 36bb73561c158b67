"""The Python interface."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

# Loaded before any run, since the limit on BLAS threads reaches only the libraries then present.
import scipy.linalg  # noqa: F401
from omegaconf import DictConfig

from daexp.config.given_config import give_config
from daexp.config.overrides import parse_override
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.config.study_file import is_yaml_path, read_yaml
from daexp.errors import InputError
from daexp.storage.given_table import as_file
from daexp.storage.result import Result
from daexp.tasks.running.loading import load_result
from daexp.tasks.running.runner import run_in_folder, run_in_memory

__all__ = ["Result", "load", "run"]


def run(
    *settings: str | os.PathLike[str] | Mapping[str, Any] | DictConfig,
    folder: str | os.PathLike[str] | None = None,
    observations: Any = None,
) -> Result:
    """Run one experiment and return its result.

    Each of `settings` is a `"key=value"` as on the command line, a dict of keys, the path of a
    YAML file, or a config that Hydra has composed; later ones win.
    Files are written only if `folder` is given. `observations` is a pandas table or a dict of
    columns, which takes the place of the file at `obs.path`.

    Bad input raises `InputError`. A run that breaks down returns what it had, with
    `metrics["status"] == "diverged"`.
    """
    request = Request()
    for item in settings:
        if isinstance(item, DictConfig):
            give_config(request, item)
        elif isinstance(item, Mapping):
            request.give((), _plain_values(item))
        elif not isinstance(item, str | os.PathLike):
            raise InputError(
                f'run takes "key=value", a dict or a path, not {item!r}. '
                "Pass each setting as an argument of its own, as in run(*settings)."
            )
        elif not isinstance(item, str) or is_yaml_path(item):
            request.give_file(read_yaml(Path(item)), Path(item).absolute().parent)
        else:
            override = parse_override(item)
            request.give(override.path, override.values[0])
    for path in request.values:
        if path[0].startswith("hydra"):
            raise InputError(f"{'.'.join(path)} is for the command line. Pass folder= instead.")
    with nullcontext() if observations is None else as_file(observations) as table:
        if table:
            request.give(("obs",), {"name": "file", "path": str(table)})
        if folder is None:
            return run_in_memory(resolve(request))
        return run_in_folder(resolve(request), Path(folder).absolute(), table=table)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a run by its folder or its result.h5. A run that was cut short opens too."""
    return load_result(Path(path).absolute())


def _plain_values(value: Any) -> Any:
    """Accept the arrays, tuples and paths that a notebook has at hand."""
    if isinstance(value, Mapping):
        return {name: _plain_values(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain_values(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
