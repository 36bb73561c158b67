"""Real observations from a table in a text file or an Excel workbook."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.numerics.clock import TimeUnit
from daexp.observations.aside import Reason, random_sites
from daexp.observations.history import History
from daexp.observations.networks.instruments import LAWS_WITH_STD, laws_of
from daexp.observations.networks.recorded import RealData, RecordedNetwork
from daexp.observations.tables.batches import Batches
from daexp.observations.tables.doubts import counter_doubts, doubts
from daexp.observations.tables.events import TableEvents
from daexp.observations.tables.formats import read_rows
from daexp.observations.tables.header import fill_table
from daexp.observations.tables.inputs import (
    InputColumn,
    in_long_form,
)
from daexp.observations.tables.long import find_roles, long_entries
from daexp.observations.tables.matching import Entries, Matcher
from daexp.observations.tables.numbers import Numbers
from daexp.observations.tables.rows import RowValues, distinct_values, matching_rows, only_rows
from daexp.observations.tables.sequel import Sequel, no_new_rows
from daexp.observations.tables.sites import SiteKeys, has_mapped_grid, site_entries
from daexp.observations.tables.table import NoRows, Table, listed, plain_name
from daexp.observations.tables.time_columns import given_stamp
from daexp.observations.tables.time_finder import TimeFinder
from daexp.observations.tables.times import Times, read_times
from daexp.observations.tables.wide import value_names, wide_entries


@dataclass(kw_only=True)
class File(RecordedNetwork):
    path: Path = key("The table of observations: text, JSON, Excel, HDF5 or NetCDF.")
    time: str | int | list[str | int] | None = key(
        "The time column, or a list of the parts of a date; found by default.", None
    )
    time_format: str | None = key(
        "number, excel, day_first, month_first, or a pattern such as %d/%m/%Y.", None
    )
    time_unit: TimeUnit | None = key(
        "The unit of model time into which dates are turned; days by default.", None
    )
    columns: dict[str, str | int] = key("{column: variable}; matched by name by default.", {})
    rows: RowValues = key("{column: value or list}; only the rows that have these are used.", {})
    by: str | None = key("For task=fit: each value of this column is a series of its own.", None)
    evaluate: RowValues | float | None = key(
        "Rows to score and not assimilate, given like obs.rows; or a random share of the sites.",
        None,
    )
    window: float | None = key(
        "Make one analysis each so much model time, for the rows since the last.", None, above=0
    )
    inputs: dict[str, str | int | InputColumn | None] = key(
        "{parameter: column}, or {parameter: {column, holds, std, relative_std}}.", {}
    )
    missing: float | str | list[float | str] | None = key("A value that means missing.", None)
    std_column: str | bool = key(
        "The column of error stds; true looks for the usual names, false uses obs.std.", True
    )
    variable_column: str | None = key("In a long table, the column of variable names.", None)
    position_column: str | list[str] | None = key(
        "In a long table, the column of positions; on a map, x and y.", None
    )
    level: float | None = key("On a grid with levels, the level of rows that give none.", None)
    value_column: str | None = key("In a long table, the column of values.", None)
    header: int | bool | None = key(
        "The line that holds the names, or false for none; found by default.", None
    )
    encoding: str | None = key("The text's encoding; detected by default.", None)
    delimiter: Literal["comma", "semicolon", "tab", "space", "bar"] | None = key(
        "What separates the cells; detected by default.", None
    )
    decimal: Literal["point", "comma"] | None = key("The decimal mark; detected by default.", None)
    sheet: str | int | None = key(
        "The sheet of a workbook; the first visible one by default.", None
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.header is True or (type(self.header) is int and self.header < 1):
            raise InputError(
                "obs.header is the number of the line that holds the names, from 1, or false."
            )

    def read(
        self,
        model: Model,
        start: float | str | None,
        history: History | None = None,
        rng: np.random.Generator | None = None,
    ) -> RealData:
        self._check_window(model, history)
        matcher = Matcher(self, model)
        numbers, times = self._open(matcher, start, history)
        table = numbers.table
        sequel = Sequel(history, table, times) if history else None
        events = TableEvents(numbers, times, model, in_long_form(self.inputs), self.doses, sequel)
        taken = [*times.columns, *events.columns]
        entries = self._entries(numbers, taken, matcher)
        self._refuse_unobserved(entries)
        entries = events.observed(entries, self.time_mean)
        first = sequel.skip(entries) if sequel else times.start
        self._withhold(entries, table, rng)
        batches = Batches(self, model, entries, times.values, first, self.window)
        if not batches:
            raise InputError(
                f"run.start is after every row of {self.path}. Give an earlier one, or "
                "run.start=null for the first row's time."
            )
        decimal = ", decimal commas" if numbers.saw_decimal_comma else ""
        notes = [f"Read {len(table.lines):,} rows of {self.path.name}: {table.form}{decimal}."]
        notes += [*table.notes, times.note, *entries.notes, *events.notes]
        used = {*taken, *entries.columns}
        used.update(table.find_all(self._label_names(), "obs.rows"))
        if unused := [column for column in range(len(table.names)) if column not in used]:
            titles = [*map(table.title, unused)]
            notes.append(f"Columns not used: {listed(titles)}. obs.columns chooses them.")
        if early := np.count_nonzero(times.values < times.start):
            notes.append(f"Rows before run.start, not used: {early:,}.")
        has_std = np.isin(laws_of(self, model, entries.operator), LAWS_WITH_STD).any()
        if has_std and (entries.std is None or np.isnan(entries.std).any()):
            where = "" if entries.std is None else " elsewhere"
            # The key's value does not tell whether the user gave it.
            hint = " If that is just the default, give the real size." if self.std == 1 else ""
            in_yaml = str(self.std).replace("'", "")
            notes.append(f"Error std{where}: obs.std={in_yaml[:80]}.{hint}")
        elif has_std:
            notes.append("obs.std is not used; obs.std_column=false would use it instead.")
        elif self.has_std and self.std != 1:
            notes.append("obs.std is not used, since all the values are counts.")
        fingerprint = batches.fingerprint()
        if content := events.content():
            fingerprint += hashlib.sha256(content).hexdigest()
        warnings = counter_doubts(table, times) if self.time is None else []
        warnings += doubts(numbers, times, entries, events.columns, unused) + events.warnings
        warnings += self._map_doubts(model, times)
        if entries.reasons is not None:
            given = entries.reasons[~np.isnan(entries.values)]
            if count := np.count_nonzero(given > Reason.EVALUATED):
                said = f"{count:,} of {len(given):,} values lie on land or outside the grid."
                (warnings if 2 * count > len(given) else notes).append(f"{said} They are rejected.")
        data = RealData(
            batches.times,
            batches,
            times.start,
            fingerprint,
            times.origin,
            notes,
            events.inputs,
            warnings,
            times.unit,
            times.marks,
            events.doses,
            events.means,
            times.dating,
        )
        if sequel:
            data.notes += sequel.notes
            data.warnings += sequel.warnings
            data.late = sequel.late
        return data

    def aliases(self) -> dict[str, str]:
        """A column that shares its quantity with another cannot have errors of its own."""
        targets = [*self.columns.values()]
        return {
            str(column): target
            for column, target in self.columns.items()
            if isinstance(target, str) and targets.count(target) == 1
        }

    def labels(self, model: Model) -> list[str]:
        """Return the values in the column `by`, in the order in which they first come."""
        assert self.by
        table = self.load(Matcher(self, model))
        if self.rows:
            table = only_rows(table, matching_rows(table, self.rows, "obs.rows"))
        return distinct_values(table, self.by, "obs.by")

    def quantities(self, model: Model, start: float | str | None) -> list[str]:
        """Return the names of what the file observes, for a model that has no variables yet."""
        if self.columns:
            return [str(target) for target in self.columns.values()]
        matcher = Matcher(self, model)
        numbers, times = self._open(matcher, start)
        named = (self.variable_column, as_list(None), self.value_column, self.std_column)
        roles = find_roles(numbers, times.columns, matcher, *named, set())
        if roles and roles.variable is not None:
            return sorted(set(numbers.table.texts(roles.variable)))
        labels = numbers.table.find_all([*self._label_names(), *as_list(self.by)], "obs.rows")
        return value_names(numbers, {*times.columns, *labels})

    def may_lack_time(self, model: Model) -> bool:
        """An analysis alone, of fields from files, takes rows without times together."""
        return self.time is None and not model.has_memory and has_mapped_grid(model.layout)

    def _label_names(self) -> list[str]:
        return [*self.rows, *(self.evaluate if isinstance(self.evaluate, dict) else ())]

    def _withhold(self, entries: Entries, table: Table, rng: np.random.Generator | None) -> None:
        if self.evaluate is None or self.evaluate == {}:
            return
        reasons = (
            np.zeros(len(entries.rows), np.uint8) if entries.reasons is None else entries.reasons
        )
        usable = np.flatnonzero((reasons == 0) & ~np.isnan(entries.values))
        if isinstance(self.evaluate, dict):
            chosen = matching_rows(table, self.evaluate, "obs.evaluate")[entries.rows[usable]]
        else:
            assert rng
            chosen = random_sites(entries.operator, entries.things[usable], self.evaluate, rng)
        reasons[usable[chosen]] = Reason.EVALUATED
        entries.reasons = reasons

    def _check_window(self, model: Model, history: History | None) -> None:
        others = {
            "obs.time_mean": self.time_mean,
            "obs.correlation": self.correlation,
            "totals that reset": self.window and len(model.reset_variables),
            "going on from a run": history,
        }
        for other in filter(others.get, others if self.window else ()):
            raise InputError(f"obs.window does not combine with {other}. Remove obs.window.")

    def _map_doubts(self, model: Model, times: Times) -> list[str]:
        is_map = not model.has_rates and 0 < (model.dt or 0) < 1000
        if self.time_unit or model.time_unit or not (is_map and times.is_monthly):
            return []
        return [
            f"The rows lie whole calendar months apart, and time is in days, so the model takes "
            f"about {30.4 / model.dt:.3g} steps a month. For one step a row, give "
            "obs.time_unit=months (or years) and model.dt=1. If days are meant, give "
            "obs.time_unit=days."
        ]

    def load(self, matcher: Matcher) -> Table:
        keys = (self.encoding, self.delimiter, self.sheet, self.header)
        table, rows, comments = read_rows(self.path, *keys)
        if table.columns:
            return table
        named = [
            *self._claimed_names(),
            *self._label_names(),
            *as_list(self.by),
            *as_list(self.time),
        ]
        known = {plain_name(name) for name in map(str, named) if not name.isdecimal()}

        def is_known(name: str) -> bool:
            return matcher.knows(name) or plain_name(name) in known

        return fill_table(table, rows, comments, is_known, self.header)

    def _claimed_names(self) -> list[str | int]:
        """Return the columns that keys name as something other than the time."""
        roles = (self.variable_column, self.value_column, self.std_column)
        named = [name for name in roles if isinstance(name, str)]
        inputs = [each.column for each in in_long_form(self.inputs).values()]
        inputs += [column for column in self.doses.values() if isinstance(column, str | int)]
        return [*self.columns, *inputs, *named, *as_list(self.position_column)]

    def _refuse_unobserved(self, entries: Entries) -> None:
        for name in self.expressions:
            if name.encode() not in entries.operator.labels:
                raise InputError(
                    f"obs.expressions.{name} is observed by nothing in {self.path}. Give it a "
                    "column through obs.columns, or remove it."
                )

    def _open(
        self, matcher: Matcher, start: float | str | None, history: History | None = None
    ) -> tuple[Numbers, Times]:
        try:
            table = self.load(matcher)
        except NoRows:
            if history is None:
                raise
            raise no_new_rows(self.path, history) from None
        if self.rows:
            keep = matching_rows(table, self.rows, "obs.rows")
            table.notes.append(f"Rows left out by obs.rows: {np.count_nonzero(~keep):,}.")
            table = only_rows(table, keep)
        numbers = Numbers(table, self.decimal, as_list(self.missing))
        if self.time is None:
            claimed = {c for c in table.look_up(self._claimed_names()) if c is not None}
            finder = TimeFinder(numbers, matcher.knows, claimed)
            if self.may_lack_time(matcher.model) and finder.sees_no_time():
                table.names.append("time")
                table.columns.append(np.zeros(len(table.lines)))
                numbers = Numbers(table, self.decimal, as_list(self.missing))
                stamp = {"whole": len(table.names) - 1}
            else:
                stamp = finder.stamp()
        else:
            stamp = given_stamp(table, self.time, self.time_format)
        return numbers, read_times(numbers, stamp, self.time_format, start, self.time_unit, history)

    def _entries(self, numbers: Numbers, times: list[int], matcher: Matcher) -> Entries:
        if isinstance(self.std_column, str) and not self.has_std:
            raise InputError(
                f"obs.std_column has no effect with {self.distribution} errors. Remove it."
            )
        table, std = numbers.table, self.has_std and self.std_column
        named = (self.variable_column, as_list(self.position_column), self.value_column)
        if has_mapped_grid(matcher.model.layout):
            keys = SiteKeys(named[1], named[0], named[2], std, self.columns, self.level)
            if entries := site_entries(numbers, times, matcher, keys):
                return entries
        if self.level is not None:
            raise InputError("obs.level is for rows with positions on a model's files. Remove it.")
        columns: dict[str, str | int] = {}
        for name, target in self.columns.items():
            columns |= table.fields.get(str(name).casefold(), {name: target})
        mapped = {*map(str, columns)}
        maps_columns = not any(named) and not mapped.isdisjoint(table.names)
        if not maps_columns and (roles := find_roles(numbers, times, matcher, *named, std, mapped)):
            return long_entries(numbers, roles, matcher, self.columns)
        free = [column for column in range(len(table.names)) if column not in times]
        labels = table.find_all(self._label_names(), "obs.rows or obs.evaluate")
        return wide_entries(numbers, free, matcher, columns, std, labels)


def as_list(given: object) -> list:
    return given if isinstance(given, list) else [] if given is None else [given]
