"""Nested maps of keys, and paths into them."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

KeyPath = tuple[str, ...]
Tree = dict[str, Any]
Leaves = dict[KeyPath, Any]


def dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


def leaves(tree: Any, at: KeyPath = ()) -> Leaves:
    if not isinstance(tree, dict) or (at and not tree):
        return {at: tree}
    return {p: v for name, item in tree.items() for p, v in leaves(item, (*at, name)).items()}


def lay(tree: Tree, values: Mapping[KeyPath, Any]) -> None:
    """Lay values on `tree`, in place. Unlike in OmegaConf, a map may replace a list, or reverse."""
    for (*above, last), value in values.items():
        node = tree
        for name in above:
            if not isinstance(node.get(name), dict):
                node[name] = {}
            node = node[name]
        if value != {} or not isinstance(node.get(last), dict):  # An empty map changes no map.
            node[last] = deepcopy(value)


def remove(tree: Tree, path: KeyPath) -> None:
    for name in path[:-1]:
        tree = tree.get(name) or {}
    if isinstance(tree, dict):
        tree.pop(path[-1], None)
