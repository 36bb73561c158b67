"""What the `output` keys keep of the states and the observations. Scores never depend on it."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from daexp.config.sections import OutputKeys
from daexp.errors import InputError
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array
from daexp.observations.block import ObservationBlock
from daexp.storage.journal import UNSTORED, Journal

_MOST_FROM_A_CLUSTER = 1_000_000
STORAGE_KEYS = (
    "output.restart",
    "output.members",
    "output.every",
    "output.variables",
    "output.observations",
    "output.ensemble",
)
"""For the `ignores` of a task that stores no cycles."""


class OutputSelection:
    def __init__(
        self, output: OutputKeys, layout: Layout, cycles: int, *, is_remote: bool = False
    ) -> None:
        self._output = output
        self._layout = layout
        self._cycles = cycles
        self.variables: Array | None = None
        """The indices of the stored variables, ascending; None for all."""
        if output.variables is not None:
            if not output.variables:
                raise InputError("output.variables is empty. Name a variable, or remove it.")
            chosen = np.unique(layout.select(output.variables, "output.variables"))
            self.variables = chosen if len(chosen) < layout.size else None
        is_thinned = output.every > 1 or self.variables is not None
        self.notes: list[str] = []
        if is_remote and output.variables is None and layout.size > _MOST_FROM_A_CLUSTER:
            self.variables = np.empty(0, np.intp)
            self.notes.append(
                "The result holds no fields, since the state is large. output.variables stores the "
                "means and spreads of those that it names."
            )
        self.has_every_observation = output.observations == "all" or (
            output.observations == "matching" and not is_thinned
        )

    def is_stored(self, cycle: Array) -> Array:
        """Say for which cycles, counted from 1, the state fields are stored."""
        return (cycle % self._output.every == 0) | (cycle == self._cycles)

    def of(self, states: Array, kept: Array | None = None) -> Array:
        """Return the stored variables, which lie along the last axis, of the `kept` rows."""
        if kept is not None and not kept.all():
            states = states[kept]
        return states if self.variables is None else states[..., self.variables]

    def names(self) -> Array:
        if self.variables is not None and 10 * len(self.variables) < self._layout.size:
            return np.array([*map(self._layout.name_of, self.variables.tolist())], dtype=str)
        labels = self.of(self._layout.labels)
        is_ascii = all(field.name.isascii() for field in self._layout.fields)
        return labels.astype(str) if is_ascii else np.strings.decode(labels)  # The first is quick.

    def keeps_observed(self, labels: Array) -> Array:
        """Return a mask of the observed quantities that are stored."""
        choice = self._output.observations
        if choice == "matching" and self.variables is not None:
            return np.isin(labels, self._labels)
        return np.full(len(labels), choice != "none")

    def store_observations(
        self,
        journal: Journal,
        table: Mapping[str, Array],
        block: ObservationBlock,
        cycle: Array,
        needed: Sequence[str] = (),
    ) -> None:
        """Append the chosen rows. The `needed` columns stay whole for `every_observation`."""
        rows: Array | slice = slice(None)
        if not self.has_every_observation:
            for name in needed:
                if name in table:
                    journal.append(f"{UNSTORED}observations/{name}", table[name], "observation")
            if self._output.observations == "none":
                return
            rows = np.flatnonzero(np.repeat(self.is_stored(cycle), block.counts))
            if self._output.variables is not None and self.variables is not None:
                rows = rows[np.isin(table["name"][rows], self._labels)]
        for name, column in table.items():
            journal.append(f"observations/{name}", column[rows], "observation")

    @cached_property
    def _labels(self) -> Array:
        """The stored variables, and the wholly stored fields, which name points off the grid."""
        assert self.variables is not None
        whole = [
            name
            for name, span in self._layout.slices.items()
            if np.ptp(np.searchsorted(self.variables, [span.start, span.stop]))
            == span.stop - span.start
        ]
        return np.strings.encode(np.append(self.names(), whole).astype(str))


def every_observation(journal: Journal) -> str:
    """Return the prefix of the columns that have a row for every observation."""
    is_apart = f"{UNSTORED}observations/at" in journal.entries
    return f"{UNSTORED}observations/" if is_apart else "observations/"
