"""Means over seeds, and whether two of them really differ."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

SIGNIFICANCE = 0.05


@dataclass
class Gap:
    """How far a row is behind the best one."""

    mean: float
    error: float | None
    p: float | None
    """Two-sided, and multiplied by the number of rivals; None if the seeds are too few."""
    paired: bool

    @property
    def is_clear(self) -> bool:
        return self.p is not None and self.p < SIGNIFICANCE and self.mean > 0


def mean_and_error(values: Sequence[float]) -> tuple[float, float | None]:
    count = len(values)
    if count == 1:
        return values[0], None
    if min(values) == max(values):
        return values[0], 0.0
    mean = math.fsum(values) / count
    return mean, math.hypot(*(value - mean for value in values)) / math.sqrt(count * (count - 1))


def gap_between(
    best: Mapping[Any, float], other: Mapping[Any, float], *, same_data: bool, rivals: int
) -> Gap:
    """Compare losses by seed: a paired t test where seeds share their data, else Welch's."""
    shared = [seed for seed in best if seed in other]
    paired = same_data and (len(shared) > 1 or len(shared) == len(best) == len(other))
    if paired:
        mean, error = mean_and_error([other[seed] - best[seed] for seed in shared])
        freedom = len(shared) - 1.0
    else:
        (low, first), (high, second) = (mean_and_error([*v.values()]) for v in (best, other))
        mean, error, freedom = high - low, None, 1.0
        if first is not None and second is not None and (error := math.hypot(first, second)):
            shares = (first / error) ** 4, (second / error) ** 4
            freedom = 1 / (shares[0] / (len(best) - 1) + shares[1] / (len(other) - 1))
    if error is None:
        return Gap(mean, None, None, paired)
    if error == 0:
        return Gap(mean, 0.0, float(mean == 0), paired)
    from scipy.special import stdtr

    p = 2 * float(stdtr(freedom, -abs(mean) / error))
    return Gap(mean, error, min(1.0, p * rivals), paired)
