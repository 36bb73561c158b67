"""Covariances as operators: each is a square root U of B = U Uᵀ, and takes one vector or rows."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from daexp.numerics.arrays import Array


class Root(Protocol):
    rank: int
    """The length of a control vector."""
    size: int

    def apply(self, controls: Array) -> Array: ...

    def transpose(self, gradients: Array) -> Array: ...


class Identity:
    def __init__(self, size: int) -> None:
        self.rank = self.size = size

    def apply(self, controls: Array) -> Array:
        return controls

    def transpose(self, gradients: Array) -> Array:
        return gradients


class Dense:
    """B = rowsᵀ rows."""

    def __init__(self, rows: Array) -> None:
        self._rows = rows
        self.rank, self.size = rows.shape

    def apply(self, controls: Array) -> Array:
        return controls @ self._rows

    def transpose(self, gradients: Array) -> Array:
        return gradients @ self._rows.T


class Scaled:
    """Another root, with each variable multiplied by its `std`."""

    def __init__(self, inner: Root, std: Array | float) -> None:
        self._inner, self._std = inner, std
        self.rank, self.size = inner.rank, inner.size

    def apply(self, controls: Array) -> Array:
        return self._inner.apply(controls) * self._std

    def transpose(self, gradients: Array) -> Array:
        return self._inner.transpose(gradients * self._std)


class Blocks:
    """Independent parts of a state, one after another."""

    def __init__(self, *parts: Root) -> None:
        self._parts = parts
        self.rank, self.size = sum(p.rank for p in parts), sum(p.size for p in parts)

    def apply(self, controls: Array) -> Array:
        pieces = np.split(controls, np.cumsum([p.rank for p in self._parts[:-1]], dtype=int), -1)
        return np.concatenate([p.apply(c) for p, c in zip(self._parts, pieces, strict=True)], -1)

    def transpose(self, gradients: Array) -> Array:
        pieces = np.split(gradients, np.cumsum([p.size for p in self._parts[:-1]], dtype=int), -1)
        pairs = zip(self._parts, pieces, strict=True)
        return np.concatenate([part.transpose(piece) for part, piece in pairs], -1)


class Sum:
    """The sum of two covariances."""

    def __init__(self, first: Root, second: Root) -> None:
        self._first, self._second = first, second
        self.rank, self.size = first.rank + second.rank, first.size

    def apply(self, controls: Array) -> Array:
        head, tail = np.split(controls, [self._first.rank], -1)
        return self._first.apply(head) + self._second.apply(tail)

    def transpose(self, gradients: Array) -> Array:
        parts = [self._first.transpose(gradients), self._second.transpose(gradients)]
        return np.concatenate(parts, -1)


class Diffusion:
    """The correlation that diffusion on a grid gives (Weaver and Courtier 2001), with ones on
    its diagonal: about exp(−r²/2) at r `lengths`, which are in cells and one an axis.

    The diffusion is solved by Fourier transforms, with no flux through an edge that does not wrap.
    """

    def __init__(
        self, shape: Sequence[int], lengths: Sequence[float], periodic: Sequence[bool]
    ) -> None:
        self._shape, self._periodic = tuple(shape), periodic
        self._gains, variance = [], np.ones(())
        for count, length, wraps in zip(shape, lengths, periodic, strict=True):
            ring = count if wraps else 2 * count
            gain = np.exp(-((length * np.sin(np.pi * np.fft.rfftfreq(ring))) ** 2))
            kernel = np.fft.irfft(gain**2, ring)
            # Beside an edge, a point also meets its own mirror image.
            own = kernel[0] + (np.zeros(count) if wraps else kernel[1::2])
            self._gains.append(gain)
            variance = np.multiply.outer(variance, own)
        self._normaliser = variance.ravel() ** -0.5
        self.rank = self.size = variance.size

    def apply(self, controls: Array) -> Array:
        return self._diffuse(controls) * self._normaliser

    def transpose(self, gradients: Array) -> Array:
        return self._diffuse(gradients * self._normaliser)

    def _diffuse(self, rows: Array) -> Array:
        grid = rows.reshape(*rows.shape[:-1], *self._shape)
        axes = zip(self._shape, self._gains, self._periodic, strict=True)
        for axis, (count, gain, wraps) in enumerate(axes, -len(self._shape)):
            lines = np.swapaxes(grid, axis, -1)
            ring = lines if wraps else np.concatenate([lines, lines[..., ::-1]], -1)
            lines = np.fft.irfft(np.fft.rfft(ring) * gain, ring.shape[-1])[..., :count]
            grid = np.swapaxes(lines, axis, -1)
        return grid.reshape(rows.shape)


class Localized:
    """anomaliesᵀ anomalies, times a correlation entry by entry (Lorenc 2003).

    The correlation is that of one field. Every field lies on its grid, and shares its weights.
    """

    def __init__(self, anomalies: Array, correlation: Root) -> None:
        self._anomalies = anomalies.reshape(len(anomalies), -1, correlation.size)
        self._correlation = correlation
        self.rank, self.size = len(anomalies) * correlation.rank, anomalies.shape[1]

    def apply(self, controls: Array) -> Array:
        rows = controls.shape[:-1]
        weights = self._correlation.apply(controls.reshape(*rows, len(self._anomalies), -1))
        return np.einsum("...kg,kfg->...fg", weights, self._anomalies).reshape(*rows, -1)

    def transpose(self, gradients: Array) -> Array:
        rows = gradients.shape[:-1]
        fields = gradients.reshape(*rows, *self._anomalies.shape[1:])
        weights = np.einsum("...fg,kfg->...kg", fields, self._anomalies)
        return self._correlation.transpose(weights).reshape(*rows, -1)
