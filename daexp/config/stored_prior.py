"""What the members in `prior.path` settle among the other keys."""

from collections.abc import Callable, Collection
from pathlib import Path

from daexp.config.pruning import chosen_class
from daexp.config.schema import expand_home, keys_of
from daexp.config.sections import PriorKeys
from daexp.config.trees import KeyPath, Tree, dotted, remove
from daexp.errors import InputError
from daexp.models.stored import StoredMembers
from daexp.storage.members.sources import members_at, names_members

_REPLACED = (("prior", "mean"), ("prior", "std"), ("prior", "covariance"))


def yield_to_members(tree: Tree, given: Collection[KeyPath], folder: Path) -> None:
    """Drop the defaults that the members replace, and give the method their number."""
    prior = tree.get("prior")
    if not (isinstance(prior, dict) and isinstance(prior.get("path"), str)):
        return
    if not names_members(path := folder / expand_home(prior["path"])):
        return
    for key in _REPLACED:
        if not any(each[:2] == key for each in given):
            remove(tree, key)
    if "members" in keys_of(chosen_class(tree, "method")) and ("method", "members") not in given:
        axis = prior.get("member_axis")
        tree["method"]["members"] = members_at(path, axis and str(axis)).count


def stored_members(
    prior: PriorKeys, model: Tree, folder_of: Callable[[KeyPath], Path]
) -> StoredMembers | None:
    if not (prior.path and names_members(prior.path)):
        for key, value in (
            ("prior.member_axis", prior.member_axis),
            ("model.grid", model.get("grid")),
        ):
            if value:
                raise InputError(f"{key} has no effect without members in prior.path. Remove it.")
        return None
    for key_path in _REPLACED:
        if getattr(prior, key_path[1]) is not None:
            raise InputError(
                f"{dotted(key_path)} has no effect, since the members in prior.path are the prior. "
                "Remove it; method.inflation widens them."
            )
    names, grid = model.get("names"), model.get("grid")
    return members_at(
        prior.path,
        prior.member_axis,
        [*map(str, names)] if isinstance(names, list) else [],
        folder_of(("model", "grid")) / expand_home(str(grid)) if grid else None,
    )
