"""The order of the summary for a method that takes all observations at once."""

from daexp.display.summary import Row

_FIRST = ("Parameter ", "Residual RMS", "Implied obs.std")
_OF_THE_PRIOR = ("Forecast RMSE", "Innovation RMS", "  persistence", "  variance", "Log-likelihood")


def fit_first(rows: list[Row]) -> list[Row]:
    """Lead with the parameters and the fit. Its forecasts are the prior's run, so those go last."""
    first = [row for start in _FIRST for row in rows if row.label.startswith(start)]
    last = [row for row in rows if row.label.startswith(_OF_THE_PRIOR)]
    marked = [
        row if row.label.startswith(" ") else row._replace(remark="of the prior, before the fit")
        for row in last
    ]
    return first + [row for row in rows if row not in first + last] + marked
