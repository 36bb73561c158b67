"""Refusing parameters that a model lacks, and values or bounds that make no sense."""

import math
from collections.abc import Collection, Mapping, Sequence

from daexp.errors import InputError, suggest


def require_positive(params: Mapping[str, float], *names: str) -> None:
    for name in names:
        if params[name] <= 0:
            raise InputError(
                f"The {name} in model.params or truth.params is {params[name]:g}. Use one above 0."
            )


def require_parameter(name: str, known: Collection[str], subject: str) -> None:
    """`subject` starts the error's sentence, and says which key gave the name."""
    if name not in known:
        raise InputError(f"{subject} is no parameter of the model. " + suggest(name, known))


def checked_ends(bounds: Sequence[float | None], key: str) -> tuple[float, float]:
    """Return the ends of the user's [low,high], with infinity for an open one."""
    low, high = bounds if len(bounds) == 2 else (0, 0)
    lower, upper = -math.inf if low is None else low, math.inf if high is None else high
    if not lower < upper:
        raise InputError(
            f"{key} takes [low,high] with low under high, and null for an open end, as in [0,null]."
        )
    return lower, upper
