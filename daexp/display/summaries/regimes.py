"""The summary of task=regimes."""

import numpy as np

from daexp.display.summary import Row
from daexp.display.text import number
from daexp.storage.result import Result, arrays_of

_MOST_LISTED = 4


def rows(result: Result) -> list[Row]:
    metrics = result.metrics
    if not metrics["count"]:
        return []
    times, names = metrics["switched_after"][:_MOST_LISTED], result["quantity"].tolist()
    clock = arrays_of(result).record.clock
    shown = [f"{time:.10g}" for time in times]
    if clock:
        shown = np.datetime_as_string(clock.dates(np.array(times)), "auto").tolist()
    more = " and later times" if metrics["switches"] > len(times) else ""
    criteria = ", ".join(
        f"{count}: {'no split found' if value is None else number(value, 6)}"
        for count, value in metrics["criteria"].items()
    )
    table = [
        Row("Regimes", str(metrics["count"]), f"the criterion, least is best, is for {criteria}"),
        Row("Switches", str(metrics["switches"]), f"after {', '.join(shown)}{more}" * bool(times)),
    ]
    for label, regime in enumerate(metrics["regimes"], 1):
        table.append(Row(f"Regime {label}", f"{regime['share']:.1%}", "of the times"))
        for place, name in enumerate(names[:_MOST_LISTED]):
            own = ", ".join(number(lag[place][place], 3) for lag in regime["coefficients"])
            remark = f"noise std {number(regime['std'][place])}" + (own and f"; own lags {own}")
            table.append(Row(f"  mean of {name}", number(regime["mean"][place], 6), remark))
    return table
