"""Hirata, Bruchovsky and Aihara (2010): piecewise linear prostate cancer, Model H of Wu (2021)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from daexp.models.builtin.treatment import FEWEST_CELLS, Treated
from daexp.models.layout import Field
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class ProstateHirata(Treated):
    """Sensitive, reversibly resistant and irreversibly resistant cells, in units of PSA."""

    observables: ClassVar[Mapping[str, str]] = {"P": "alpha*(x1 + x2 + x3)"}

    usual_start = (10, 0.3, 0.05)

    def fields(self) -> list[Field]:
        return [Field(x, unit="µg/L", lower=FEWEST_CELLS) for x in ("x1", "x2", "x3")]

    def psa(self, x: Array, params: Params) -> Any:
        return params["alpha"] * x[:3].sum(axis=0)

    def rates(
        self,
        state: Array,
        *,
        u: Any,
        alpha: Any,
        w_on_11: Any,
        w_on_21: Any,
        w_on_22: Any,
        w_on_31: Any,
        w_on_32: Any,
        w_on_33: Any,
        w_off_11: Any,
        w_off_12: Any,
        w_off_22: Any,
        w_off_33: Any,
    ) -> Array:
        x1, x2, x3 = state
        off = 1 - u
        return np.array(
            [
                u * w_on_11 * x1 + off * (w_off_11 * x1 + w_off_12 * x2),
                u * (w_on_21 * x1 + w_on_22 * x2) + off * w_off_22 * x2,
                u * (w_on_31 * x1 + w_on_32 * x2 + w_on_33 * x3) + off * w_off_33 * x3,
            ]
        )
