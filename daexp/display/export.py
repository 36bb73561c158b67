"""A run's estimate as the rows of a table, read a block at a time."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from daexp.diagnostics.scores.observations import POSITION_COLUMNS
from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.storage.folder import RunFolder
from daexp.storage.journal import Journal
from daexp.storage.result import JournalArrays, Result, arrays_of
from daexp.storage.series import series_of
from daexp.text_files import as_text

_OBSERVED = "prediction/observed"
ESTIMATES = ("analysis", "forecast", "smoother", "prediction", _OBSERVED, "truth", "observations")
_BLOCK_NUMBERS = 1_000_000
_MOMENTS = ("mean", "spread")
_PARAMETERS = {"analysis": "parameters/", "smoother": "smoother/parameters/"}
_OBSERVATION_COLUMNS = ("name", *POSITION_COLUMNS, "value", "std", "status")
_SIGNS = {"below": "<", "above": ">"}
_CURES = {
    "smoother": "Run a smoother, or set method.smooth=true; if it was stopped, resume it.",
    "prediction": "Repeat it with run.forecast.",
    _OBSERVED: "Repeat it with run.forecast and output.observations=all.",
}


def estimate_rows(result: Result, estimate: str | None) -> Iterator[list[Any]]:
    """Return the header and then a row for each time. What is missing is refused at once."""
    if series := series_of(result):
        tables = {label: estimate_rows(part, estimate) for label, part in series.items()}
        return _stacked(result.config["obs"]["by"], tables)
    held = [name for name in ESTIMATES if f"{name}/mean" in result or f"{name}/state" in result]
    held += ["observations"] if "observations/at" in result else []
    estimate = estimate or [*held, "analysis"][0]
    if estimate not in held:
        cure = f"Give --estimate {' or '.join(held)}. {_CURES.get(estimate, '')}".strip()
        cure = cure if held else "`daexp show` says what became of it, and what it holds."
        raise InputError(f"{result.folder} holds no {estimate}. {cure}")
    if estimate == _OBSERVED:
        return _quantile_rows(result)
    if estimate == "observations":
        return _observation_rows(result)
    return _truth_rows(result) if estimate == "truth" else _rows(result, estimate)


def _stacked(by: str, tables: dict[str, Iterator[list[Any]]]) -> Iterator[list[Any]]:
    """One series after another. A column that a series lacks stays empty."""
    headers = {label: next(rows) for label, rows in tables.items()}
    names = list(dict.fromkeys(name for header in headers.values() for name in header))
    yield [as_text(by), *names]
    for label, rows in tables.items():
        for row in rows:
            yield [as_text(label), *map(dict(zip(headers[label], row, strict=True)).get, names)]


def _truth_rows(result: Result) -> Iterator[list[Any]]:
    yield ["time", *map(as_text, result["variable"].tolist())]
    for time, state in zip(_times(result, "truth"), _each_time(result, "truth/state"), strict=True):
        yield [time, *state.tolist()]


def _observation_rows(result: Result) -> Iterator[list[Any]]:
    """A long table that `obs=file` reads. A limit is written as it would be typed."""
    names = [n for n in _OBSERVATION_COLUMNS if f"observations/{n}" in result]
    columns = {name: result[f"observations/{name}"].tolist() for name in names}
    columns["name"] = [*map(as_text, columns["name"])]
    if "observations/censored" in result:
        pairs = zip(result["observations/censored"].tolist(), columns["value"], strict=True)
        columns["value"] = [f"{_SIGNS[side]}{value!r}" if side else value for side, value in pairs]
    yield ["time", *names]
    for row in zip(_times(result, "observations"), *columns.values(), strict=True):
        yield [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]


def _quantile_rows(result: Result) -> Iterator[list[Any]]:
    parts = [*_MOMENTS, *(f"q{100 * level:02.0f}" for level in result[f"{_OBSERVED}/quantile"])]
    names = result[f"{_OBSERVED}/quantity"].tolist()
    yield ["time", *(as_text(f"{name}_{part}") for name in names for part in parts)]
    columns = (_each_time(result, f"{_OBSERVED}/{name}") for name in (*_MOMENTS, "quantiles"))
    for time, *numbers in zip(_times(result, "prediction"), *columns, strict=True):
        values = np.column_stack(numbers).ravel().tolist()
        yield [time, *(None if math.isnan(value) else value for value in values)]


def _rows(result: Result, estimate: str) -> Iterator[list[Any]]:
    groups = {estimate: result["variable"].tolist()}
    if estimate in _PARAMETERS:
        for path in result:
            if path.startswith(_PARAMETERS[estimate]) and path.endswith("/mean"):
                group = path.removesuffix("/mean")
                groups[group] = [group.removeprefix("smoother/").replace("/", ".", 1)]
    names = (name for names in groups.values() for name in names)
    yield ["time", *(as_text(f"{name}_{moment}") for name in names for moment in _MOMENTS)]
    means, spreads = (
        zip(*(_each_time(result, f"{group}/{moment}") for group in groups), strict=False)
        for moment in _MOMENTS
    )
    # A smoother that was stopped lags behind the times.
    for time, mean, spread in zip(_times(result, estimate), means, spreads, strict=False):
        values = np.column_stack([np.hstack(mean), np.hstack(spread)]).ravel().tolist()
        yield [time, *(None if math.isnan(value) else value for value in values)]


def _each_time(result: Result, path: str) -> Iterator[Array]:
    arrays = arrays_of(result)
    if isinstance(arrays, JournalArrays) and result.folder:
        for rows in Journal.open(RunFolder(result.folder).checkpoint).pieces(path):
            yield from rows
        return
    length, *rest = arrays.shapes[path]
    step = max(1, _BLOCK_NUMBERS // math.prod(rest))
    for start in range(0, length, step):
        yield from arrays.read(path, slice(start, start + step))


def _times(result: Result, estimate: str) -> list[Any]:
    times = result[f"{estimate}/at" if estimate in ("prediction", "observations") else "time"]
    clock = arrays_of(result).record.clock
    if not clock:
        return times.tolist()
    dates = clock.dates(times).tolist()
    if all(date.time() == datetime.min.time() for date in dates):
        return [date.date().isoformat() for date in dates]
    digits = "milliseconds" if any(date.microsecond for date in dates) else "seconds"
    return [date.isoformat(timespec=digits) for date in dates]
