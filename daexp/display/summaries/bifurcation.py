"""The summary of task=bifurcation."""

from typing import Any

from daexp.display.summary import Row
from daexp.display.text import number
from daexp.storage.result import Result

_MOST_LISTED = 12
_MOST_VARIABLES = 4


def rows(result: Result) -> list[Row]:
    metrics = result.metrics
    if not metrics["branches"]:
        return []
    name, (low, high), points = metrics["parameter"], metrics["range"], metrics["points"]
    held = ", ".join(f"{other}={value:g}" for other, value in metrics["held"].items())
    # Of many points, those that border a stable stretch matter most.
    first = sorted(points, key=lambda point: point["unstable"][0])[:_MOST_LISTED]
    table = [
        Row("Parameter", name, f"from {low:g} to {high:g}" + (held and f", with {held}")),
        Row("Branches", str(metrics["branches"])),
        *(_row(name, point) for point in points if point in first),
    ]
    if len(points) > len(first):
        table.append(Row("Other points", str(len(points) - len(first)), "see metrics.json"))
    return table if points else [*table, Row("Folds", "none", "nor any change of stability")]


def _row(name: str, point: dict[str, Any]) -> Row:
    fewer, more = point["unstable"]
    words = [f"{fewer} ↔ {more} unstable directions"] if fewer != more else []
    if point["period"]:
        words.append(f"period {number(point['period'])}")
    if len(point["state"]) <= _MOST_VARIABLES:
        words.append(", ".join(f"{k}={number(v)}" for k, v in point["state"].items()))
    label = point["kind"][0].upper() + point["kind"][1:]
    return Row(label, f"{name} = {number(point['value'], 6)}", "; ".join(words))
