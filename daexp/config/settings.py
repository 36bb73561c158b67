"""The checked settings of one run, and how defaults, a preset and the user's keys make them."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from daexp.config import catalog, composition
from daexp.config.expectations import check_expectations
from daexp.config.pruning import Tree, chosen_class, ignored_keys, prune, remove
from daexp.config.request import WITHOUT_EFFECT, KeyPath, Request, dotted
from daexp.config.schema import Builder, keys_of, plain
from daexp.config.sections import Sections
from daexp.errors import InputError
from daexp.methods.base import Method
from daexp.methods.model_error.base import DrawnError
from daexp.methods.model_error.none import NoError
from daexp.models.base import Model
from daexp.observations.networks.base import Network

_KEYS_THAT_NAME_THE_OBSERVED = ("variables", "expressions", "operator")


@dataclass(kw_only=True)
class Settings(Sections):
    """A method keeps its state on itself, so each run needs settings of its own."""

    task: Any
    """A `daexp.tasks.base.Task`, which this layer cannot name."""
    model: Model
    method: Method
    obs: Network
    model_error: NoError | DrawnError
    tree: Tree
    """Every key with its value: what config.yaml holds."""

    def for_scores_alone(self, changes: Mapping[str, Any], **sections: Any) -> "Settings":
        """Return an assimilation that stores next to nothing, with other keys or whole sections."""
        output = {"every": 2**62, "observations": "none"}
        plain_run = {"task": {"name": "assimilate"}, "expect": {}, "output": output}
        return restore(self.tree | plain_run | sections, changes)


@dataclass
class Draft:
    """Keys that are merged and pruned, but whose values are not yet checked."""

    tree: Tree
    request: Request
    unused: dict[KeyPath, str]
    """The user's keys that these choices have no use for, each with a message."""

    def refuse_unused(self) -> "Draft":
        if self.unused:
            raise InputError(next(iter(self.unused.values())))
        return self

    def build(self) -> Settings:
        tree = self.tree
        builder = Builder(lambda path: self.request.folders.get(path, catalog.CONF))
        parts = {g: builder.build(chosen_class(tree, g), tree[g], (g,)) for g in catalog.GROUPS}
        sections = builder.build(Sections, tree, ())
        check_expectations(sections.expect, parts["task"].figures)
        resolved = {g: {"name": tree[g]["name"], **plain(part)} for g, part in parts.items()}
        resolved |= plain(sections)
        for path in [*ignored_keys(tree), ("output", "overwrite")]:
            remove(resolved, path)
        own = {name: getattr(sections, name) for name in keys_of(Sections)}
        return Settings(**own, **parts, tree=resolved)


def draft(request: Request) -> Draft:
    tree = composition.defaults(request.choices)
    del tree["hydra"]
    _yield_to_user(tree, request)
    with_file = tree.pop("with_file", {})
    if tree["obs"]["name"] == "file":
        composition.merge(tree, with_file)
    for path, value in request.values.items():
        if not path[0].startswith("hydra"):
            _assign(tree, path, deepcopy(value))
    if "${" in repr(list(request.values.values())):
        tree = interpolate(tree)
    return Draft(tree, request, prune(tree, request))


def resolve(request: Request) -> Settings:
    return draft(request).refuse_unused().build()


def restore(tree: Tree, changes: Mapping[str, Any] | None = None) -> Settings:
    """Rebuild settings from a stored `Settings.tree`, with any changes to dotted keys."""
    tree, request = deepcopy(tree), Request()
    for key, value in (changes or {}).items():
        request.give(tuple(key.split(".")), value, Path.cwd())
    for path, value in request.values.items():
        _assign(tree, path, value)
    missing = [group for group in catalog.GROUPS if group not in tree]
    if missing:  # The task ignores them, or the run is older than they are.
        names = {group: tree[group]["name"] for group in catalog.GROUPS if group in tree}
        defaults = composition.defaults(names)
        tree |= {group: defaults[group] for group in missing}
    return Draft(tree, request, prune(tree, request)).refuse_unused().build()


def interpolate(tree: Tree) -> Tree:
    """Resolve OmegaConf's `${...}` references."""
    try:
        return cast(Tree, OmegaConf.to_container(OmegaConf.create(tree), resolve=True))
    except OmegaConfBaseException as error:
        raise InputError(
            f"Cannot resolve the ${{...}} in {error.full_key}: {str(error).splitlines()[0]}. "
            "Name a key that has a value, or write \\${ for the plain characters."
        ) from None


def _yield_to_user(tree: Tree, request: Request) -> None:
    """Drop what a model or preset says of its own setup, where the user has changed that setup."""
    named = [path for name in _KEYS_THAT_NAME_THE_OBSERVED for path in request.under("obs", name)]
    if any(request.values[path] not in (None, {}) for path in named):
        remove(tree, ("obs", "stride"))
    if "experiment" not in request.choices:
        if tree["obs"]["name"] == "file":
            remove(tree, ("run", "cycles"))
        return
    own = composition.defaults({"experiment": request.choices["experiment"]})
    switched = {group for group in catalog.GROUPS if tree[group]["name"] != own[group]["name"]}
    changed = [p for p in request.values if not dotted(p).startswith(WITHOUT_EFFECT)]
    if switched or changed:
        tree.pop("expect", None)
    new_data = "obs" in switched and tree["obs"]["name"] == "file"
    if new_data:
        remove(tree, ("run", "cycles"))
    if new_data or ("run", "cycles") in changed:
        remove(tree, ("run", "burn_in"))


def _assign(tree: Tree, path: KeyPath, value: Any) -> None:
    for name in path[:-1]:
        if not isinstance(tree.get(name), dict):
            tree[name] = {}
        tree = tree[name]
    # Maps merge, so an empty one leaves the defaults in place.
    if not (isinstance(value, dict) and not value and isinstance(tree.get(path[-1]), dict)):
        tree[path[-1]] = value
