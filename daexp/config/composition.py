"""Hydra's composition of conf/, for one choice in each group."""

from copy import deepcopy
from functools import cache
from typing import Any, cast

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.utils import setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from daexp.config import catalog


@cache
def loader() -> ConfigLoaderImpl:
    """Return a loader of our own, which leaves alone any Hydra that the caller has set up."""
    version.setbase("1.3")
    setup_globals()
    return ConfigLoaderImpl(create_config_search_path(f"file://{catalog.CONF}"))


def compose(overrides: list[str]) -> DictConfig:
    return loader().load_configuration("config", overrides, RunMode.RUN)


def defaults(choices: dict[str, str]) -> dict[str, Any]:
    """Return the composed keys as plain values, with each group's choice under its `name`."""
    return deepcopy(_defaults(tuple(sorted(choices.items()))))


@cache
def _defaults(choices: tuple[tuple[str, str], ...]) -> dict[str, Any]:
    config = compose([f"{group}={name}" for group, name in choices])
    tree = cast(dict[str, Any], OmegaConf.to_container(config))
    hydra = tree.pop("hydra")
    for group in catalog.GROUPS:
        del tree[group]["_target_"]
        tree[group]["name"] = hydra["runtime"]["choices"][group]
    return tree | {"hydra": {"run": hydra["run"], "sweep": hydra["sweep"]}}
