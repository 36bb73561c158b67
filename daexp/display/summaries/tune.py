"""The summary of task=tune."""

import shlex

from daexp.display.summary import Row
from daexp.display.text import number
from daexp.storage.result import Result


def rows(result: Result) -> list[Row]:
    metrics = result.metrics
    first = f"{number(metrics['first_score'], 7)} at the first guess"
    return [
        Row("Trials", str(metrics["trials"])),
        Row(f"Best {metrics['score']}", number(metrics["best_score"], 7), first),
        *(Row(key, str(value), _variance(key, value)) for key, value in metrics["best"].items()),
    ]


def next_step(result: Result) -> str | None:
    overrides = result.metrics["overrides"]
    return f"Use: {shlex.join(overrides)}" if overrides else None


def _variance(key: str, value: float | list[float]) -> str:
    return f"variance {value**2:.5g}" if key.endswith("std") and isinstance(value, float) else ""
