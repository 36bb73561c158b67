"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from daexp.display.text import console
from daexp.tasks.base import Progress

_LOG_SECONDS = 20.0


@contextmanager
def progress_display(label: str) -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _log_lines(label)
        return
    from rich import progress

    columns = (
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console(stderr=True), transient=True) as display:
        bar = display.add_task(label, total=None)
        yield lambda done, total: display.update(bar, completed=done, total=total)


def _log_lines(label: str) -> Progress:
    due = monotonic() + _LOG_SECONDS

    def log(done: float, total: float | None) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + _LOG_SECONDS
            print(f"{label}: {int(done)}" + (f" of {int(total)}" if total else ""), file=sys.stderr)

    return log
