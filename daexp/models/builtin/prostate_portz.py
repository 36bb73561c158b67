"""Portz, Kuang and Nagy (2012): prostate cancer with cell quotas, Model P of Wu (2021)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daexp.models.builtin.treatment import FEWEST_CELLS, LEAST_QUOTA, Treated, quota_growth
from daexp.models.layout import Field
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class ProstatePortz(Treated):
    """Androgen-dependent and -independent cells, their androgen quotas, and PSA P."""

    usual_start = (12, 0.2, 1.3, 1.3, 12)

    def fields(self) -> list[Field]:
        return [
            Field("x1", lower=FEWEST_CELLS),
            Field("x2", lower=FEWEST_CELLS),
            Field("Q1", unit="nmol/L", lower=LEAST_QUOTA),
            Field("Q2", unit="nmol/L", lower=LEAST_QUOTA),
            Field("P", unit="µg/L", lower=0),
        ]

    def rates(
        self,
        state: Array,
        *,
        u: Any,
        a_on: Any,
        a_off: Any,
        mu: Any,
        q1: Any,
        q2: Any,
        d1: Any,
        d2: Any,
        c1: Any,
        c2: Any,
        K1: Any,
        K2: Any,
        v_m: Any,
        v_h: Any,
        q_m: Any,
        b: Any,
        sigma0: Any,
        sigma1: Any,
        sigma2: Any,
        rho1: Any,
        rho2: Any,
        m: Any,
        delta: Any,
    ) -> Array:
        x1, x2, quota1, quota2, psa = state
        serum = a_off + u * (a_on - a_off)
        uptake = v_m * serum / (serum + v_h)
        switching = c1 * _hill(K1, quota1, 3) * x1 - c2 * _hill(quota2, K2, 3) * x2
        return np.array(
            [
                (quota_growth(mu, q1, quota1) - d1) * x1 - switching,
                (quota_growth(mu, q2, quota2) - d2) * x2 + switching,
                uptake * (q_m - quota1) / (q_m - q1) - mu * (quota1 - q1) - b * quota1,
                uptake * (q_m - quota2) / (q_m - q2) - mu * (quota2 - q2) - b * quota2,
                (sigma0 + sigma1 * _hill(quota1, rho1, m)) * x1
                + (sigma0 + sigma2 * _hill(quota2, rho2, m)) * x2
                - delta * psa,
            ]
        )


def _hill(value: Any, half: Any, power: Any) -> Any:
    return 1 / (1 + (half / value) ** power)
