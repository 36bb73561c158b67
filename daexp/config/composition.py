"""Hydra's composition of conf/, for one choice in each group."""

from copy import deepcopy
from functools import cache
from typing import Any, cast

import hydra
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import CachingConfigRepository
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.core_plugins import basic_launcher, basic_sweeper  # noqa: F401
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.core_plugins.structured_config_source import StructuredConfigSource
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.override_parser.types import Override, OverrideType, ValueType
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
    """Return the whole config, with the `hydra` node that a launcher needs."""
    quiet = ["hydra/hydra_logging=none", "hydra/job_logging=none"]
    return loader().load_configuration("config", quiet + overrides, RunMode.RUN)


def merge(tree: dict[str, Any], over: dict[str, Any]) -> None:
    """Lay `over` on `tree`, in place: maps merge, and all else is replaced."""
    for name, value in over.items():
        if isinstance(value, dict) and isinstance(tree.get(name), dict):
            merge(tree[name], value)
        else:
            tree[name] = deepcopy(value)


def defaults(choices: dict[str, str]) -> dict[str, Any]:
    """Return the composed keys as plain values, with each group's choice under its `name`."""
    return deepcopy(_defaults(tuple(sorted(choices.items()))))


@cache
def _defaults(choices: tuple[tuple[str, str], ...]) -> dict[str, Any]:
    """Hydra orders the files. Merging them as plain maps is ten times quicker than `compose`."""
    overrides = [
        Override(OverrideType.CHANGE, group, ValueType.ELEMENT, name) for group, name in choices
    ]
    files = create_defaults_list(_repository(), "config", overrides, False, False)
    tree: dict[str, Any] = {}
    for file in files.defaults:
        keys = _keys_in(file.config_path)
        for name in reversed(file.package.split(".") if file.package else ()):
            keys = {name: keys}
        merge(tree, keys)
    chosen = files.overrides.known_choices
    for group in catalog.GROUPS:
        del tree[group]["_target_"]
        tree[group]["name"] = chosen[group]
    _tune(tree, chosen.get("experiment"))
    return tree


@cache
def _repository() -> CachingConfigRepository:
    return CachingConfigRepository(loader().repository)


@cache
def _keys_in(path: str) -> dict[str, Any]:
    file = _repository().load_config(path)
    assert file is not None
    return cast(dict[str, Any], OmegaConf.to_container(file.config))


def _tune(tree: dict[str, Any], preset: str | None) -> None:
    """Lay the model's `tuning` for the chosen method and task over the keys, under a preset's.

    That for a method holds the method's keys; that for a task holds whole sections.
    """
    tuning = tree.pop("tuning", {})
    for_method = {"method": tuning.get(tree["method"]["name"])}
    for section, tuned in (for_method | tuning.get(tree["task"]["name"], {})).items():
        if tuned:
            merge(tree, {section: tuned})
            if preset:
                merge(tree, {section: _keys_in(f"experiment/{preset}").get(section, {})})
