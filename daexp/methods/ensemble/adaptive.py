"""An inflation factor that learns from the innovations."""

import math
from typing import ClassVar

import numpy as np

from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import column_squares

_FIRST = 1.04
_LARGEST = 2.0
_RATE = 0.001
_MOST_LEARNT = 3.0
_MEMORY = 10
_ALARM = 0.5
_BOOST = 0.1
_MOST_SQUARED_MISS = 16.0


class AdaptiveFactor:
    """Holds the forecast spread to what the innovations show, as Anderson (2007) does.

    A slow part settles where the two agree on average. A quick part acts only while recent
    innovations are larger than chance allows, and so catches a filter that is losing track.
    """

    carried: ClassVar[tuple[str, ...]] = ("settled", "recent")

    def __init__(self) -> None:
        self.settled = _FIRST
        """The slow part of the factor."""
        self.recent = 0.0
        """A running mean of the surprise."""

    @property
    def factor(self) -> float:
        return min(self.settled + _BOOST * max(self.recent - _ALARM, 0), _LARGEST)

    def learn(self, innovation: Innovation) -> None:
        surprise = _surprise(innovation)
        self.recent += (surprise - self.recent) / _MEMORY
        change = _RATE * min(surprise, _MOST_LEARNT)
        self.settled = min(max(self.settled * math.exp(change), 1.0), _LARGEST)


def _surprise(innovation: Innovation) -> float:
    """Return the slope of the log-likelihood in the forecast variance, in standard deviations.

    With v = yᵀ y and s = v / (1 + v), that is Σ s (d² / (1 + v) − 1) / √(2 Σ s²).
    Each observation counts alone, so that it holds for localized filters too.
    """
    variance = column_squares(innovation.observed_anomalies)
    expected = 1 + variance
    share = variance / expected
    information = float(share.dot(share)) / 2
    if not information:
        return 0.0
    misses = np.minimum(innovation.vector**2 / expected, _MOST_SQUARED_MISS)
    # With plenty of data it is the relative error of the variance instead, or the factor would
    # overshoot on large networks.
    return float(share.dot(misses - 1)) / 2 / max(math.sqrt(information), information)
