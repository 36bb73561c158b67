"""The choice of Hydra launcher, and its keys."""

import shutil
import sys
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from daexp.config import composition
from daexp.config.request import Request
from daexp.errors import InputError, suggest

_PLUGINS = {
    "joblib": "hydra_joblib_launcher",
    "slurm": "hydra_submitit_launcher",
    "submitit_slurm": "hydra_submitit_launcher",
    "submitit_local": "hydra_submitit_launcher",
}
# Other values would be ignored, or would put several processes to work in one job's folder.
_FIXED = (
    *("_target_", "backend", "prefer", "require", "timeout", "verbose"),
    *("batch_size", "pre_dispatch"),
    *("temp_folder", "max_nbytes", "mmap_mode", "submitit_folder", "nodes", "tasks_per_node"),
)
_LEAST = {"timeout_min": 1, "cpus_per_task": 1, "array_parallelism": 1}


@dataclass
class Launcher:
    name: str = "basic"
    keys: dict[str, Any] = field(default_factory=dict)

    @property
    def uses_slurm(self) -> bool:
        return self.name in ("slurm", "submitit_slurm")

    def changed_by(self, request: Request) -> "Launcher":
        """Return the checked launcher that the request asks for, with this one as the default."""
        name = request.values.get(("hydra/launcher",), self.name)
        keys = dict(self.keys) if name == self.name else {}
        for path in request.under("hydra", "launcher"):
            value = request.values[path]
            if len(path) == 2:
                raise InputError(f"hydra.launcher is a group. Write hydra/launcher={value}.")
            for part in reversed(path[3:]):
                value = {part: value}
            earlier = keys.get(path[2])
            merges = isinstance(earlier, dict) and isinstance(value, dict)
            keys[path[2]] = keys[path[2]] | value if merges else value
        launcher = Launcher(str(name), keys)
        launcher._check()
        return launcher

    def hydra_config(self) -> DictConfig:
        """Return the config from which Hydra makes the plugin."""
        try:
            import_module(f"hydra_plugins.{_PLUGINS[self.name]}.config")
        except ImportError:
            cure = "hydra-joblib-launcher" if self.name == "joblib" else "'daexp[slurm]'"
            raise InputError(
                f"hydra/launcher={self.name} needs a plugin that is not installed. "
                f"Run: pip install {cure}"
            ) from None
        # The jobs' folders exist already, so Hydra is given none to make.
        own = [f"hydra/launcher={self.name}", "hydra.sweep.dir=.", "hydra.sweep.subdir=."]
        config = composition.compose(own)
        node = config.hydra.launcher
        usable = [key for key in node if key not in _FIXED]
        for key, value in self.keys.items():
            if key not in usable:
                raise InputError(
                    f"hydra.launcher.{key} cannot be set with hydra/launcher={self.name}. "
                    + suggest(key, usable)
                )
            try:
                node[key] = value
                OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
            except OmegaConfBaseException as error:
                raise InputError(
                    f"hydra.launcher.{key} cannot be {value!r}: {str(error).splitlines()[0]}. "
                    "Give another value."
                ) from None
        return config

    def _check(self) -> None:
        if self.name == "basic":
            for key in self.keys:
                raise InputError(
                    f"hydra.launcher.{key} has no effect when jobs run one after another. Add "
                    "hydra/launcher=joblib or hydra/launcher=slurm, or remove it."
                )
            return
        chosen = f"hydra/launcher={self.name}"
        if self.name not in _PLUGINS:
            raise InputError(f"{chosen} does not exist. {suggest(self.name, ['basic', *_PLUGINS])}")
        if sys.platform == "win32":
            raise InputError(f"{chosen} needs Linux or macOS. Use WSL, or remove it.")
        node = self.hydra_config().hydra.launcher
        for key in self.keys:
            if key in _LEAST and node[key] is not None and node[key] < _LEAST[key]:
                raise InputError(f"hydra.launcher.{key} is {node[key]}. Give 1 or more.")
        if self.name == "joblib" and node.n_jobs == 0:
            raise InputError("hydra.launcher.n_jobs is 0. Give a number of cores, or -1 for all.")
        if self.uses_slurm and not shutil.which("sbatch"):
            raise InputError(
                f"{chosen} needs Slurm's sbatch, which is not on the PATH. Run this on a "
                "cluster's login node, or use hydra/launcher=joblib."
            )
