"""The summary of task=identifiability."""

from typing import Any

from daexp.display.summary import Row
from daexp.display.text import number, precise
from daexp.storage.result import Result

_HOPELESS = 10  # As a standard error of a logarithm.
_LEAST_SHARE = 1e-5  # A smaller error reads better in the unit of its value.


def rows(result: Result) -> list[Row]:
    metrics = result.metrics
    if metrics["rank"] is None:
        return []
    rank, free, condition = metrics["rank"], metrics["free"], metrics["condition"]
    start = (
        "the start is known" if metrics["known_start"] else "the start is as unsure as its prior"
    )
    verdict = "full rank" if rank == free else "the data cannot tell these parameters apart"
    table = [
        Row("Observations", str(metrics["observations"]["used"]), start),
        Row("Rank", f"{rank} of {free}", verdict),
        Row("Condition", number(condition, 2) if condition else "singular"),
    ]
    if "misfit" in metrics:
        table.append(Row("Misfit", number(metrics["misfit"], 3), "standard deviations, as fitted"))
    table += [_parameter(name, figures) for name, figures in metrics["parameters"].items()]
    return table + [Row("Weak direction", "", words) for words in metrics["weak_directions"]]


def _parameter(name: str, figures: dict[str, Any]) -> Row:
    value, share = precise(figures["value"], figures["stderr"]), figures["relative_stderr"]
    if figures["stderr"] is None or ((share or 0) > _HOPELESS and figures["logarithmic"]):
        return Row(name, value, "; ".join(filter(None, ["not determined", _profile(figures)])))
    error = number(figures["stderr"], 2)
    if share is not None and share >= _LEAST_SHARE:
        error = f"{float(f'{100 * share:.2g}'):g}%"
    return Row(name, f"{value} ± {error}", _profile(figures))


def _profile(figures: dict[str, Any]) -> str:
    low, high = (precise(figures.get(end), figures["stderr"]) for end in ("lower", "upper"))
    return {
        "bounded": f"95% from {low} to {high}",
        "open below": f"95% under {high}; no lower limit found",
        "open above": f"95% over {low}; no upper limit found",
        "flat": "flat profile: no limit found either way",
    }.get(figures.get("profile", ""), "")
