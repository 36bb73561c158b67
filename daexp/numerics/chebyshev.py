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
from daexp.numerics.gram import Gram

INVERSE_ROOT, INVERSE = 0, 1
_GROUP = 4
_MATRIX_TOLERANCE = 1e-12
_MOST_MATRIX_TERMS = 41
_WIDEST_FOR_MATRICES = 16.0  # Beyond this norm the powers would seldom be of use.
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
        return self.coefficients @ _chebyshev_in_powers(self.coefficients.shape[1], 2, -1)

    @cached_property
    def in_groups(self) -> Array:
        """For each function, the rows that make Q₀, Q₁, … and Y of I, G, … G⁴.

        The function is Q₀ + Y (Q₁ + Y (Q₂ + …)), where Y is the fourth power of G mapped onto
        [−1, 1]. That halves the number of products (Paterson and Stockmeyer 1973).
        """
        terms = self.coefficients.shape[1]
        groups = math.ceil((terms - 1) / _GROUP)
        in_mapped = self.coefficients @ _chebyshev_in_powers(terms, 1, 0)
        in_mapped = np.pad(in_mapped, ((0, 0), (0, groups * _GROUP + 1 - terms)))
        rows = np.zeros((2, groups + 1, _GROUP + 1))
        rows[:, :-1, :-1] = in_mapped[:, :-1].reshape(2, groups, _GROUP)
        rows[:, -2, -1], rows[:, -1, -1] = in_mapped[:, -1], 1
        powers = range(_GROUP + 1)
        mapped = [[math.comb(k, j) * (-1) ** (k + j) for j in powers] for k in powers]
        return np.asarray(rows @ mapped * (2 / self.bound) ** np.array(powers))


def matrix_function(function: int, gram: Gram) -> Array | None:
    """Return the INVERSE_ROOT or INVERSE of I + gram, or None if its series would be long."""
    if not gram.norm < _WIDEST_FOR_MATRICES:
        return None
    size = len(gram.matrix)
    powers = np.empty((_GROUP + 1, size, size))
    powers[0], powers[1] = _identity(size), gram.matrix
    square = gram.matrix.dot(gram.matrix, powers[2])
    square.dot(gram.matrix, powers[3])
    fourth = square.dot(square, powers[4]).ravel()
    # The norm of a high power bounds the spectrum far more closely than G's own.
    series = series_for(float(fourth.dot(fourth)) ** (1 / 8), _MATRIX_TOLERANCE, _MOST_MATRIX_TERMS)
    if series is None:
        return None
    parts = series.in_groups[function].dot(powers.reshape(_GROUP + 1, -1)).reshape(-1, size, size)
    total, highest = parts[-2], parts[-1]
    for index in range(len(parts) - 3, -1, -1):
        total = highest.dot(total)
        total += parts[index]
    return total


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
    # A narrow peak makes both exact at 0, so that what no observation reaches is left as it is.
    at_zero = (-1.0) ** np.arange(terms)
    coefficients += np.outer(1 - coefficients @ at_zero, at_zero / terms)
    return Series(bound, coefficients)


def _chebyshev_in_powers(terms: int, scale: float, shift: float) -> Array:
    """Return, a row each, the coefficients of Tₖ(scale x + shift) in powers of x."""
    rows = np.eye(terms)
    rows[1, :2] = shift, scale
    for k in range(2, terms):
        rows[k] = 2 * (scale * np.roll(rows[k - 1], 1) + shift * rows[k - 1]) - rows[k - 2]
    return rows


@lru_cache(maxsize=4)
def _identity(size: int) -> Array:
    return np.eye(size)
