"""Recording the values that the method was not given, and scoring those of `obs.evaluate`."""

import math
from dataclasses import dataclass

import numpy as np

from daexp.diagnostics.estimates import Steps
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array
from daexp.observations.aside import REASON_TEXTS, Reason
from daexp.observations.block import ObservationBlock
from daexp.storage.journal import UNSTORED, Journal

_MISSES = f"{UNSTORED}evaluated"


@dataclass
class Evaluated:
    count: int
    innovation_rms: float | None
    residual_rms: float | None


def record_aside(
    journal: Journal,
    table: dict[str, Array],
    scores: dict[str, Array],
    aside: tuple[Array, Array],
    block: ObservationBlock,
    steps: Steps,
    is_scored: Array,
) -> None:
    """To the method they were missing. Put them right in the table and in the counts."""
    (values, reasons), cycles = aside, np.repeat(np.arange(len(block)), block.counts)
    is_evaluated, is_misplaced = reasons == Reason.EVALUATED, reasons > Reason.EVALUATED
    table["value"] = np.where(reasons, values, table["value"])
    table["reason"] = np.where(reasons, np.array(REASON_TEXTS, bytes)[reasons], table["reason"])
    table["status"] = np.select(
        [is_evaluated, is_misplaced], [b"evaluated", b"rejected"], table["status"]
    )
    scores["missing"] = scores["missing"] - np.bincount(cycles[reasons > 0], minlength=len(block))
    scores["rejected"] = scores["rejected"] + np.bincount(cycles[is_misplaced], None, len(block))
    is_value = is_evaluated & (table["censored"] == b"" if "censored" in table else True)
    if not is_value.any():
        return
    values = np.where(block.column(lambda each: each.first.is_logarithm), np.log(values), values)
    for name, estimates in (("innovation", steps.forecast), ("residual", steps.analysis)):
        predicted = block.predicted(np.array([each.mean for each in estimates]))
        misses = wrapped(values - predicted, table.get("period"))
        table[name] = np.where(is_value, misses, table[name])
    rows = is_value & is_scored[cycles]
    misses = np.column_stack([table["innovation"][rows], table["residual"][rows]])
    journal.append(_MISSES, misses, "value", "kind")


def evaluated_figures(journal: Journal) -> Evaluated | None:
    if _MISSES not in journal.entries:
        return None
    misses = journal.read(_MISSES)[""]
    sizes = (math.sqrt(np.mean(column**2)) if len(column) else None for column in misses.T)
    return Evaluated(len(misses), *sizes)
