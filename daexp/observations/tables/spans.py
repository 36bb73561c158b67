"""The spans of time that a table's totals and means cover."""

from dataclasses import replace

import numpy as np

from daexp.models.marks import Marks
from daexp.numerics.arrays import Array
from daexp.observations.events import sites_of
from daexp.observations.history import History
from daexp.observations.tables.matching import Entries
from daexp.observations.tables.times import Times

_UNUSUAL = 1.5  # Times the usual span.


def mean_spans(
    entries: Entries, times: Times, things: Array, history: History | None = None
) -> tuple[Entries, dict[int, Marks]]:
    """Return where the mean of each of these things restarts, and the entries that can be used.

    A thing's rows are those that give it a value, and those that list it at a time with no value at
    all. A mean that reaches back before the start is made missing.
    """
    at, values, marks = times.values[entries.rows], entries.values.copy(), {}
    counts = ~np.isnan(values)
    counts |= ~np.isin(at, at[counts])
    order = np.flatnonzero(counts)[np.argsort(entries.things[counts], kind="stable")]
    bounds = entries.things[order].searchsorted([things, things + 1])
    sites = sites_of(entries.operator.subset(things))
    for thing, site, first, last in zip(things.tolist(), sites, *bounds, strict=True):
        own = order[first:last]
        ends = np.unique(at[own])
        if history:
            ends = np.append(history.mean_ends.get(site, ()), ends[ends > history.end])
        ends = ends if len(ends) else np.array([times.start])
        if ends[0] <= times.start:
            whole_after = ends[min(int(ends.searchsorted(times.start)), len(ends) - 1)]
            values[own[at[own] <= whole_after]] = np.nan
        gaps = np.diff(ends, prepend=times.start)
        usual = float(np.median(gaps[gaps > 0])) if gaps.max() > 0 else np.inf
        if ends[-1] + usual < at.max():  # While the rows go on, only a value ends a span.
            ends = np.append(ends, ends[-1] + ((at.max() - ends[-1]) // usual + 1) * usual)
        marks[thing] = Marks(ends, usual)
    return replace(entries, values=values), marks


def long_span(ends: Array, times: Times) -> tuple[float, float] | None:
    """Return the first span that passes over rows, and is so long that one may end within it."""
    ends = np.unique(np.append(times.start, ends[ends > times.start]))
    gaps, rows = np.diff(ends), np.unique(times.values)
    if not len(gaps):
        return None
    passes_rows = rows.searchsorted(ends[1:]) > rows.searchsorted(ends[:-1], "right")
    found = np.flatnonzero(passes_rows & (gaps > _UNUSUAL * np.sort(gaps)[(len(gaps) - 1) // 2]))
    return (ends[found[0]], ends[found[0] + 1]) if len(found) else None


def span_doubt(what: str, ends: Array, times: Times) -> list[str]:
    if (span := long_span(ends, times)) is None:
        return []
    return [
        f"{what} covers the times from {span[0]:g} to {span[1]:g}, which is longer than usual, "
        "since the rows between have no value for it. If one is missing there, add a row that "
        "holds only its time."
    ]
