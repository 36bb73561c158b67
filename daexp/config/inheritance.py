"""What a run that goes on from another takes from that one's settings."""

from collections.abc import Collection
from pathlib import Path

import yaml

from daexp.config.schema import expand_home
from daexp.config.trees import KeyPath, Tree, lay
from daexp.storage.restart import folder_of_run
from daexp.storage.result import from_yaml

_BEGINNING: tuple[list[KeyPath], ...] = (
    [("prior", "mean")],
    [("prior", "std"), ("prior", "covariance")],
    [("run", "start")],
)


def inherit_beginning(tree: Tree, given: Collection[KeyPath], folder: Path) -> None:
    """Replace the defaults of how the first run began by that run's own keys.

    So only the user's keys can differ from them, and a name that only the prior uses stays in use.
    """
    if not (isinstance(tree.get("prior"), dict) and isinstance(tree["prior"].get("path"), str)):
        return
    run = folder_of_run(folder / expand_home(tree["prior"]["path"]))
    try:
        earlier = from_yaml((run / "config.yaml").read_bytes())
        values = [{key: earlier[key[0]].get(key[1]) for key in keys} for keys in _BEGINNING]
    except (OSError, yaml.YAMLError, KeyError, TypeError, AttributeError, ValueError):
        return  # Opening the run will say what is wrong.
    for each in values:
        if not any(path[:2] in each for path in given):
            lay(tree, each)
