"""The errors that the state explains best (Pathiraja and van Leeuwen 2018)."""

import math
from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.methods.model_error.base import UNLESS_REUSED
from daexp.methods.model_error.path import Residuals
from daexp.methods.model_error.weak_constraint import WeakConstraint
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array

_FEWEST_IN_BIN = 5


@dataclass(kw_only=True)
class Conditional(WeakConstraint):
    """Minimises Σ Var(η | x in a bin) over bins of like values, where 4D-Var takes Σ |η|²."""

    bins: int = key("Groups of like values, in each field.", 10, at_least=1, only_if=UNLESS_REUSED)

    def residuals_for(self, layout: Layout, states: Array) -> Residuals:
        places, bins = np.arange(states.size).reshape(states.shape), []
        for span in layout.slices.values():
            ordered = places[:, span].ravel()[np.argsort(states[:, span], axis=None, kind="stable")]
            bins += np.array_split(ordered, max(1, min(self.bins, len(ordered) // _FEWEST_IN_BIN)))

        def within_bins(errors: Array) -> Array:
            rows = errors.reshape(states.size, -1)
            groups = (rows[members] for members in bins)
            return np.vstack([(g - g.mean(axis=0)) / math.sqrt(max(len(g) - 1, 1)) for g in groups])

        return within_bins
