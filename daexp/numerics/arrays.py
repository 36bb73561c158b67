"""Array types, and small helpers that every layer of the core uses."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daexp.errors import InputError
from daexp.numerics.parallel import LARGE, for_each, spans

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


def by_columns(
    operation: np.ufunc, rows: Array, other: Array | float, out: Array | None = None
) -> Array:
    """Return `operation(rows, other)`, where `other` is a number or has a value a column."""
    if rows.size < LARGE:
        return operation(rows, other, out)
    result = np.empty_like(rows) if out is None else out
    values = np.broadcast_to(other, rows.shape[-1:])
    for_each(
        lambda span: operation(rows[..., span], values[span], out=result[..., span]),
        column_spans(rows),
    )
    return result


def column_spans(rows: Array) -> list[slice]:
    return spans(rows.shape[-1], rows.size // rows.shape[-1])


def split_mean(ensemble: Array) -> tuple[Array, Array]:
    """Return the mean of the rows, and each row's distance from it."""
    weigh = equal_weights(len(ensemble)).dot  # Several times quicker than `mean`.
    if ensemble.size < LARGE:
        mean = weigh(ensemble)
        return mean, ensemble - mean
    mean = _of_each_column(weigh, ensemble)
    return mean, by_columns(np.subtract, ensemble, mean)


def column_squares(rows: Array) -> Array:
    """Return each column's sum of squares."""
    return _squares(rows) if rows.size < LARGE else _of_each_column(_squares, rows)


def spread_of(anomalies: Array) -> Array:
    """Return each variable's standard deviation, given the members' distances from their mean."""
    return np.sqrt(column_squares(anomalies) / (len(anomalies) - 1))


def mean_and_spread(members: Array) -> Array:
    """Return them as two rows, without a second array as large as the ensemble."""

    def of_part(part: Array) -> Array:
        mean, anomalies = split_mean(part)
        return np.column_stack([mean, spread_of(anomalies)])

    found = of_part(members) if members.size < LARGE else _of_each_column(of_part, members)
    return np.ascontiguousarray(found.T)


def _squares(rows: Array) -> Array:
    columns = rows.T
    return np.vecdot(columns, columns)


def _of_each_column(function: Callable[[Array], Array], rows: Array) -> Array:
    return np.concatenate(for_each(lambda span: function(rows[:, span]), column_spans(rows)))


@lru_cache(maxsize=8)
def equal_weights(count: int) -> Array:
    return np.full(count, 1 / count)


def triangular_root(rows: Array) -> Array:
    """Return the upper triangle R for which Rᵀ R equals rowsᵀ rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
