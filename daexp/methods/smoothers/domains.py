"""Local updates of a whole record's unknowns, from the observations near in time and space."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from daexp.methods.localization import Localization
from daexp.models.layout import Layout
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.numerics.kalman_update import kalman_increments
from daexp.numerics.tapers import gaspari_cohn

_BLOCKS_PER_RADIUS = 5  # The unknowns of one block of time share an update.


def locate_draws(model: StateSpace, times: Array) -> tuple[Array, Array]:
    """Return the variable that each of a member's normal numbers moves, and when.

    Those of the start come first. The time is NaN for a constant parameter.
    """
    first = np.full(model.layout.size, np.nan)
    first[: model.first_parameter] = first[model.first_parameter + model.varying] = times[0]
    later = [model.draws_between(*span) for span in pairwise(times.tolist())]
    return (
        np.concatenate([np.arange(len(first)), *later]),
        np.append(first, np.repeat(times[1:], [len(each) for each in later])),
    )


@dataclass
class Domains:
    """An unknown with no time, or no place, gets the average of the updates that it joins."""

    layout: Layout
    in_space: Localization | None
    time_radius: float | None
    variables: Array
    moments: Array
    """For each unknown, the variable that it moves, and when."""
    times: Array
    sites: Array | None
    """For each observed value, its time, in rising order, and its position."""

    def increments(self, root: Array, observed: Array, innovations: Array) -> Array:
        """`kalman_increments`, with each observation's precision tapered."""
        total, joined = np.zeros_like(root), np.zeros(root.shape[1])
        for block in self._in_time():
            for columns, rows, weights in self._in_space(*block):
                if len(rows):
                    scale = np.sqrt(weights)
                    total[:, columns] += kalman_increments(
                        root[:, columns], observed[:, rows] * scale, innovations[:, rows] * scale
                    )
                    joined[columns] += 1
        total /= np.maximum(joined, 1)
        return total

    def _in_time(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the indices of some unknowns, those of the values near them, and their weights."""
        radius = self.time_radius
        if radius is None:
            count = len(self.times)
            yield np.arange(len(self.moments)), np.arange(count), np.ones(count)
            return
        timeless = np.isnan(self.moments)
        constants, timed = np.flatnonzero(timeless), np.flatnonzero(~timeless)
        blocks = (self.moments[timed] - self.moments[timed[0]]) // (radius / _BLOCKS_PER_RADIUS)
        for columns in _grouped(timed, blocks):
            centre = self.moments[columns].mean()
            rows = np.arange(*np.searchsorted(self.times, [centre - radius, centre + radius]))
            weights = gaspari_cohn(np.abs(self.times[rows] - centre) / radius)
            yield np.append(columns, constants), rows, weights

    def _in_space(
        self, columns: Array, rows: Array, weights: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        if self.in_space is None:
            yield columns, rows, weights
            return
        positions, taper = self.layout.positions, self.in_space.taper_for(self.layout)
        assert positions is not None and self.sites is not None
        is_placed = ~np.isnan(positions[:, 0])
        here = is_placed[self.variables[columns]]
        placed, everywhere, sites = columns[here], columns[~here], self.sites[rows]
        own = {
            self.variables[group[0]]: group for group in _grouped(placed, self.variables[placed])
        }
        for variable in np.flatnonzero(is_placed):
            near = taper.reaches(positions[variable], sites)
            joining = np.append(own.get(variable, placed[:0]), everywhere)
            yield joining, rows[near], weights[near] * taper(positions[variable], sites[near])


def _grouped(items: Array, labels: Array) -> list[Array]:
    order = np.argsort(labels, kind="stable")
    return np.split(items[order], np.flatnonzero(np.diff(labels[order])) + 1) if len(items) else []
