"""Chebyshev series for (I + G)^(-1/2) and (I + G)^(-1), where G is positive semi-definite.

While G is small, as it is in a filter that tracks, a dozen matrix products replace an
eigendecomposition. Both functions come from one set of basis vectors.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from daexp.numerics.arrays import Array

_GROUP = 4
_LEVELS_PER_DOUBLING = 4
_SMALLEST_BOUND = 2.0**-10


@dataclass(frozen=True)
class Series:
    """Both series on the spectrum [0, bound]; `coefficients` is 2 × terms."""

    bound: float
    coefficients: Array

    def apply(self, doubled: Callable[[Array, Array], object], vectors: Array) -> Array:
        """Return (I + G)^(-1/2) `vectors` and (I + G)^(-1) `vectors`, stacked.

        `doubled(v, out)` writes (4 G / bound − 2 I) v, twice the map onto [−1, 1], into `out`.
        """
        terms = self.coefficients.shape[1]
        basis = np.empty((terms, *vectors.shape))
        older, old, *rest = basis
        older[...] = vectors
        doubled(older, old)
        old *= 0.5
        for new in rest:
            doubled(old, new)
            new -= older
            older, old = old, new
        return (self.coefficients @ basis.reshape(terms, -1)).reshape(2, *vectors.shape)

    def apply_by_powers(self, scaled: Callable[[Array, Array], object], vectors: Array) -> Array:
        """`apply` in fewer operations, for a series that `is_short`.

        `scaled(v, out)` writes G v / bound into `out`.
        """
        terms = self.coefficients.shape[1]
        basis = np.empty((terms, *vectors.shape))
        old, *rest = basis
        old[...] = vectors
        for new in rest:
            scaled(old, new)
            old = new
        return self._in_powers_of_g.dot(basis.reshape(terms, -1)).reshape(2, *vectors.shape)

    @cached_property
    def is_short(self) -> bool:
        """Whether plain powers of G, whose coefficients cancel, still keep ten digits."""
        return self.coefficients.shape[1] <= 30 and np.abs(self._in_powers_of_g).sum() < 1e5

    @cached_property
    def _in_powers_of_g(self) -> Array:
        terms = self.coefficients.shape[1]
        in_powers = np.eye(terms)
        in_powers[1, :2] = -1, 2
        for k in range(2, terms):
            in_powers[k] = (
                4 * np.roll(in_powers[k - 1], 1) - 2 * in_powers[k - 1] - in_powers[k - 2]
            )
        return self.coefficients @ in_powers

    def inverse_root(self, gram: Array) -> Array:
        """Return the matrix (I + gram)^(-1/2), for a series of up to about 40 terms.

        Grouping the powers (Paterson and Stockmeyer 1973) halves the number of products.
        """
        size = len(gram)
        powers = np.zeros((_GROUP + 1, size, size))
        mapped = np.multiply(gram, 2 / self.bound, out=powers[1])
        flat = powers.reshape(_GROUP + 1, -1)
        flat[0, :: size + 1] = 1
        flat[1] -= flat[0]
        for k in range(1, _GROUP):
            mapped.dot(powers[k], powers[k + 1])
        groups = self._grouped_coefficients.dot(flat[:_GROUP]).reshape(-1, size, size)
        total, highest = groups[-1], powers[_GROUP]
        for k in range(len(groups) - 2, -1, -1):
            total = highest.dot(total)
            total += groups[k]
        return total

    @cached_property
    def _grouped_coefficients(self) -> Array:
        terms = self.coefficients.shape[1]
        in_powers = np.eye(terms, math.ceil(terms / _GROUP) * _GROUP)
        for k in range(2, terms):
            in_powers[k] = 2 * np.roll(in_powers[k - 1], 1) - in_powers[k - 2]
        return (self.coefficients[0] @ in_powers).reshape(-1, _GROUP)


def series_for(bound: float, tolerance: float, most_terms: int) -> Series | None:
    """Return series for a spectrum within [0, bound], or None if they would be too long."""
    if not bound < 1e6:
        return None
    # Rounding the bound up lets cycles share coefficients.
    level = math.ceil(_LEVELS_PER_DOUBLING * math.log2(max(bound, _SMALLEST_BOUND)))
    return _series_at(level, tolerance, most_terms)


@lru_cache(maxsize=512)
def _series_at(level: int, tolerance: float, most_terms: int) -> Series | None:
    bound = 2.0 ** (level / _LEVELS_PER_DOUBLING)
    root = math.sqrt(1 + bound)
    decay = (root - 1) / (root + 1)
    terms = max(2, math.ceil(math.log(tolerance / 2) / math.log(decay)))
    if terms > most_terms:
        return None
    angles = np.pi * (np.arange(2 * terms) + 0.5) / (2 * terms)
    shifted_spectrum = 1 + bound * (np.cos(angles) + 1) / 2
    values = np.stack([shifted_spectrum**-0.5, 1 / shifted_spectrum])
    coefficients = values @ np.cos(np.outer(angles, np.arange(terms))) / terms
    coefficients[:, 0] /= 2
    return Series(bound, coefficients)
