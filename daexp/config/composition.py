"""What Hydra composes for one choice in each group, and which of the keys are whose."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigSource
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from daexp.config import catalog
from daexp.config.schema import keys_of
from daexp.config.source import BUILT_IN, Source, load
from daexp.config.trees import KeyPath, Leaves, Tree, dotted, lay, leaves
from daexp.errors import InputError, suggest

_NO_KEYS = ("defaults", "hydra", "tuning", "with_file")


@dataclass
class Composed:
    tree: Tree
    """With each group's class as the `name` of a built-in choice, so a stored run needs no file."""
    chosen: dict[str, Any]
    preset: Leaves = field(default_factory=dict)
    """What a built-in preset sets."""
    own: Leaves = field(default_factory=dict)
    """What the user's files set."""
    files: dict[KeyPath, str] = field(default_factory=dict)
    folders: dict[KeyPath, Path] = field(default_factory=dict)
    """For each of `own`, its file, and the folder from which a relative path starts."""

    def tuned(self) -> Tree:
        tree = deepcopy(self.tree)
        for values in (tuning_of(tree), self.preset, self.own):
            lay(tree, values)
        tree.pop("tuning", None)
        return tree


def compose(choices: Mapping[str, str | None], source: Source = BUILT_IN) -> Composed:
    return _compose(source, tuple(source.words(choices)))


def defaults(choices: Mapping[str, str]) -> Tree:
    """Return the built-in keys of these choices."""
    return compose(choices).tuned()


def tuning_of(tree: Tree) -> Leaves:
    """A model's `tuning` holds keys of the method under its name, and sections under a task's."""
    tuning = tree.get("tuning") or {}
    for_method = {"method": tuning.get(tree["method"]["name"]) or {}}
    return leaves(for_method) | leaves(tuning.get(tree["task"]["name"]) or {})


def name_groups(tree: Tree, chosen: Mapping[str, Any]) -> None:
    """Give each group a `name` for its `_target_`, and the usual keys if no file was chosen."""
    bare = [group for group in catalog.GROUPS if not _target(tree.get(group))]
    for group in catalog.GROUPS:
        keys, choice = tree.get(group) or {}, chosen.get(group)
        tree[group] = keys = keys if isinstance(keys, dict) else {"name": keys}
        if group in bare and not choice:
            continue
        fitting = catalog.with_target(group, keys.pop("_target_", None))
        if not fitting or keys.get("name", choice) not in (*fitting, choice):
            raise InputError(
                f"Your files do not choose one {group} of daexp's. Choose it in a `defaults` list: "
                f"`- NAME` in a file of the group, or `- override /{group}: NAME` in another."
            )
        likeness = partial(catalog.shared_keys, group, tree=tree)
        keys["name"] = choice if choice in fitting else max(fitting, key=likeness)
    if bare:
        given = leaves(tree)
        names = {g: str(tree[g]["name"]) for g in catalog.GROUPS if "name" in tree[g]}
        tree |= deepcopy(compose(names).tree)
        lay(tree, given)


@lru_cache(maxsize=1024)
def _compose(source: Source, words: tuple[str, ...]) -> Composed:
    config = load(source, words)
    tree: Any = OmegaConf.to_container(config)
    chosen = tree.pop("hydra")["runtime"]["choices"]
    if "experiment" in tree:
        raise InputError(
            "`experiment` is not a key. Begin a preset with the line `# @package _global_`, and "
            "choose one in a `defaults` list."
        )
    name_groups(tree, chosen)
    composed, values = Composed(tree, chosen), leaves(tree)
    is_plain = source is BUILT_IN and not chosen.get("experiment")
    if is_plain and all(chosen.get(group) in catalog.choices(group) for group in catalog.GROUPS):
        return composed  # No preset and no file of the user's, and looking for them is slow.
    for file, keys, root in _files(source, words, config):
        if root != catalog.CONF:
            _check_tuning(keys, file)
        for path in (p for p in keys if p in values and p[0] not in _NO_KEYS):
            if root == catalog.CONF:
                composed.preset[path] = values[path]
                composed.own.pop(path, None)
                composed.folders.pop(path, None)
            elif path[1:] != ("name",):
                composed.own[path], composed.files[path] = values[path], file
                composed.folders[path] = folder_holding(values[path], (root / file).parent, root)
    return composed


def _check_tuning(keys: Leaves, file: str) -> None:
    """Only the chosen method's entry is ever used, so a slip in another would never show."""
    methods = catalog.choices("method")
    for path in (p for p in keys if p[0] == "tuning"):
        levels = [[*methods, *catalog.choices("task")]]
        if path[1:2] and path[1] in methods:
            levels.append(list(keys_of(catalog.target("method", path[1]))))
        for name, known in zip(path[1:], levels, strict=False):
            if name not in known:
                raise InputError(
                    f"{dotted(path)} in {file} has no effect. " + suggest(str(name), known)
                )


def _files(
    source: Source, words: tuple[str, ...], config: DictConfig
) -> Iterator[tuple[str, Leaves, Path]]:
    """Yield the name, keys and root folder of each preset and each file of the user's."""
    kinds: Any = Plugins.instance().discover(ConfigSource)
    by_scheme = {kind.scheme(): kind for kind in kinds}
    places = [
        by_scheme[place.schema](place.provider, f"{place.schema}://{place.path}")
        for place in config.hydra.runtime.config_sources
    ]
    with source.lent():
        listed = source.loader.compute_defaults_list(source.name, list(words), RunMode.RUN)
        for entry in listed.defaults:
            file, package = entry.config_path, tuple(filter(None, entry.package.split(".")))
            if file.startswith("hydra/"):
                continue
            found, *hidden = (place for place in places if place.is_config(file))
            for other in hidden if found.provider == "daexp" and "/" in file else ():
                is_ours = other.path == found.path
                if not is_ours and other.load_config(file).config != found.load_config(file).config:
                    raise InputError(f"daexp's own {file} hides that in {other.path}. Rename it.")
            if found.provider != "daexp" or file.startswith("experiment/"):
                keys = leaves(OmegaConf.to_container(found.load_config(file).config), package)
                is_study = source.study and file == source.name
                yield file, keys, source.folders[-1] if is_study else Path(found.path).absolute()


def folder_holding(value: Any, *folders: Path) -> Path:
    """Return the first folder with a file that the value names, or else the current one."""
    words = [value, *value.split()] if isinstance(value, str) else value
    names = [w for w in words if isinstance(w, str)] if isinstance(words, list) else []
    holding = (f for f in folders for name in names if len(name) < 250 and (f / name).is_file())
    return next(holding, Path.cwd())


def _target(keys: Any) -> Any:
    return keys.get("_target_") if isinstance(keys, dict) else None
