"""An error variance for methods that carry no covariance."""

from typing import ClassVar

import numpy as np

from daexp.models.layout import Layout
from daexp.numerics.arrays import Array

# The mean remembers about this many values, within the limits on the weight of one time.
_VALUES_REMEMBERED = 200
_LEAST_WEIGHT, _MOST_WEIGHT = 0.03, 0.3


class RunningError:
    """Each field's running mean squared error, as a multiple of the prior's variance.

    A field that was never observed takes the mean multiple of those that were.
    """

    carried: ClassVar[tuple[str, ...]] = ("multiples", "floors", "times")

    def __init__(self, layout: Layout, prior_std: Array) -> None:
        count = len(layout.fields)
        self._field_of = np.repeat(np.arange(count), [field.size for field in layout.fields])
        known = prior_std > 0
        # A variable that starts certain has no scale of its own, and borrows the others'.
        borrowed = np.mean(prior_std[known] ** 2) if known.any() else 1.0
        self._pattern = np.where(known, prior_std**2, borrowed)
        self.multiples = np.full(count, float(known.any()))
        self.floors, self.times = np.zeros(count), np.zeros(count)

    def variance(self) -> Array:
        multiples, observed = np.maximum(self.multiples, self.floors), self.times > 0
        if observed.any() and not observed.all():
            multiples[~observed] = multiples[observed].mean()
        return multiples[self._field_of] * self._pattern

    def add(self, variables: Array, squared_errors: Array, noise: Array) -> None:
        """Take in unbiased estimates, which observation errors of variance `noise` blur."""
        fields, pattern, size = self._field_of[variables], self._pattern[variables], len(self.times)
        counts = np.bincount(fields, minlength=size)
        present, counts = counts > 0, np.maximum(counts, 1)
        self.times = self.times + present
        steady = np.clip(counts / _VALUES_REMEMBERED, _LEAST_WEIGHT, _MOST_WEIGHT)
        weight = present * np.maximum(steady, 1 / (self.times + 1))
        latest = np.bincount(fields, squared_errors / pattern, size) / counts
        self.multiples = self.multiples + weight * (latest - self.multiples)
        # An error below the running mean's own standard error cannot be told from none.
        blur = np.bincount(fields, noise / pattern, size) / counts * np.sqrt(weight / counts)
        self.floors = np.where(present, blur, self.floors)
