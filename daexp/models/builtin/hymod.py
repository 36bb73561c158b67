"""HYMOD, from a catchment's rain to its river's flow."""

from dataclasses import dataclass

import numpy as np

from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array

_STORES = ("soil", "quick1", "quick2", "quick3", "slow")


@dataclass(kw_only=True)
class Hymod(Model):
    """A soil store, three quick stores in a row, and a slow one beside them (Boyle 2001).

    A step is one day, with the rain `P` and the potential evaporation `E` in mm a day. The soil's
    capacity varies over the catchment, up to `cmax`, by a power law with the exponent `b`. The
    share `alpha` of the runoff goes the quick way. `area` is in km², and the flow in l/s.
    """

    time_unit = "days"
    is_discrete = True
    may_be_predictable = True
    observables = {"flow": "area/0.0864 * (Kq/(1 - Kq)*quick3 + Ks/(1 - Ks)*slow)"}  # noqa: RUF012

    def describe(self) -> Layout:
        return Layout(*(Field(name, unit="mm", lower=0) for name in _STORES))

    def typical_state(self, rng: np.random.Generator) -> Array:
        return np.zeros(len(_STORES))

    def step(
        self,
        x: Array,
        t: float,
        dt: float,
        *,
        P: Array,
        E: Array,
        cmax: Array,
        b: Array,
        alpha: Array,
        Kq: Array,
        Ks: Array,
        area: Array,
    ) -> Array:
        rain, top = np.maximum(P, 0) * dt, cmax / (b + 1)
        held = np.clip(x[0], 0, top)
        filled = cmax * (1 - (1 - held / top) ** (1 / (b + 1)))
        soil = top * (1 - (1 - np.minimum((filled + rain) / cmax, 1)) ** (b + 1))
        runoff = np.maximum(rain - (soil - held), 0)
        stores, inflow = np.empty(x.shape), alpha * runoff
        stores[0] = np.maximum(soil - E * dt * soil / top, 0)
        kept = (1 - Kq) ** dt
        for index in (1, 2, 3):
            water = x[index] + inflow
            stores[index], inflow = kept * water, (1 - kept) * water
        stores[4] = (1 - Ks) ** dt * (x[4] + (1 - alpha) * runoff)
        return stores
