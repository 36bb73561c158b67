"""Writing CSV files that are safe to open in a spreadsheet."""

import csv
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from daexp.display import ranking
from daexp.errors import InputError
from daexp.storage.atomic import replacing
from daexp.sweeps.comparison import Comparison
from daexp.tasks.running.pipes import has_reader
from daexp.text_files import as_text

STANDARD_OUTPUT = Path("-")


def write_csv(path: Path, rows: Iterable[Sequence[Any]], *, overwrite: bool) -> None:
    """Write the whole file or none of it. Numbers keep every digit, and None is left empty."""
    if path == STANDARD_OUTPUT:
        csv.writer(sys.stdout, lineterminator="\n").writerows(
            takewhile(lambda _: has_reader(), rows)
        )
        return
    if path.exists() and not path.is_file():
        raise InputError(f"--csv {path} is not a file. Give a file's name, or - to print it.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or add --overwrite.")
    if not path.parent.is_dir():
        raise InputError(f"--csv {path}: there is no folder {path.parent}. Make it first.")
    with replacing(path.resolve()) as file:
        text = io.TextIOWrapper(file, "utf-8", errors="backslashreplace", newline="")
        try:
            csv.writer(text).writerows(rows)
        finally:
            text.detach()


def comparison_rows(comparison: Comparison) -> Iterator[list[Any]]:
    """Yield the header and then a row for each setup, with every score."""
    scores = list(dict.fromkeys([comparison.score, *comparison.rows[0].scores]))
    # A single run's own standard error would clash with the one over seeds.
    scores = [name for name in scores if name == comparison.score or not name.endswith("_stderr")]
    titles = [*comparison.keys, *(name + end for name in scores for end in ("", "_stderr"))]
    counts = ["runs", "failed", "lost", "outcome", "gap", "gap_stderr", "p", "paired"]
    yield [*map(as_text, titles), *counts, "error", "folders"]
    for row in ranking.ordered_rows(comparison):
        gap = row.gap
        errors = dict.fromkeys(str(run.error) for run in row.members if run.error)
        yield [
            *map(_setting_cell, row.settings.values()),
            *(figure for name in scores for figure in row.scores[name]),
            *(row.runs, row.failed, row.lost, ranking.outcome(comparison, row)),
            *((gap.mean, gap.error, gap.p, str(gap.paired).lower()) if gap else [None] * 4),
            as_text(" ".join(errors)),
            as_text(" | ".join(map(str, row.folders))),
        ]


def _setting_cell(value: Any) -> Any:
    if value is None or type(value) in (int, float):
        return value
    return as_text(ranking.setting_text(value))
