"""The Kalman filter and smoother for a long record, with about √T stretches of it side by side.

Each stretch is first summed up as a function of its unknown first state (Särkkä and
García-Fernández 2021). A short loop over the stretches then gives each one's start, from which all
run at once. So NumPy is called √T times, and not T times.

Arrays have their variables first, and end with two axes: systems × stretches. This covariance form
loses digits under a wide prior, so it checks itself, and a caller must have another way.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from daexp.numerics.arrays import Array

_AGREEMENT = 1e-9
_WIDEST = 1e6  # A forecast variance's terms over itself, and that over the error's variance.


@dataclass
class System:
    """x ← M x + c + noise of covariance Q, for each gap; yⱼ = hⱼ x + an error of variance rⱼ."""

    matrix: Array
    """n × n × systems × gaps, like `noise`."""
    shift: Array
    noise: Array
    sites: Array
    """p × n × systems."""
    errors: Array


@dataclass
class Filtered:
    log_likelihoods: Array
    """Of each time's values given all before them, systems × times."""
    is_sound: Array
    """For each system, whether the answer can be trusted."""


class LongFilter:
    def __init__(self, system: System, values: Array, gaps: Array) -> None:
        """`values` is times × p, and `gaps` holds the place of the gap before each time."""
        shared = {"matrix": _once(system.matrix, axis=2), "sites": _once(system.sites, axis=2)}
        self._system, self._count = replace(system, **shared), len(values)
        self.length = math.ceil(math.sqrt(self._count))
        stretches = math.ceil(self._count / self.length)
        padding = stretches * self.length - self._count
        values = np.pad(values, ((0, padding), (0, 0)), constant_values=np.nan)
        values = values.reshape(stretches, self.length, -1).transpose(1, 2, 0)
        self._given, self._values = ~np.isnan(values), np.nan_to_num(values)
        self._gaps = np.pad(gaps, (0, padding), "edge").reshape(stretches, self.length).T
        self._size, _, systems, _ = system.matrix.shape
        self._batch = systems, stretches

    def run(self, mean: Array, covariance: Array, *, keep: bool = False) -> Filtered:
        """Start from n × systems and n × n × systems. With `keep`, also store all the beliefs."""
        x, p = first = self._starts(mean, covariance)
        logs = np.zeros((self.length, *self._batch))
        self.steps: list[tuple[Array, ...]] = []
        """Each time's forecast mean and variances, those in observation space, and its analysis."""
        self._gains: list[list[tuple[Array, Array, Array]]] = []
        for time in range(self.length):
            x, p = self._forecast(time, x, p)
            forecast = (x, _diagonal(p), *self._observed(x, p)) if keep else ()
            gains = []
            for site in range(self._values.shape[1]):
                x, p, gain, miss, variance = self._update(time, site, x, p)
                given = self._given[time, site]
                with np.errstate(all="ignore"):
                    logs[time] -= given / 2 * (miss**2 / variance + np.log(2 * math.pi * variance))
                if keep:
                    gains.append((gain, miss, given / variance))
            if keep:
                self.steps.append((*forecast, x, p))
                self._gains.append(gains)
        is_sound = self._agree((x, p), first) & np.isfinite(logs).all(axis=(0, 2))
        is_sound &= self._is_narrow(first[1]) & self._is_narrow(p)
        return Filtered(self.by_time(logs), is_sound)

    def by_time(self, steps: Array | list[Array]) -> Array:
        """From a stretch's times × … × stretches to … × times."""
        moved = np.moveaxis(np.asarray(steps), 0, -1)
        return moved.reshape(*moved.shape[:-2], -1)[..., : self._count]

    def smooth(self) -> tuple[Array, Array, Array, Array]:
        """Return the smoothed means and variances by time, and r and N at the start.

        The smoothed belief is x + P r with the covariance P − P N P (Bryson and Frazier 1963).
        """
        size, identity = self._size, self._identity()
        pull, weight, through = np.zeros((size, *self._batch)), 0 * identity, identity
        for time in reversed(range(self.length)):
            pull, weight, link = self._back(time, pull, weight, through)
            through = np.asarray(link)
        last, last_weight = np.zeros_like(pull), np.zeros_like(weight)
        for n in reversed(range(self._batch[1] - 1)):
            later, link = (..., slice(n + 1, n + 2)), through[..., n + 1 : n + 2]
            last[..., n : n + 1] = pull[later] + _times(link, last[later])
            last_weight[..., n : n + 1] = weight[later] + _sandwich(link, last_weight[later])
        means, variances = [], []
        for time in reversed(range(self.length)):
            x, p = self.steps[time][-2:]
            means.append(x + _times(p, last))
            variances.append(_diagonal(p) - (_times(p, last_weight) * p).sum(axis=1))
            last, last_weight, _ = self._back(time, last, last_weight, None)
        return (
            self.by_time(means[::-1]),
            self.by_time(variances[::-1]),
            last[..., 0],
            last_weight[..., 0],
        )

    def _starts(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """Given its start s, a stretch ends at N(A s + b, C), with likelihood exp(η s − sᵀJs/2)."""
        a = self._identity()
        c, j, (b, eta) = 0 * a, 0 * a, np.zeros((2, self._size, *self._batch))
        for time in range(self.length):
            b, c = self._forecast(time, b, c)
            a = _times(self._at(self._system.matrix, time), a)
            for site, row in enumerate(self._system.sites[..., None]):
                b, c, gain, miss, variance = self._update(time, site, b, c)
                seen = _dot(row, a)
                weighed = seen * (self._given[time, site] / variance)
                a, eta, j = (
                    a - gain[:, None] * seen,
                    eta + weighed * miss,
                    j + weighed[:, None] * seen,
                )
        a, c, j = (each.transpose(3, 2, 0, 1) for each in (a, c, j))
        b, eta = b.T[..., None], eta.T[..., None]
        means, covariances = [mean.T[..., None]], [covariance.transpose(2, 0, 1)]
        for n in range(self._batch[1] - 1):
            x, p = means[-1], covariances[-1]
            known = np.concatenate([x + p @ eta[n], p @ a[n].mT], axis=2)
            moved = a[n] @ _solve(np.eye(self._size) + p @ j[n], known)
            means.append(moved[..., :1] + b[n])
            covariances.append((moved[..., 1:] + moved[..., 1:].mT) / 2 + c[n])
        return np.array(means)[..., 0].T.copy(), np.array(covariances).transpose(2, 3, 1, 0).copy()

    def _forecast(self, time: int, x: Array, p: Array) -> tuple[Array, Array]:
        system, matrix = self._system, self._at(self._system.matrix, time)
        p = _sandwich(matrix, p)
        p += self._at(system.noise, time)
        return _times(matrix, x) + self._at(system.shift, time), p

    def _update(self, time: int, site: int, x: Array, p: Array) -> tuple[Array, ...]:
        row, error = self._system.sites[site, ..., None], self._system.errors[site, :, None]
        cross = _dot(row, p)
        miss, variance = self._values[time, site] - _dot(row, x), _dot(row, cross) + error
        gain = cross * (self._given[time, site] / variance)
        return x + gain * miss, p - gain[:, None] * cross, gain, miss, variance

    def _back(
        self, time: int, pull: Array, weight: Array, through: Array | None
    ) -> tuple[Array, Array, Array | None]:
        """r ← Mᵀ (h v/f + (I − h k) r), and N likewise; `through` gathers the factors on r."""
        for row, (gain, miss, precision) in zip(
            self._system.sites[::-1, ..., None], self._gains[time][::-1], strict=True
        ):
            pull = pull + row * (miss * precision - _dot(gain, pull))
            along = _dot(gain, weight)
            half = row[:, None] * (row * (precision + _dot(gain, along)) / 2 - along)
            weight = weight + half + half.swapaxes(0, 1)
            if through is not None:
                through = through - row[:, None] * _dot(gain, through)
        matrix = self._at(self._system.matrix, time).swapaxes(0, 1)
        through = None if through is None else _times(matrix, through)
        return _times(matrix, pull), _sandwich(matrix, weight), through

    def _observed(self, x: Array, p: Array) -> tuple[Array, Array]:
        rows = self._system.sites[..., None]
        return _times(rows, x), (_times(rows, p) * rows).sum(axis=1)

    def _at(self, by_gap: Array, time: int) -> Array:
        return by_gap if by_gap.shape[-1] == 1 else by_gap[..., self._gaps[time]]

    def _identity(self) -> Array:
        return np.tile(np.eye(self._size)[..., None, None], self._batch)

    def _agree(self, ends: tuple[Array, Array], starts: tuple[Array, Array]) -> Array:
        """Each stretch must end where the summaries said that the next one starts."""
        (x, p), (y, q) = (each[..., :-1] for each in ends), (each[..., 1:] for each in starts)
        std = np.sqrt(np.abs(_diagonal(q)))
        means = np.abs(x - y) <= _AGREEMENT * (std + 1e-3 * np.abs(y))
        covariances = np.abs(p - q) <= _AGREEMENT * std * std[:, None]
        return np.asarray(means.all(axis=(0, 2)) & covariances.all(axis=(0, 1, 3)))

    def _is_narrow(self, p: Array) -> Array:
        system = self._system
        p = _sandwich(system.matrix[..., :1], p) + system.noise[..., :1]
        terms = _times(np.abs(system.sites[..., None]), np.sqrt(np.abs(_diagonal(p)))) ** 2
        return np.asarray((terms <= _WIDEST * system.errors[..., None]).all(axis=(0, 2)))


def _once(array: Array, axis: int) -> Array:
    """Keep one of the systems' arrays if all are equal, as in a fit of variances alone."""
    first = array.take([0], axis)
    return first if (array == first).all() else array


def _diagonal(matrices: Array) -> Array:
    return np.asarray(np.einsum("ii...->i...", matrices).copy())


def _dot(row: Array, columns: Array) -> Array:
    return _times(row[None], columns)[0]


def _times(matrix: Array, columns: Array) -> Array:
    if matrix.shape[1] == 1:
        return (
            matrix[:, 0].reshape(len(matrix), *[1] * (columns.ndim - 3), *matrix.shape[2:])
            * columns
        )
    if matrix.shape[2:] == (1, 1):  # One matrix for all, which BLAS takes in one call.
        product = matrix[..., 0, 0] @ columns.reshape(len(columns), -1)
        return np.asarray(product.reshape(len(matrix), *columns.shape[1:]))
    return np.asarray(
        np.einsum("ij...,j...->i...", matrix[:, :, None] if columns.ndim == 4 else matrix, columns)
    )


def _sandwich(matrix: Array, middle: Array) -> Array:
    """M P Mᵀ, made symmetric: where a model grows, so does the asymmetry that rounding leaves."""
    product = _times(matrix, _times(matrix, middle).swapaxes(0, 1))
    return product if len(product) == 1 else (product + product.swapaxes(0, 1)) / 2


def _solve(matrices: Array, columns: Array) -> Array:
    try:
        return np.linalg.solve(matrices, columns)
    except np.linalg.LinAlgError:
        return np.full(columns.shape, np.nan)


def gap_kinds(gaps: Array) -> tuple[Array, Array]:
    """Return the distinct gaps, and each one's place. Those that differ by rounding are one."""
    kinds = np.unique(np.round(gaps / gaps.max(), 9), return_inverse=True)[1]
    return np.bincount(kinds, gaps) / np.bincount(kinds), kinds
