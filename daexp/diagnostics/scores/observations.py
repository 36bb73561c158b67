"""The table of observations, and the scores that need no truth, for a block of cycles."""

import numpy as np

from daexp.diagnostics.estimates import Steps
from daexp.numerics.arrays import Array
from daexp.observations.block import ObservationBlock

STATUSES = ("used", "missing", "rejected")
_REASONS = ("", "no value given", "outlier: beyond obs.reject")
_SIDES = ("", "above", "below")
POSITION_COLUMNS = ("position_x", "position_y", "position_z")


def observation_table(block: ObservationBlock) -> dict[str, Array]:
    """Return the columns that describe the observations themselves, a row a value."""
    table = {
        "at": np.repeat(block.times, block.counts),
        "name": block.column(lambda series: series.first.operator.labels),
        "value": block.column(lambda s: s.values if s.originals is None else s.originals),
        "std": block.column(lambda series: series.first.errors.std),
    }
    if block.first.sides is not None:
        table["censored"] = np.array(_SIDES, dtype=bytes)[block.column(lambda s: s.sides)]
    if block.first.periods is not None:
        table["period"] = block.column(lambda series: series.first.periods)
    if not isinstance(block.first.is_logarithm, bool):
        table["logarithm"] = block.column(lambda series: series.first.is_logarithm).astype(np.uint8)
    if block.first.operator.is_off_grid:
        sites = [(s.first.operator.positions, len(s.times)) for s in block.series]
        positions = np.vstack([np.tile(each, (n, 1)) for each, n in sites if each is not None])
        table |= dict(zip(POSITION_COLUMNS, positions.T[::-1], strict=False))
    return table


def score_observations(
    block: ObservationBlock, steps: Steps, analyses: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the columns of the table, a row a value, and the scores, a row a cycle.

    `analyses` holds the analysis mean at each cycle.
    """
    lengths = block.counts
    starts = (lengths.cumsum() - lengths)[lengths > 0]

    def cycle_sum(values: Array) -> Array:
        sums = np.zeros(len(block), np.result_type(values, np.intp))
        sums[lengths > 0] = np.add.reduceat(values, starts, dtype=sums.dtype)
        return sums

    table = observation_table(block)
    if steps.error_variance is not None:
        table["std"] = np.sqrt(steps.error_variance)
    value, std, innovation = table["value"], table["std"], steps.innovation
    expected = np.sqrt(steps.forecast_variance + std**2)
    status = np.isnan(value).astype(np.uint8)
    if steps.rejected is not None:
        status[steps.rejected] = STATUSES.index("rejected")
    residual = block.residuals(analyses, std**2)
    table |= {
        "innovation": innovation,
        "residual": residual,
        "innovation_std": expected,
        "status": np.array(STATUSES, dtype=bytes).take(status),
        "reason": np.array(_REASONS[: int(status.max(initial=0)) + 1], dtype=bytes).take(status),
    }
    scores = {name: cycle_sum(status == code) for code, name in enumerate(STATUSES)}
    used = status == 0
    are_all_used = used.all()
    count = np.where(scores["used"] > 0, scores["used"], np.nan)

    def cycle_mean(values: Array) -> Array:
        return cycle_sum(values if are_all_used else np.where(used, values, 0)) / count

    log_likelihood = steps.log_likelihood.copy()
    rejected = status == STATUSES.index("rejected")
    is_limit = table["censored"] != b"" if "censored" in table else np.zeros(len(status), bool)
    if rejected.any():
        assert block.first.reject_beyond is not None
        charges = np.zeros(len(status))
        charges[rejected] = outlier_log_density(
            innovation[rejected], expected[rejected], block.first.reject_beyond
        )
        # For a limit, that density's whole tail.
        charges[rejected & is_limit] += np.log(np.abs(innovation[rejected & is_limit]))
        log_likelihood += cycle_sum(charges)
    if block.first.originals is not None:
        # From the density of the logarithms to that of the values.
        is_density = block.column(lambda series: series.first.is_logarithm) & ~is_limit
        log_likelihood -= cycle_sum(np.log(np.where((used | rejected) & is_density, value, 1)))
    return table, scores | {
        "innovation_mean": cycle_mean(innovation),
        "innovation_rms": np.sqrt(cycle_mean(innovation**2)),
        "residual_rms": np.sqrt(cycle_mean(residual**2)),
        "desroziers_variance": cycle_mean(residual * innovation),
        "innovation_ratio": cycle_mean((innovation / expected) ** 2),
        "observation_error": np.sqrt(cycle_mean(std**2)),
        "log_likelihood": log_likelihood,
    }


def outlier_log_density(innovation: Array, std: Array, limit: float) -> Array:
    """Return log(Φ(−k) k σ / d²), for an innovation d beyond k = `limit` of its stds σ.

    Beyond the limit this holds as much probability as the normal law does, so the whole is still a
    density, and no setting gains on average by rejecting. It falls off so slowly that a wild value
    hardly pulls on σ.
    """
    from scipy.special import log_ndtr

    return np.asarray(log_ndtr(-limit) + np.log(limit * std) - 2 * np.log(np.abs(innovation)))
