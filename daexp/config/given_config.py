"""A config that the caller's own Hydra has composed."""

from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from daexp.config import catalog
from daexp.config.composition import compose, folder_holding, name_groups, tuning_of
from daexp.config.request import Request
from daexp.config.source import refusal
from daexp.config.trees import Tree, dotted, leaves


def give_config(request: Request, config: DictConfig) -> None:
    """The caller's own keys are those that differ from conf/, or that its overrides name."""
    try:
        tree: Tree = {str(name): _plain(config[name]) for name in config if name != "hydra"}
    except OmegaConfBaseException as error:
        raise refusal(error) from None
    if not any(path[1:] == ("_target_",) for path in leaves(tree)):
        return request.give((), tree)
    name_groups(tree, {})
    names = {group: tree[group]["name"] for group in catalog.GROUPS}
    preset = min(_presets_in(tree), key=lambda choice: len(_switched(choice, names)), default={})
    usual = compose(preset | names).tree
    hydra = config.get("hydra") or (HydraConfig.get() if HydraConfig.initialized() else None)
    values, tuned, named = leaves(usual), tuning_of(usual), _overridden(hydra)
    own = {path: value for path, value in tuning_of(tree).items() if tuned.get(path) != value}
    folders, roots = {}, _config_folders(hydra)
    for path, value in leaves(tree).items():
        is_named = any(key.endswith(f".{dotted(path)}") for key in named)
        if path[0] != "tuning" and (is_named or (path, value) not in values.items()):
            own[path] = value
            if not is_named:  # It came from a file, though the config does not say from which.
                places = (root / group for root in roots for group in ("experiment", path[0], ""))
                folders[path] = folder_holding(value, *places)
    request.give((), preset | _switched(preset, names))
    for path, value in own.items():
        request.give(path, value, folders.get(path))


def _plain(value: Any) -> Any:
    if OmegaConf.is_config(value):
        return OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    return value


def _presets_in(tree: Tree) -> list[dict[str, str]]:
    """A config does not name its preset, but it holds all of that one's keys, and its ranges."""
    ranges = leaves(tree.get("expect")).items()
    return [
        {"experiment": name}
        for name in catalog.choices("experiment")
        if catalog.shared_keys("experiment", name, tree)
        and all(
            item in ranges for item in leaves(catalog.keys("experiment", name)["expect"]).items()
        )
    ]


def _switched(preset: dict[str, str], names: dict[str, str]) -> dict[str, str]:
    return {group: name for group, name in names.items() if compose(preset).chosen[group] != name}


def _config_folders(hydra: Any) -> list[Path]:
    sources = hydra.runtime.config_sources if hydra and "runtime" in hydra else []
    return [Path(source.path).absolute() for source in sources if source.schema == "file"]


def _overridden(hydra: Any) -> list[str]:
    words: Any = (
        OmegaConf.to_container(hydra.overrides.task) if hydra and "overrides" in hydra else []
    )
    return ["." + word.partition("=")[0].lstrip("+") for word in words]
