"""The runs of many series within one result: /groups/label names them, and /groups/N holds each."""

import json
from typing import Any

import numpy as np

from daexp.numerics.arrays import Array
from daexp.storage.journal import Journal
from daexp.storage.record import RunRecord
from daexp.storage.result import Arrays, Result, arrays_of, with_arrays

_LABELS, _RECORDS = "groups/label", "groups/facts"


def series_path(place: int) -> str:
    """A label is the user's text, and may not be fit for a path."""
    return f"groups/{place}/"


def add_series(journal: Journal, label: str, run: Journal) -> None:
    place = journal.entries[_LABELS]["shape"][0] if _LABELS in journal.entries else 0
    for path, entry in run.results.items():
        values = np.concatenate(list(run.pieces(path)))
        journal.put(series_path(place) + path, values, *entry["axes"], **entry["attributes"])
    journal.append(_LABELS, np.array([label]), "label")
    journal.append(_RECORDS, np.array([json.dumps(run.record.as_json())]), "label")


def series_of(result: Result) -> dict[str, Result]:
    """Return each series' run by its label; nothing for a run of one series."""
    if _LABELS not in result:
        return {}
    pairs = enumerate(zip(result[_LABELS].tolist(), result[_RECORDS].tolist(), strict=True))
    return {
        label: with_arrays(result, _Part(arrays_of(result), series_path(place), facts))
        for place, (label, facts) in pairs
    }


class _Part:
    def __init__(self, whole: Arrays, prefix: str, facts: str) -> None:
        self._whole, self._prefix = whole, prefix
        self.record = RunRecord.read(json.loads(facts))
        own = {p.removeprefix(prefix): p for p in whole.shapes if p.startswith(prefix)}
        self.shapes = {path: whole.shapes[full] for path, full in own.items()}

    @property
    def axes(self) -> dict[str, tuple[str, ...]]:
        return {path: self._whole.axes[self._prefix + path] for path in self.shapes}

    def read(self, path: str, index: Any = ()) -> Array:
        return self._whole.read(self._prefix + path, index)
