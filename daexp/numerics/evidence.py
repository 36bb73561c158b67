"""The density of an innovation: log N(d; 0, I + Yᵀ Y), as in `kalman_update`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.gram import LIMIT, Gram, decompose, gram_of

_LARGEST_DEFERRED = 48
_AT_ONCE = 32


@dataclass(slots=True)
class Evidence:
    """A small problem's log density, left for `evaluate`, which is quicker on many together."""

    constant: float
    gram: Gram
    border: Array
    corner: float


def log_evidence(observed: Array, innovation: Array) -> float:
    """Return the log density, without the 2π term."""
    return float(evaluate([evidence(observed, innovation, gram_of(observed))])[0])


def evidence(
    observed: Array, innovation: Array, gram: Gram, constant: float = 0.0
) -> Evidence | float:
    """Return `constant` plus `log_evidence`, or what `evaluate` makes it from."""
    count, corner = len(innovation), float(innovation.dot(innovation))
    # Rounding matters beside the size of the result, which grows with the observations.
    if not gram.norm + corner / count <= LIMIT * max(1, count / 1000):
        return constant + _by_singular_values(observed, innovation)
    found = Evidence(
        constant, gram, observed.dot(innovation) if gram.is_of_rows else innovation, corner
    )
    return found if len(gram.matrix) <= _LARGEST_DEFERRED else float(_by_cholesky([found])[0])


def evaluate(entries: Sequence[Evidence | float]) -> Array:
    """Return the entries as numbers. None depends, even in its last bit, on the others."""
    values = np.empty(len(entries))
    by_size: dict[int, dict[int, Evidence]] = defaultdict(dict)
    for index, entry in enumerate(entries):
        if isinstance(entry, Evidence):
            by_size[len(entry.border)][index] = entry
        else:
            values[index] = entry
    for alike in by_size.values():
        indices, pending = list(alike), list(alike.values())
        for first in range(0, len(alike), _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            values[indices[part]] = _by_cholesky(pending[part])
    return values


def _by_cholesky(entries: Sequence[Evidence]) -> Array:
    """−½ (dᵀ (I + Yᵀ Y)⁻¹ d + log det(I + G)), where G is the Gram matrix.

    One Cholesky factor holds both terms: that of I + G, bordered by Y d (or d) and dᵀ d.
    """
    size = len(entries[0].border) + 1
    constant, corner, of_rows = np.array(
        [(entry.constant, entry.corner, entry.gram.is_of_rows) for entry in entries]
    ).T
    bordered = np.empty((len(entries), size, size))
    for matrix, entry in zip(bordered[:, :-1, :-1], entries, strict=True):
        matrix[...] = entry.gram.matrix
    bordered[:, -1, :-1] = [entry.border for entry in entries]  # Only the lower triangle is read.
    bordered[:, -1, -1] = corner
    bordered.reshape(len(entries), -1)[:, :: size + 1] += 1
    diagonal = np.linalg.cholesky(bordered).diagonal(0, 1, 2)
    remainder = diagonal[:, -1] ** 2 - 1
    distance = np.where(of_rows, remainder, corner - remainder)
    return np.asarray(constant - distance / 2 - np.log(diagonal[:, :-1].copy()).sum(axis=1))


def _by_singular_values(observed: Array, innovation: Array) -> float:
    _, singular, right = decompose(observed)
    along = right @ innovation
    distance = (along**2 / (1 + singular**2)).sum()
    if len(observed) < len(innovation):
        distance += np.square(innovation - along @ right).sum()
    return -0.5 * float(distance + np.log1p(singular**2).sum())
