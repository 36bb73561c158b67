"""Phan et al. (2019): prostate cancer with serum androgen, Model T of Wu (2021)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daexp.models.builtin.treatment import FEWEST_CELLS, LEAST_QUOTA, Treated, quota_growth
from daexp.models.layout import Field
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class ProstateT(Treated):
    """Sensitive and resistant tumour, cell androgen Q, serum androgen A, and PSA P."""

    usual_start = (0.01, 0.0005, 10, 11.63, 10)

    def fields(self) -> list[Field]:
        return [
            Field("x1", unit="L", lower=FEWEST_CELLS),
            Field("x2", unit="L", lower=FEWEST_CELLS),
            Field("Q", unit="nmol/L", lower=LEAST_QUOTA),
            Field("A", unit="nmol/L", lower=0),
            Field("P", unit="µg/L", lower=0),
        ]

    def rates(
        self,
        state: Array,
        *,
        u: Any,
        mu: Any,
        q1: Any,
        q2: Any,
        b: Any,
        d1: Any,
        d2: Any,
        R1: Any,
        R2: Any,
        sigma: Any,
        epsilon: Any,
        A0: Any,
        m: Any,
        c: Any,
        K: Any,
        delta1: Any,
        delta2: Any,
        gamma1: Any,
        gamma2: Any,
    ) -> Array:
        x1, x2, quota, serum, psa = state
        tumour = x1 + x2
        resistant_share = x2 / np.maximum(tumour, FEWEST_CELLS)
        growth1 = quota_growth(mu, q1, quota) - d1 * R1 / (quota + R1)
        growth2 = quota_growth(mu, q2, quota) - d2 * R2 / (quota + R2)
        mutation = c * K / (quota + K) * x1
        return np.array(
            [
                (growth1 - delta1 * x1) * x1 - mutation,
                (growth2 - delta2 * x2) * x2 + mutation,
                m * (serum - quota) - mu * (quota - q1 + (q1 - q2) * resistant_share),
                gamma2 + gamma1 * (A0 * (1 - u) - serum),
                (b + sigma * tumour) * quota - epsilon * psa,
            ]
        )
