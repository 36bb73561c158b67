"""The summary of task=fit: the parameters and the fit, and then the rest of its last run."""

from copy import copy
from typing import Any

from daexp.display.summaries import assimilate
from daexp.display.summary import Row
from daexp.display.text import number, precise, with_error
from daexp.storage.result import Result

_MOST_GROUPS = 20
_NEED_A_FILTER = ("Spread", "Innovation RMS", "Implied obs.std", "Forecast RMSE", "CRPS", "Final ")


def rows(result: Result) -> list[Row]:
    metrics = result.metrics
    if metrics["converged"] is None:
        return []
    table = [_parameter(name, figures) for name, figures in metrics["parameters"].items()]
    table += _groups(result)
    likelihood, error = metrics["log_likelihood"], metrics["log_likelihood_stderr"]
    if error:
        table.append(
            Row("Log-likelihood", with_error(likelihood, error), "± its Monte Carlo error")
        )
    else:
        table.append(Row("Log-likelihood", precise(likelihood, 1, 7)))
    if metrics["aic"] is not None:
        table.append(Row("AIC", precise(metrics["aic"], 1, 6), "lower is better, on the same data"))
    table.append(Row("Converged", "yes" if metrics["converged"] else "NO"))
    if metrics["groups"]:
        used = Row("Observations used", str(metrics["observations"]["used"]))
        return [*table, used, Row("Residual RMS", number(metrics["residual_rms"]))]
    return table + (_last_run(result) if metrics["cycles"] else [])


def _groups(result: Result) -> list[Row]:
    """Return a row for each series, with the parameters in which they differ."""
    groups, common = result.metrics["groups"], result.metrics["parameters"]
    table = []
    for label, own in list(groups.items())[:_MOST_GROUPS]:
        names = [name for name in own if name not in common or "between" in common[name]]
        values = ", ".join(f"{name} {number(own[name]['mean'], 4)}" for name in names)
        table += [Row(f"{result.config['obs']['by']} {label}", "", values)] if names else []
    if table and len(groups) > _MOST_GROUPS:
        table.append(Row("  and more", "", f"metrics.json has all {len(groups):,}"))
    return table


def _last_run(result: Result) -> list[Row]:
    """Return the rows of the ordinary run at the answer, less those that say nothing new."""
    left_out: tuple[str, ...] = ("Log-likelihood", "Cycles")
    if result.metrics["likelihood_method"] == "free":
        left_out += (*_NEED_A_FILTER, "  persistence", "  variance")
    bare = copy(result)
    bare.metrics = result.metrics | {"parameters": {}}
    return [row for row in assimilate.rows(bare) if not row.label.startswith(left_out)]


def _parameter(name: str, figures: dict[str, Any]) -> Row:
    mean, std, verdict = figures["mean"], figures["std"], figures.get("profile")
    low, high, true = (precise(figures[end], std) for end in ("lower", "upper", "true"))
    intervals = {
        (True, True): f"95%: {low} to {high}",
        (True, False): f"95%: over {low}",
        (False, True): f"95%: under {high}",
    }
    remarks = [
        "not determined" if verdict == "flat" else "on its bound" * figures.get("on_bound", False),
        intervals.get((figures["lower"] is not None, figures["upper"] is not None)),
        f"std between series {number(figures['between'], 3)}" if "between" in figures else "",
        f"R-hat {figures['r_hat']:.3f}" if figures.get("r_hat") else "",
        f"worth {figures['effective_size']:.0f} draws" if "effective_size" in figures else "",
        "" if figures["true"] is None else f"true {true}",
    ]
    value = precise(mean, std, 5) + (f" ± {number(std, 2)}" if std else "")
    return Row(name, value, "; ".join(filter(None, remarks)))
