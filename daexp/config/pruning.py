"""Removing the keys that the chosen model, method, network and task have no use for.

Those of defaults and presets just go. The user's own are handed back with the reason.
"""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from typing import Any, get_args, get_origin

from daexp.config import catalog
from daexp.config.request import Request
from daexp.config.schema import expand_home, keys_of, options_of
from daexp.config.sections import Sections
from daexp.config.trees import KeyPath, Tree, dotted, remove
from daexp.config.true_model import true_class
from daexp.errors import nearest, suggest
from daexp.storage.members.sources import names_members

_SECTIONS_WITH_EXPRESSIONS = ("model", "obs", "prior", "truth")
_NO_EXPRESSIONS = ("name", "names", "path", "variables", "columns")


def prune(tree: Tree, request: Request) -> dict[KeyPath, str]:
    """Prune `tree` in place. Return the user's keys that went, each with a message."""
    unused: dict[KeyPath, str] = {}
    for path, owner in ignored_keys(tree).items():
        given = request.under(*path) + [(group,) for group in request.choices if (group,) == path]
        task = tree["task"]["name"]
        for key in given:
            yields = owner == f"task={task}" and request.written_for.get(key, task) != task
            if yields and not _gives_members(request, key):
                continue
            unused[key] = f"{dotted(key)} has no effect with {owner}. Remove it."
        if path[0] not in catalog.GROUPS or len(path) > 1:
            remove(tree, path)
    for path, known in list(_unknown_keys(tree)):
        for key in request.under(*path):
            unused.setdefault(key, _explain(tree, path, key, known))
        remove(tree, path)
    return unused


def _gives_members(request: Request, key: KeyPath) -> bool:
    """They are part of the problem, which would be another one without them."""
    if key != ("prior", "path") or not isinstance(path := request.values[key], str):
        return False
    return names_members(request.folders.get(key, catalog.CONF) / expand_home(path))


def ignored_keys(tree: Tree) -> dict[KeyPath, str]:
    """Return the keys that a choice `ignores` or another key turns off, each with that cause."""
    ignored: dict[KeyPath, str] = {}
    for group in catalog.GROUPS:
        chosen = chosen_class(tree, group)
        ignored |= dict(_turned_off(chosen, tree[group], (group,)))
        also = chosen.ignores_given(tree[group]) if hasattr(chosen, "ignores_given") else ()
        on_file = getattr(chosen, "ignores_on_file", ()) if tree["obs"]["name"] == "file" else ()
        for key in (*getattr(chosen, "ignores", ()), *also, *on_file):
            ignored[tuple(key.split("."))] = f"{group}={tree[group]['name']}"
    if ("method",) in ignored:  # Only a method's forecasts draw model errors.
        ignored["model_error",] = ignored["method",]
    return ignored


def _turned_off(kind: Any, values: Any, at: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    if not isinstance(values, dict):
        return
    for keys in map(keys_of, filter(is_dataclass, options_of(kind))):
        for name, key in keys.items():
            yield from _turned_off(key.kind, values.get(name), (*at, name))
            if key.info.only_if:
                switch, *allowed = key.info.only_if
                value = values[switch] if switch in values else keys[switch].make_default()
                # In a map of choices, what is not named has the default.
                is_map = allowed and isinstance(value, dict)
                chosen = [*value.values(), keys[switch].make_default()] if is_map else [value]
                if not any(each in allowed if allowed else each for each in chosen):
                    shown = value if isinstance(value, str) else json.dumps(value, default=str)
                    yield (*at, name), f"{dotted((*at, switch))}={shown}"


def chosen_class(tree: Tree, group: str) -> Any:
    return catalog.target(group, tree[group]["name"])


def _unknown_keys(tree: Tree) -> Iterator[tuple[KeyPath, list[str]]]:
    yield from _unknown_in(Sections, tree, (), also=(*catalog.GROUPS, "experiment"))
    for group in catalog.GROUPS:
        yield from _unknown_in(chosen_class(tree, group), tree[group], (group,), also=("name",))
    parameters = chosen_class(tree, "model").parameter_names()
    mentioned = _words_in([tree.get(section) for section in _SECTIONS_WITH_EXPRESSIONS])
    for section in ("model", "truth"):
        values = tree[section] if isinstance(tree.get(section), dict) else {}
        other = values.get("model") if section == "truth" else None
        known = parameters if other is None else true_class(other).parameter_names()
        for name in values["params"] if isinstance(values.get("params"), dict) else ():
            if known is not None and name not in known and name not in mentioned:
                yield (section, "params", name), known
    if parameters is not None:
        for name in tree["estimate"] if isinstance(tree.get("estimate"), dict) else ():
            if name not in parameters and name not in mentioned:
                yield ("estimate", name), parameters


def _words_in(value: Any) -> set[str]:
    """Return what may be names in expressions. The model refuses any that prove to be unused."""
    if isinstance(value, dict):
        value = [item for name, item in value.items() if name not in _NO_EXPRESSIONS]
    if isinstance(value, list):
        return {word for item in value for word in _words_in(item)}
    return set(re.findall(r"\w+", value)) if isinstance(value, str) else set()


def _unknown_in(
    kind: Any, values: Any, at: KeyPath, also: Iterable[str] = ()
) -> Iterator[tuple[KeyPath, list[str]]]:
    if not isinstance(values, dict):
        return
    for option in options_of(kind):
        if get_origin(option) is dict:
            for name, item in values.items():
                yield from _unknown_in(get_args(option)[1], item, (*at, name))
        elif is_dataclass(option):
            keys = keys_of(option)
            for name, item in values.items():
                if name in keys:
                    yield from _unknown_in(keys[name].kind, item, (*at, name))
                elif name not in also:
                    yield (*at, name), [*keys, *(extra for extra in also if extra != "name")]


def _explain(tree: Tree, path: KeyPath, key: KeyPath, known: list[str]) -> str:
    group, name = path[0], path[-1]
    siblings = [dotted((*path[:-1], other)) for other in known]
    if path == ("estimate", name):
        return f"{dotted(path)} is no parameter of model={tree['model']['name']}. " + suggest(
            name, known
        )
    if group not in catalog.GROUPS:
        return f"{dotted(key)} is not a key. " + _nearest_key(tree, path, known, siblings)
    owner = f"{group}={tree[group]['name']}"
    own = {found[-1] for found in _all_keys(chosen_class(tree, group), (group,))}
    if len(path) == 2 and name not in own:
        takers = [c for c in catalog.choices(group) if name in keys_of(catalog.target(group, c))]
        if takers:
            return (
                f"{dotted(key)} is not used by {owner}. Remove it, or choose one that takes it: "
                f"{', '.join(takers)}."
            )
    return f"{dotted(key)} is not a key of {owner}. " + _nearest_key(tree, path, known, siblings)


def _nearest_key(tree: Tree, path: KeyPath, known: list[str], siblings: list[str]) -> str:
    """Suggest a like name beside the key, or the same name in another section."""
    sections = {group: chosen_class(tree, group) for group in catalog.GROUPS}
    sections |= {name: key.kind for name, key in keys_of(Sections).items()}
    everywhere = [found for name, kind in sections.items() for found in _all_keys(kind, (name,))]
    everywhere += [("model", "params", name) for name in sections["model"].parameter_names() or ()]
    moved = [dotted(found) for found in everywhere if found[-1] == path[-1]]
    close = nearest(path[-1], known)
    guess = moved[0] if moved else close and dotted((*path[:-1], close))
    return (f"Did you mean {guess}? " if guess else "") + suggest("", siblings)


def _all_keys(kind: Any, at: KeyPath) -> Iterator[KeyPath]:
    yield at
    for option in filter(is_dataclass, options_of(kind)):
        for name, key in keys_of(option).items():
            yield from _all_keys(key.kind, (*at, name))
