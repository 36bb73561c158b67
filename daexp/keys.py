"""How a class declares its configuration keys.

Every model, method, network and task is a dataclass whose fields are its keys. The field's type
and the limits given to `key` are its whole schema; `daexp.config.schema` enforces them.
"""

from copy import deepcopy
from dataclasses import MISSING, dataclass, field
from typing import Any


@dataclass(frozen=True)
class KeyInfo:
    """A key's meaning, and the limits on every number in its value."""

    meaning: str
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    only_if: tuple[Any, ...] = ()
    """A key beside this one, and the values of it under which this one has an effect; with no
    values, any but null, false and 0."""


def key(
    meaning: str,
    default: Any = MISSING,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    only_if: tuple[Any, ...] = (),
) -> Any:
    """Declare a dataclass field as a key. Without a default, a YAML file or the user gives it."""
    metadata = {"key": KeyInfo(meaning, above, at_least, at_most, only_if)}
    if default is MISSING:
        return field(metadata=metadata)
    return field(default_factory=lambda: deepcopy(default), metadata=metadata)
