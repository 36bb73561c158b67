"""What has changed since older checkpoints were written, as one table entry for each change.

An entry applies to checkpoints of a version below its `since`. With the first entry after a
release, raise `CHECKPOINT_VERSION`, so that the release refuses what it would misread.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

Tree = Mapping[str, Any]
"""A run's settings, as in config.yaml."""


class Move(NamedTuple):
    """A carried attribute with another name or owner, as in `Move(2, "method.x", "method.y.z")`.

    Paths start at the object that a task saves. Since classes share paths, an entry applies only
    where `new` is carried today; so if that moves again, change the entry too.
    """

    since: int
    old: str
    new: str | None
    """None drops the value, wherever `old` is no longer carried."""
    convert: Callable[[Any], Any] | None = None
    """For an array, a number, or a list or dict of these, whose form has changed too."""


class Restart(NamedTuple):
    """A correction after which the stored work would make the result wrong, or no longer fits."""

    since: int
    applies: Callable[[Tree], bool]
    change: str
    """What holds now, for the note in the summary."""


def _holds_path_of_varying_parameter(tree: Tree) -> bool:
    """A filter's state stays valid, unlike a path, the draws behind one, or a search's scores."""
    method = tree["method"]
    holds_path = method["name"] in ("es", "esmda", "va", "pamc", "pahmc") or (
        method["name"] == "ienks" and method["window"] > 1
    )
    varies = any(keys.get("timescale") for keys in tree.get("estimate", {}).values())
    return varies and (holds_path or tree["task"]["name"] == "tune")


def _was_given_the_truth(tree: Tree) -> bool:
    return tree.get("truth", {}).get("start") == "typical" and tree["prior"]["mean"] is None


def _rejects(tree: Tree) -> bool:
    return tree["obs"].get("reject") is not None


MOVES: tuple[Move, ...] = (
    Move(2, "method.members", None),
    Move(2, "method.trail", "method.smoother"),
    Move(2, "method.smoother.link", "method.smoother.gain"),
    Move(2, "method.smoother.links", "method.smoother.gains"),
    Move(2, "method.smoother.loose", "method.smoother.residual"),
    Move(2, "method.smoother.looses", "method.smoother.residuals"),
    Move(2, "method.covariance.doubt", "method.covariance.scale_variance"),
    Move(2, "method.vigil", "method.monitor"),
    Move(2, "method.inflater.vigil", "method.inflater.monitor"),
    Move(2, "method.hybrid.filter.inflater.vigil", "method.hybrid.filter.inflater.monitor"),
)

RESTARTS: tuple[Restart, ...] = (
    Restart(2, _holds_path_of_varying_parameter, "a parameter's timescale acts at every step"),
    Restart(2, _was_given_the_truth, "truth.start=typical no longer gives the method the truth"),
    Restart(2, _rejects, "the values that obs.reject leaves out count in the likelihood"),
)


def current_record(stored: dict[str, Any]) -> dict[str, Any]:
    """Add to a run's record, from a checkpoint or a result, what release 0.1 left implied."""
    implied = {"has_real_data": bool(stored.get("fingerprint"))}
    if "advice" in stored:
        implied["tracks"] = bool(stored["advice"])
    return implied | stored


def moves_since(version: int) -> list[Move]:
    return [move for move in MOVES if version < move.since]


def restart_note(version: int, tree: Tree) -> str | None:
    """Say why a checkpoint of this version cannot be carried on; None if it can."""
    if tree["task"]["name"] not in ("assimilate", "tune"):  # The others store no method's work.
        return None
    changes = [entry.change for entry in RESTARTS if version < entry.since and entry.applies(tree)]
    if not changes:
        return None
    return (
        "This run started again from its seed, because daexp was corrected after its checkpoint "
        f"was written: {'; '.join(changes)}."
    )
