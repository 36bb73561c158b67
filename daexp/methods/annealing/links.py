"""The times of a path, and the model's runs from each to the next.

Paths are arrays of starts × times × variables throughout this package.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from daexp.models.derivatives.linearization import linearize
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array

Index = Array | slice


def path_times(model: StateSpace, start: float, observed: Sequence[float]) -> tuple[Array, Array]:
    """Return the times of a path, and the places of the `observed` ones among them.

    Noise enters at every step, so the path of a noisy model holds every step.
    """
    times, places, is_noisy = [start], [], model.has_noise
    for time in observed:
        if time > times[-1]:
            if is_noisy:
                times += [t for t, _ in model.steps(times[-1], time)][1:]
            times.append(time)
        places.append(len(times) - 1)
    return np.array(times), np.array(places)


def as_rows(paths: Array) -> Array:
    return paths.reshape(-1, paths.shape[-1])


class Links:
    def __init__(self, model: StateSpace, times: Array, trial: Array) -> None:
        """Links of equal length run as one batch, if that reproduces the model's run `trial`."""
        self.model, self.times = model, times
        spans: list[tuple[float, float]] = list(pairwise(times.tolist()))
        gaps = np.diff(times)
        _, kinds = np.unique(np.round(np.log(gaps), 8), return_inverse=True)
        self.batches: list[tuple[Index, float, float]] = []
        tolerance = 1e-9 * trial.std(axis=(0, 1)) + 1e-13 * np.abs(trial).max(axis=(0, 1))
        for kind in np.unique(kinds):
            alike = np.flatnonzero(kinds == kind)
            start, end = spans[alike[0]]
            together = model.advance(as_rows(trial[:, alike]), start, end)
            if (np.abs(together - as_rows(trial[:, alike + 1])) <= tolerance).all():
                index: Index = slice(0, len(gaps)) if len(alike) == len(gaps) else alike
                self.batches.append((index, start, end))
            else:
                self.batches += [(slice(k, k + 1), *spans[k]) for k in alike]

    def forecast(self, paths: Array) -> Array:
        """Return where the model takes each state but the last."""
        result = np.empty_like(paths[:, 1:])
        for index, start, end in self.batches:
            states = paths[:, index]
            result[:, index] = self.model.advance(as_rows(states), start, end).reshape(states.shape)
        if self.model.layout.bounded_fields:
            result += self.excess(paths)
        return result

    def excess(self, paths: Array) -> Array:
        """Return how far states lie beyond their bounds.

        The forecast keeps that part. Cutting it off would put a kink in the action, at which paths
        that strayed at a low precision would stick.
        """
        return paths[:, :-1] - self.model.layout.clip(paths[:, :-1])


class LinearLinks:
    """The derivative of `Links.forecast`."""

    def __init__(self, links: Links, paths: Array, scale: Array) -> None:
        self._parts = [
            (index, linearize(links.model, as_rows(paths[:, index]), start, end, scale))
            for index, start, end in links.batches
        ]
        self.forecast = np.empty_like(paths[:, 1:])
        for index, part in self._parts:
            self.forecast[:, index] = part.forecast.reshape(len(paths), -1, paths.shape[-1])
        self._outside = None
        if links.model.layout.bounded_fields:
            excess = links.excess(paths)
            self.forecast += excess
            self._outside = excess != 0

    def tangent(self, directions: Array) -> Array:
        return self._apply("tangent", directions)

    def adjoint(self, gradients: Array) -> Array:
        return self._apply("adjoint", gradients)

    def _apply(self, name: str, vectors: Array) -> Array:
        result = np.empty_like(self.forecast)
        for index, part in self._parts:
            chosen = vectors[:, index]
            result[:, index] = getattr(part, name)(as_rows(chosen)).reshape(chosen.shape)
        if self._outside is not None:
            result += self._outside * vectors[:, : result.shape[1]]
        return result
