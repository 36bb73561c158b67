"""The table of observations, and the scores that need no truth, for a block of cycles."""

from collections.abc import Sequence

import numpy as np

from daexp.diagnostics.estimates import Fit
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations

STATUSES = ("used", "missing", "rejected")


def observation_table(batches: Sequence[Observations]) -> dict[str, Array]:
    """Return the columns that describe the observations themselves, a row a value."""
    return {
        "at": np.repeat(
            [batch.time for batch in batches], [len(batch.values) for batch in batches]
        ),
        "name": np.concatenate([batch.operator.labels for batch in batches]),
        "value": np.concatenate([batch.values for batch in batches]),
        "std": np.concatenate([batch.errors.std for batch in batches]),
    }


def score_observations(
    batches: Sequence[Observations], fits: Sequence[Fit]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the columns of the table, a row a value, and the scores, a row a cycle."""
    cycle = np.repeat(np.arange(len(batches)), [len(batch.values) for batch in batches])
    table = observation_table(batches)
    value, std = table["value"], table["std"]
    innovation = np.concatenate([fit.innovation for fit in fits])
    expected = np.sqrt(np.concatenate([fit.forecast_variance for fit in fits]) + std**2)
    status = np.isnan(value).astype(np.intp)
    table |= {
        "innovation": innovation,
        "innovation_std": expected,
        "status": np.array(STATUSES, dtype=bytes)[status],
    }
    counts = np.bincount(cycle * len(STATUSES) + status, minlength=len(batches) * len(STATUSES))
    scores = dict(zip(STATUSES, counts.reshape(-1, len(STATUSES)).T, strict=True))
    used = status == 0
    count = np.where(scores["used"] > 0, scores["used"], np.nan)

    def cycle_mean(values: Array) -> Array:
        return np.bincount(cycle, np.where(used, values, 0), len(batches)) / count

    return table, scores | {
        "innovation_mean": cycle_mean(innovation),
        "innovation_rms": np.sqrt(cycle_mean(innovation**2)),
        "innovation_ratio": cycle_mean((innovation / expected) ** 2),
        "observation_error": np.sqrt(cycle_mean(std**2)),
        "log_likelihood": np.array([fit.log_likelihood for fit in fits]),
    }
