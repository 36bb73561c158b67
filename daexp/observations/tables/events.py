"""What a table says besides its observations: inputs, doses, and the spans of totals and means."""

from collections.abc import Mapping
from itertools import islice

import numpy as np

from daexp.models.base import Model
from daexp.models.inputs import Inputs
from daexp.models.schedule import Doses
from daexp.models.time_means import TimeMeans
from daexp.observations.events import GivenDoses, doses_of, named_rows, time_means
from daexp.observations.tables.inputs import InputColumn, read_inputs, without_input_rows
from daexp.observations.tables.matching import Entries
from daexp.observations.tables.numbers import Numbers
from daexp.observations.tables.sequel import Sequel
from daexp.observations.tables.spans import mean_spans, span_doubt
from daexp.observations.tables.times import Times


class TableEvents:
    def __init__(
        self,
        numbers: Numbers,
        times: Times,
        model: Model,
        inputs: Mapping[str, InputColumn],
        doses: GivenDoses,
        sequel: Sequel | None = None,
    ) -> None:
        self._sequel = sequel
        self._numbers, self._times, self._model = numbers, times, model
        self.columns = [numbers.table.find(c.column, f"obs.inputs.{n}") for n, c in inputs.items()]
        """Those that hold inputs or doses."""
        self.inputs: Inputs | None = None
        self.notes: list[str] = []
        if inputs:
            self.inputs, self.notes = read_inputs(numbers, inputs, times, model, sequel)
        self.warnings: list[str] = []
        self.doses = self._read_doses(doses)
        self.means: TimeMeans | None = None

    def content(self) -> bytes:
        return b"".join(part.content() for part in (self.inputs, self.doses) if part)

    def observed(self, entries: Entries, averaged: list[str]) -> Entries:
        """Return the entries that are observations, and find the spans that they cover."""
        if self.columns:
            entries = without_input_rows(entries, self._numbers, self.columns)
        if averaged:
            entries = self._with_means(entries, averaged)
        if len(self._model.reset_variables):
            self._doubt_totals(entries)
        return entries

    def _read_doses(self, given: GivenDoses) -> Doses | None:
        table, pairs = self._numbers.table, dict[str, object](given)
        for name, source in given.items():
            if not isinstance(source, str | int):
                continue
            self.columns.append(column := table.find(source, f"obs.doses.{name}"))
            amounts = np.nan_to_num(self._numbers.values(column))
            pairs[name] = np.column_stack([self._times.values, amounts])
            count, title = np.count_nonzero(amounts), table.title(column)
            self.notes.append(f"Doses to {name} from {title}: {count:,}, in all {amounts.sum():g}.")
            if not (count or self._sequel):
                self.warnings.append(f"obs.doses.{name}: {title} holds no dose in the rows used.")
            elif count == len(amounts) > 2 and not np.ptp(amounts):
                self.warnings.append(
                    f"{title} has the same dose on every row, and each row adds it. If it was "
                    "given only once, leave the other cells empty, or name it in prior.mean "
                    "through obs.inputs."
                )
        doses = doses_of(pairs, self._model.layout)
        return self._sequel.doses(doses, given, self._model.layout) if self._sequel else doses

    def _with_means(self, entries: Entries, names: list[str]) -> Entries:
        things = named_rows(names, entries.operator, self._model.layout, "obs.time_mean")
        times = self._times
        history = self._sequel.history if self._sequel else None
        usable, marks = mean_spans(entries, times, things, history)
        self.means = time_means(entries.operator.subset(things), [*marks.values()], times.start)
        is_lost = np.isnan(usable.values) & ~np.isnan(entries.values)
        if lost := np.count_nonzero(is_lost & (times.values[entries.rows] >= times.start)):
            self.notes.append(
                f"Means over times before the start, taken as missing: {lost:,}. An earlier "
                "run.start would use them."
            )
        doubts = (
            doubt
            for thing, own in marks.items()
            for doubt in span_doubt(
                f"A mean of {entries.operator.labels[thing].decode()}", own.times, times
            )
        )
        self.warnings += islice(doubts, 1)
        return usable

    def _doubt_totals(self, entries: Entries) -> None:
        at, operator = self._times.values[entries.rows], entries.operator
        if not len(seen := np.intersect1d(operator.variables_seen, self._model.reset_variables)):
            return
        name = self._model.layout.names[seen[0]]
        self.warnings += span_doubt(f"A total of {name}", at, self._times)
        first = np.unique(entries.things[(at == self._times.start) & (entries.values > 0)])
        if len(first) and np.isin(operator.subset(first).variables_seen, seen).any():
            self.warnings.append(
                f"The first value of the total {name} lies at the start, so it covers no time, and "
                "is compared with the prior. Give as run.start the time when its counting began."
            )
