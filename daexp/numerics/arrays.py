"""Array types, and small helpers that every layer of the core uses."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daexp.errors import InputError
from daexp.numerics.parallel import by_columns

Array = NDArray[Any]
Numbers = float | list[float]
"""One number for all, or one each."""
NamedNumbers = float | list[float] | dict[str, float]
"""The same, or a number for each field or variable by its name."""


def one_each(values: float | Sequence[float] | Array, count: int, key: str, of: str) -> Array:
    """Spread the value of `key` over `count` things, which the error calls `of`."""
    array = np.asarray(values, dtype=float)
    if array.size not in (1, count):
        raise InputError(
            f"{key} has {array.size} values for {count} {of}. Give one number, or {count}."
        )
    return np.broadcast_to(array.ravel(), (count,)).copy()


def is_sound(values: Array) -> bool:
    """Say whether all values are finite, and small enough that their squares are too."""
    flat = values.ravel(order="K")
    return bool(flat.dot(flat) < 1e200)


def split_mean(ensemble: Array) -> tuple[Array, Array]:
    """Return the mean of the rows, and each row's distance from it."""
    mean = _equal_weights(len(ensemble)) @ ensemble  # Several times quicker than `mean`.
    return mean, by_columns(np.subtract, ensemble, mean)


@lru_cache(maxsize=8)
def _equal_weights(count: int) -> Array:
    return np.full(count, 1 / count)


def triangular_root(rows: Array) -> Array:
    """Return the upper triangle R for which Rᵀ R equals rowsᵀ rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
