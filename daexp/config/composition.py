"""Hydra's composition of conf/, for one choice in each group."""

from copy import deepcopy
from functools import cache
from typing import Any, cast

import hydra
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.core_plugins import basic_launcher, basic_sweeper  # noqa: F401
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.core_plugins.structured_config_source import StructuredConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.utils import setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from daexp.config import catalog


@cache
def loader() -> ConfigLoaderImpl:
    """Return a loader of our own, which leaves alone any Hydra that the caller has set up.

    Its search path is spelt out, since Hydra's own first imports every installed plugin.
    """
    version.setbase("1.3")
    setup_globals()
    for source in (FileConfigSource, StructuredConfigSource):
        SourcesRegistry.instance().register(source)
    search_path = ConfigSearchPathImpl()
    search_path.append("hydra", f"file://{hydra.__path__[0]}/conf")
    search_path.append("main", f"file://{catalog.CONF}")
    search_path.append("schema", "structured://")
    return ConfigLoaderImpl(search_path)


def compose(overrides: list[str]) -> DictConfig:
    return loader().load_configuration("config", overrides, RunMode.RUN)


def defaults(choices: dict[str, str]) -> dict[str, Any]:
    """Return the composed keys as plain values, with each group's choice under its `name`."""
    return deepcopy(_defaults(tuple(sorted(choices.items()))))


@cache
def _defaults(choices: tuple[tuple[str, str], ...]) -> dict[str, Any]:
    config = compose([f"{group}={name}" for group, name in choices])
    tree = cast(dict[str, Any], OmegaConf.to_container(config))
    node = tree.pop("hydra")
    for group in catalog.GROUPS:
        del tree[group]["_target_"]
        tree[group]["name"] = node["runtime"]["choices"][group]
    _tune(tree, node["runtime"]["choices"].get("experiment"))
    return tree | {"hydra": {"run": node["run"], "sweep": node["sweep"]}}


def _tune(tree: dict[str, Any], preset: str | None) -> None:
    """Lay the model's `tuning` for the chosen method and task over the keys, under a preset's.

    That for a method holds the method's keys; that for a task holds whole sections.
    """
    tuning = tree.pop("tuning", {})
    for_method = {"method": tuning.get(tree["method"]["name"])}
    for section, tuned in (for_method | tuning.get(tree["task"]["name"], {})).items():
        if tuned:
            layers = [tree.get(section, {}), tuned]
            if preset:
                own = OmegaConf.load(catalog.CONF / "experiment" / f"{preset}.yaml")
                layers.append(OmegaConf.select(own, section, default={}))
            tree[section] = OmegaConf.to_container(OmegaConf.merge(*layers))
