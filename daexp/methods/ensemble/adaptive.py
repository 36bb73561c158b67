"""An inflation factor that learns from the innovations."""

import math
from typing import ClassVar

import numpy as np

from daexp.methods.innovation import Innovation

_FIRST = 1.05
_LARGEST = 1.5
_RATE = 0.001


class AdaptiveFactor:
    """Grows while the innovations are larger than the forecast spread explains; else shrinks."""

    carried: ClassVar[tuple[str, ...]] = ("factor",)

    def __init__(self) -> None:
        self.factor = _FIRST

    def learn(self, innovation: Innovation) -> None:
        seen, departure = innovation.seen, innovation.departure
        expected = 1 + np.einsum("kp,kp->p", seen, seen)
        surprise = float((departure**2 / expected - 1).sum()) / math.sqrt(2 * len(departure))
        self.factor = min(max(self.factor * math.exp(_RATE * min(surprise, 10)), 1.0), _LARGEST)
