"""The summary of task=simulate."""

import shlex

from daexp.display.summary import Row
from daexp.display.text import number, precise, short_path
from daexp.storage.result import Result, arrays_of
from daexp.tasks.simulate import OBSERVATION_FILE


def rows(result: Result) -> list[Row]:
    metrics = result.metrics
    return [
        Row("Cycles", str(metrics["cycles"])),
        Row("Mean", precise(metrics["mean"], metrics["std"]), "over all variables and times"),
        Row("Standard deviation", number(metrics["std"])),
        Row("Observations", str(metrics["observations"]["written"])),
    ]


def next_step(result: Result) -> str | None:
    if result.folder is None or not (result.folder / OBSERVATION_FILE).exists():
        return None
    path = shlex.quote(f"obs.path={short_path(result.folder / OBSERVATION_FILE)}")
    start = arrays_of(result).record.start
    return f"To assimilate them, with the same model keys: obs=file {path} run.start={start:.15g}"
