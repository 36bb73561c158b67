"""Counting the members that an external program fails on, and making others in their place."""

import math
import zlib
from typing import Any, ClassVar

import numpy as np

from daexp.models.external.process import Failure
from daexp.numerics.arrays import Array, split_mean


class Tally:
    carried: ClassVar[tuple[str, ...]] = ("counts",)

    def __init__(self) -> None:
        self.counts: dict[str, Any] = {
            **dict.fromkeys(("forecasts", "replaced", "crashed", "timed_out", "bad_output"), 0),
            "first": None,
        }

    def add(self, failure: Failure, member: int, time: float) -> None:
        self.counts[failure.kind] += 1
        told = f"For member {member} at time {time:g}, {failure}".strip()
        self.counts["first"] = self.counts["first"] or told


def replacements(survivors: Array, count: int) -> Array:
    """Draw states with the survivors' mean and covariance, within each variable's range.

    A copy of a survivor would stay one for good in a model without noise. The range keeps to any
    bounds that the survivors keep to. They seed the draw, so no stream of the run is touched.
    """
    rng = np.random.default_rng(zlib.crc32(survivors.tobytes()))
    mean, anomalies = split_mean(survivors)
    weights = rng.standard_normal((count, len(survivors))) / math.sqrt(len(survivors) - 1)
    return np.clip(mean + weights @ anomalies, survivors.min(axis=0), survivors.max(axis=0))
