"""The summary of task=sensitivity."""

from daexp.display.summary import Row
from daexp.display.text import number, precise
from daexp.storage.result import Result
from daexp.tasks.sensitivity.task import PARAMETER_SHARE

_MOST_ROWS = 10


def rows(result: Result) -> list[Row]:
    metrics = result.metrics
    if metrics["value"] is None:
        return []
    how = "the exact adjoint" if metrics["exact"] else "an adjoint by differences"
    influences = [abs(entry["influence"]) for entry in metrics["by_variable"].values()]
    found = [
        Row(
            "Forecast",
            precise(metrics["value"], max(influences, default=None), 7),
            f"{metrics['quantity']} at lead {metrics['lead']:g}",
        ),
        Row(
            "Gradient error", number(metrics["gradient_error"], 1), f"{how}, checked by differences"
        ),
        Row("Initial state", "", "the change from a rise by prior.std"),
    ]
    for name, size in metrics["by_field"].items():
        found.append(Row(f"  field {name}", number(size), "root sum of squares over its points"))
    found += _ranking(metrics["by_variable"])
    if metrics["by_parameter"]:
        found.append(Row("Parameters", "", f"the change from a rise by {PARAMETER_SHARE:.0%}"))
    return found + _ranking(metrics["by_parameter"])


def _ranking(entries: dict[str, dict[str, float]]) -> list[Row]:
    ranked = sorted(entries.items(), key=lambda pair: -abs(pair[1]["influence"]))
    found = [
        Row(f"  {name}", f"{entry['influence']:+.4g}", f"gradient {entry['gradient']:.6g}")
        for name, entry in ranked[:_MOST_ROWS]
    ]
    if rest := ranked[_MOST_ROWS:]:
        found.append(Row(f"  {len(rest)} more", "", "in metrics.json"))
    return found
