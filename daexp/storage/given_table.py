"""A table in memory as observations. It becomes a JSON file, so a file's rules hold for it."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from daexp.errors import InputError

_MARK = "# The table that daexp.run was given.\n"


@contextmanager
def as_file(table: Any) -> Iterator[Path]:
    """Yield a temporary file that holds the table. Errors speak of the table, not of the file."""
    text = _MARK + json.dumps(_cells(table))
    with TemporaryDirectory(prefix="daexp-") as folder:
        path = Path(folder).resolve() / "observations.json"
        path.write_text(text, encoding="utf-8")
        try:
            yield path
        except InputError as error:
            named = str(error).replace(f"{path}, record ", "the table, row ")
            error.args = (re.sub("^the", "The", named.replace(str(path), "the table")),)
            raise


def check_replaceable(path: Path) -> None:
    """Refuse to put a table in the place of a file of the user's."""
    if path.is_file() and not path.is_symlink():
        with path.open(encoding="utf-8", errors="replace") as file:
            if file.read(len(_MARK)) == _MARK:
                return
    if path.exists() or path.is_symlink():
        raise InputError(
            f"{path} is no part of an earlier run, and this run would replace it. Move it, or "
            "choose another folder."
        )


def _cells(table: Any) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for label, column in _columns(table):
        if isinstance(label, tuple) or (name := str(label)) in found:
            raise InputError(
                f"observations has the column {label!r}, whose name is repeated or has several "
                "levels. Give each column a plain name of its own."
            )
        is_text = isinstance(column, str | bytes)
        if is_text or not (isinstance(column, Sequence) or np.ndim(column) == 1):
            raise InputError(f"observations[{name!r}] is no column. Give a value for each row.")
        found[name] = [_cell(value, name) for value in _values(column)]
    lengths = {name: len(cells) for name, cells in found.items()}
    if not any(lengths.values()):
        raise InputError("observations has no rows. Give a column of times and one of values.")
    if len(set(lengths.values())) > 1:
        short, long = (pick(lengths, key=lengths.__getitem__) for pick in (min, max))
        raise InputError(
            f"observations has {lengths[long]} rows of {long}, and {lengths[short]} of {short}. "
            "Give all columns one length, with NaN for what is missing."
        )
    return found


def _columns(table: Any) -> list[tuple[Any, Any]]:
    """A pandas table is known by what it can do, since pandas need not be installed."""
    if isinstance(table, Mapping):
        indexes = [column.index for column in table.values() if hasattr(column, "iloc")]
        if not all(index.equals(indexes[0]) for index in indexes):
            raise InputError(
                "The columns of observations have different indexes, so their rows may not match. "
                "Join them first, as with pandas.DataFrame(columns)."
            )
        return list(table.items())
    if not hasattr(table, "iloc"):
        raise InputError(
            f"observations takes a pandas table or a dict of columns, not {type(table).__name__}. "
            'For a file, give "obs=file" and "obs.path=...".'
        )
    frame = table.to_frame() if table.ndim == 1 else table
    index, levels = frame.index, []
    for place, name in enumerate(index.names):
        level = index.get_level_values(place)
        if name is None and level.dtype.kind not in "iu":  # Whole numbers only count the rows.
            levels.append(("index" if "time" in frame.columns else "time", level))
        elif name is not None and name not in frame.columns:
            levels.append((name, level))
    return [*levels, *frame.items()]


def _values(column: Any) -> Any:
    """pandas would turn 0.1 in single precision into 0.10000000149."""
    is_single = getattr(column, "dtype", None) == np.float32
    return np.asanyarray(column) if is_single else column


def _cell(value: Any, name: str) -> Any:
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float | np.floating):
        number = float(value if isinstance(value, float) else str(value))
        if number.is_integer() and abs(number) < 2**53:  # A gap makes floats of years and labels.
            return int(number)
        return None if number != number else number
    if isinstance(value, timedelta | np.timedelta64):
        raise InputError(
            f"observations[{name!r}] holds durations. Divide them by the unit of model time, as "
            "in column / numpy.timedelta64(1, 'D'), or give dates."
        )
    if isinstance(value, Integral | np.bool_):
        return int(value)
    if isinstance(value, np.datetime64):
        return None if np.isnat(value) else value.astype("datetime64[us]").item().isoformat()
    if isinstance(moment := getattr(value, "start_time", value), date):  # A period has a start.
        return moment.isoformat()
    if isinstance(value, list | tuple | dict | np.ndarray):
        raise InputError(f"observations[{name!r}] has several values in a row. Give it one.")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
