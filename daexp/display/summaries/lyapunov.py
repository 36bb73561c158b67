"""The summary of task=lyapunov."""

from daexp.display.summary import Row
from daexp.display.text import number, with_error
from daexp.storage.result import Result, arrays_of

_MOST_LISTED = 6
_CLEAR = 3  # Standard errors from zero.


def rows(result: Result) -> list[Row]:
    metrics, arrays = result.metrics, arrays_of(result)
    pairs = list(zip(metrics["exponents"], metrics["exponents_stderr"], strict=True))
    if not pairs:
        return []
    count, size = len(pairs), arrays.shapes["variable"][0]
    unit = arrays.record.time_unit or "time units"
    growing = sum(error is not None and rate > _CLEAR * error for rate, error in pairs)
    listed = range(count) if count <= _MOST_LISTED else [*range(_MOST_LISTED - 1), count - 1]
    doubt = f"errors grow e-fold in {number(1 / pairs[0][0], 3)} {unit}" if growing else ""
    sum_error = metrics["sum_stderr"] or 0  # For many models the sum is a constant.
    return [
        *(Row(f"Exponent {i + 1}", with_error(*pairs[i]), "" if i else doubt) for i in listed),
        Row("Positive", str(growing), f"by more than {_CLEAR} standard errors"),
        Row(
            "Sum",
            with_error(metrics["sum"], sum_error if sum_error > 1e-5 * abs(metrics["sum"]) else 0),
            f"of all {size}" if count == size else f"of the leading {count} of {size}",
        ),
        Row("Kaplan–Yorke dimension", number(metrics["kaplan_yorke_dimension"])),
        Row("Averaged over", number(metrics["duration"], 6), unit),
    ]
