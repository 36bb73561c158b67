"""The checked settings of one run, and how defaults, a preset and the user's keys make them."""

import re
from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from daexp.config import catalog, composition
from daexp.config.composition import Composed, compose
from daexp.config.expectations import check_expectations, numbers_like
from daexp.config.inheritance import inherit_beginning
from daexp.config.pruning import chosen_class, ignored_keys, prune
from daexp.config.request import WITHOUT_EFFECT, Request
from daexp.config.schema import Builder, keys_of, plain
from daexp.config.sections import Sections
from daexp.config.stored_prior import stored_members, yield_to_members
from daexp.config.trees import KeyPath, Leaves, Tree, dotted, lay, leaves, remove
from daexp.errors import InputError
from daexp.methods.base import Method
from daexp.methods.model_error.base import DrawnError
from daexp.methods.model_error.none import NoError
from daexp.models.base import Model
from daexp.models.external.model import External
from daexp.models.parameters import EstimatedOnly
from daexp.observations.networks.base import Network
from daexp.observations.program_table import quantities_of

_KEYS_THAT_NAME_THE_OBSERVED = ("variables", "expressions", "operator")
_YIELDING = ("experiment/", "model/")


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

    def __post_init__(self) -> None:
        task, by = self.tree["task"]["name"], self.tree.get("obs", {}).get("by")
        prior = self.prior
        has_state = "model" in self.tree and self.tree["model"].get("writes") != "observations"
        if has_state and prior.std is None and prior.covariance is None and prior.path is None:
            raise InputError("prior.std is needed: the uncertainty of the state at run.start.")
        if self.run.cluster and task not in ("assimilate", "check"):
            raise InputError(f"run.cluster has no effect with task={task}. Remove it.")
        if by and task not in ("fit", "check"):
            raise InputError(
                f"obs.by is for task=fit, and task={task} takes one series. Pick one with "
                f"'obs.rows={{{by}:VALUE}}', or sweep over them with -m."
            )
        for name in (name for name, each in self.estimate.items() if each.across and not by):
            raise InputError(
                f"estimate.{name}.across has no effect without obs.by. Remove it, or name the "
                "column that tells the series apart."
            )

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
    is_interpolated: bool = False
    aside: Tree = field(default_factory=dict)
    """Names of the user's own, which are there for a `${...}` to refer to."""

    @cached_property
    def outcome(self) -> tuple[Tree, str | None]:
        """The checked keys; or the unchecked ones, and what is wrong with them."""
        try:
            return self.build().tree, None
        except InputError as invalid:
            return self.tree, str(invalid)

    def refuse_unused(self) -> "Draft":
        if self.unused:
            raise InputError(next(iter(self.unused.values())))
        return self

    def build(self) -> Settings:
        tree = self.tree

        def folder_of(path: KeyPath) -> Path:
            return self.request.folders.get(path, catalog.CONF)

        builder = Builder(folder_of)
        sections = builder.build(Sections, tree, ())
        keys = tree | {"model": _with_estimated(tree, sections)}
        stored = stored_members(sections.prior, tree["model"], folder_of)
        no_keys: dict[str, Any] = {"model": {"stored": stored}}
        parts = {
            g: builder.build(chosen_class(tree, g), keys[g], (g,), **no_keys.get(g, {}))
            for g in catalog.GROUPS
        }
        if isinstance(model := parts["model"], External) and model.writes == "observations":
            model.quantities = quantities_of(parts["obs"], model, sections.run.start)
        check_expectations(sections.expect, parts["task"].figures)
        resolved = {g: {"name": tree[g]["name"], **plain(part)} for g, part in parts.items()}
        resolved |= plain(sections)
        for path in [*ignored_keys(tree), *ignored_keys(resolved), ("output", "overwrite")]:
            remove(resolved, path)
        if resolved["task"].get("method_keys") is not None:
            del resolved["method"]
        own = {name: getattr(sections, name) for name in keys_of(Sections)}
        return Settings(**own, **parts, tree=resolved)


def draft(request: Request) -> Draft:
    composed = compose(request.choices, request.source)
    tree, own = composed.tuned(), composed.own
    # The user's presets and models yield as the built-in ones do. Other files are like a study.
    firm = {p: v for p, v in own.items() if not composed.files[p].startswith(_YIELDING)}
    values = {p: v for p, v in request.values.items() if not p[0].startswith("hydra")}
    if composed.chosen.get("experiment") not in (None, *catalog.choices("experiment")):
        tree.pop("expect", None)  # The ranges of a preset that it extends.
    _yield_to(own, tree, composed)
    lay(tree, own)
    _yield_to(values, tree, composed)
    _yield_to_choices(request, tree, composed)
    with_file = tree.pop("with_file", {})
    for keys in (leaves(with_file) if tree["obs"]["name"] == "file" else {}, firm, values):
        lay(tree, keys)
    text = repr([*request.values.values(), *(tree.values() if own else ())])
    tree = interpolate(tree) if "${" in text else tree
    _leave_method_to_task(request, tree)
    _drop_ranges_of_other_tasks(request, tree)
    others = tree.keys() - {*catalog.GROUPS, *keys_of(Sections)}
    aside = {name: tree.pop(name) for name in others if re.search(_reference(name), text)}
    given = replace(
        request, values=own | request.values, folders=composed.folders | request.folders
    )
    for take_from_prior in (inherit_beginning, yield_to_members):
        take_from_prior(tree, firm | values, given.folders.get(("prior", "path"), catalog.CONF))
    unused = prune(tree, given)
    for path in unused.keys() & own.keys() - request.values.keys():
        message = unused.pop(path)
        if path in _unused_as_written(request, composed):
            unused[path] = f"In {composed.files[path]}: {message}"
    return Draft(tree, given, unused, "${" in text, aside)


def resolve(request: Request) -> Settings:
    return draft(request).refuse_unused().build()


def restore(tree: Tree, changes: Mapping[str, Any] | None = None) -> Settings:
    """Rebuild settings from a stored `Settings.tree`, with any changes to dotted keys."""
    tree, request = deepcopy(tree), Request()
    for key, value in (changes or {}).items():
        request.give(tuple(key.split(".")), value, Path.cwd())
    lay(tree, request.values)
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
        raise unresolved(error) from None


def unresolved(error: OmegaConfBaseException) -> InputError:
    return InputError(
        f"Cannot resolve the ${{...}} in {error.full_key}: {str(error).splitlines()[0]}. "
        "Name a key that has a value, or write \\${ for the plain characters."
    )


def _with_estimated(tree: Tree, sections: Sections) -> Tree:
    """Return the model's keys, with the names that stand only under `estimate` as parameters."""
    params = tree["model"].get("params", {})
    if not isinstance(params, dict):
        return tree["model"]
    known = {*params, *(chosen_class(tree, "model").parameter_names() or ())}
    extra = {
        name: EstimatedOnly(guess)
        for name, unknown in sections.estimate.items()
        if name not in known and (guess := unknown.guess(name)) is not None
    }
    return tree["model"] | {"params": params | extra}


def _leave_method_to_task(request: Request, tree: Tree) -> None:
    """A task that lists its `methods` picks one as it starts, unless one was named for it.

    One that it cannot use yields if it is the default, or came with files written for another task.
    """
    task, method = tree["task"], tree["method"]
    if not (usable := getattr(chosen_class(tree, "task"), "methods", ())):
        return

    def is_meant(path: KeyPath) -> bool:
        return request.gives(path) and request.written_for.get(path, task["name"]) == task["name"]

    keys = task.pop("method_keys", None) or {}
    usual = catalog.usual("method")
    came_with_task = method["name"] != usual["name"] and "task" not in request.choices
    if method["name"] in usable or is_meant(("method",)) or came_with_task:
        method |= {name: value for name, value in keys.items() if not request.under("method", name)}
    else:
        given = {path[1] for path in request.under("method") if path[1:] and is_meant(path)}
        task["method_keys"] = keys | {name: method[name] for name in method if name in given}
        tree["method"] = usual


def _drop_ranges_of_other_tasks(request: Request, tree: Tree) -> None:
    """A file's range yields to a later task that lacks its figure, as under task=check."""

    def gives(task: str, field: str) -> bool:
        is_known = task in catalog.choices("task")
        return is_known and field in numbers_like(field, catalog.target("task", task).figures)

    task = tree["task"]["name"]
    for path in request.under("expect"):
        meant, field = request.written_for.get(path, task), dotted(path[1:])
        if meant != task and gives(meant, field) and not gives(task, field):
            remove(tree, path)


def _reference(name: object) -> str:
    return rf"\$\{{(oc\.select:)?{re.escape(str(name))}\b"


def _yield_to(values: Leaves, tree: Tree, composed: Composed) -> None:
    """Drop what a model or preset says of its own setup, where these values change that setup."""
    named = [("obs", name) for name in _KEYS_THAT_NAME_THE_OBSERVED]
    if any(path[:2] in named and value not in (None, {}) for path, value in values.items()):
        remove(tree, ("obs", "stride"))
    if values.get(("model", "noise_covariance")) is not None:
        remove(tree, ("model", "noise_std"))
    for given, replaced in (("covariance", "std"), ("std", "covariance")):
        if any(path[:2] == ("prior", given) and v is not None for path, v in values.items()):
            remove(tree, ("prior", replaced))
    if composed.chosen.get("experiment"):
        if any(not dotted(path).startswith(WITHOUT_EFFECT) for path in values):
            tree.pop("expect", None)
        if ("run", "cycles") in values:
            remove(tree, ("run", "burn_in"))


def _yield_to_choices(request: Request, tree: Tree, composed: Composed) -> None:
    preset = composed.chosen.get("experiment")
    usual = _before(request, composed, catalog.GROUPS) if preset else composed
    if any(composed.chosen.get(group) != usual.chosen.get(group) for group in catalog.GROUPS):
        tree.pop("expect", None)
    if tree["obs"]["name"] == "file" and not (preset and usual.tree["obs"]["name"] == "file"):
        for name in ("cycles", "burn_in") if preset else ("cycles",):
            remove(tree, ("run", name))


def _unused_as_written(request: Request, composed: Composed) -> dict[KeyPath, str]:
    """A key in the user's files is a slip if it has no use with those files' own choices either."""
    built_in = [g for g in catalog.GROUPS if request.choices.get(g) in catalog.choices(g)]
    written = _before(request, composed, built_in)
    return prune(written.tuned(), Request(values=written.own))


def _before(request: Request, composed: Composed, groups: Collection[str]) -> Composed:
    """Return what the files give without the user's choices in these groups."""
    try:
        return compose(
            {g: n for g, n in request.choices.items() if g not in groups}, request.source
        )
    except InputError:  # The files insist on a choice.
        return composed
