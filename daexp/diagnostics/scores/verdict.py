"""Whether a filter has lost track, which it can do while all its numbers stay finite."""

import math

import numpy as np

from daexp.diagnostics.scores.averages import Reader, time_mean

_FEWEST_CYCLES = 10
_OVERCONFIDENCE = 3.0
_INNOVATION_RATIO = 3.0


def lost_track(
    read: Reader, burn_in: int, variability: float | None, forecast_is_prior: bool = False
) -> str | None:
    """Return the evidence that the filter lost track, over the scored cycles or their end."""
    cycles = len(read("at"))
    stretches = [("", burn_in)]
    tail = (cycles - burn_in) // 5
    if tail >= _FEWEST_CYCLES:
        stretches.append((f"over the last {tail} cycles ", cycles - tail))
    for when, first in stretches:
        evidence = _by_truth(read, first, variability)
        if not evidence and not forecast_is_prior:
            evidence = _by_innovations(read, first)
        if evidence:
            return when + evidence
    return _no_skill(read, burn_in, variability)


def _by_truth(read: Reader, first: int, variability: float | None) -> str | None:
    error, spread = time_mean(read("rmse_analysis")[first:]), time_mean(read("spread")[first:])
    if error is None or spread is None or not variability:
        return None
    noise = time_mean(read("observation_error")[first:]) or math.inf
    if error > _OVERCONFIDENCE * spread and error > min(0.25 * variability, noise):
        return f"its error is {error:.3g}, while its spread claims {spread:.3g}"
    return None


def _by_innovations(read: Reader, first: int) -> str | None:
    ratio, values = read("innovation_ratio")[first:], read("used")[first:].sum()
    if not values:
        return None
    # The median, so that a few wild observations are not taken for a lost filter.
    known = np.sort(ratio[~np.isnan(ratio)])
    typical = float(known[(len(known) - 1) // 2]) if len(known) else 0.0
    if typical > _INNOVATION_RATIO + 5 * math.sqrt(2 / values):
        return (
            f"its forecasts miss the observations by {math.sqrt(typical):.3g} times what its "
            "spread and obs.std allow"
        )
    return None


def _no_skill(read: Reader, burn_in: int, variability: float | None) -> str | None:
    errors = read("rmse_analysis")[burn_in:]
    noise = time_mean(read("observation_error")[burn_in:])
    # A short or quiet truth varies less than the noise, and then says nothing about skill.
    if len(errors) < _FEWEST_CYCLES or not variability or noise is None or variability < 2 * noise:
        return None
    if errors.mean() > 0.9 * variability:
        return (
            f"its error of {errors.mean():.3g} is no better than the model's own variability "
            f"of {variability:.3g}"
        )
    return None
