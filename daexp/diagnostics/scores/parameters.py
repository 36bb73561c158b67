"""What a method's belief says of the estimated parameters, and whether to trust it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from daexp.diagnostics.estimates import Estimate, Moments, Sample
from daexp.models.unknowns import Unknowns
from daexp.numerics.arrays import Array, triangular_root

STATISTICS = ("mean", "spread", "lower", "upper")
_INTERVAL = (0.025, 0.975)
_GAUSSIAN_POINTS = 1000
_NARROWED = 0.75  # At 0.71 the variance is halved, and the data weigh as much as the prior.
_OVERCONFIDENT = 5.0
_FAIR_WIDTH = (0.74, 1.35)  # 0.7 to 1.4, less the better fit's own sampling error.
_FAIR_SHIFT = 0.9


@dataclass
class ParameterPrior:
    mean: float
    std: float
    varies: bool
    true: float | None
    floor: float | None
    ceiling: float | None = None


@dataclass
class ParameterFigures:
    mean: float
    std: float
    lower: float
    upper: float
    prior_mean: float
    prior_std: float
    true: float | None


def score_parameters(estimates: Sequence[Estimate], unknowns: Unknowns) -> dict[str, Array]:
    """Return, under NAME/STATISTIC, each parameter's mean, spread and 95% interval by cycle."""
    rows = np.array([_statistics(estimate, unknowns) for estimate in estimates])
    return {
        f"{name}/{statistic}": rows[:, row, column]
        for row, statistic in enumerate(STATISTICS)
        for column, name in enumerate(unknowns.names)
    }


def parameter_warnings(
    name: str, series: Mapping[str, Array], prior: ParameterPrior, forgetting: str | None = None
) -> list[str]:
    """Judge one parameter by its stored statistics, its prior and any true value.

    `forgetting` says what, besides the data, may have kept its spread wide.
    """
    mean, spread = series["mean"], series["spread"]
    # Relative to the mean as well: a positive parameter found smaller has a smaller spread too.
    narrowing = spread[-1] / prior.std
    if prior.floor is not None and mean[-1] > prior.floor:
        relative = narrowing * (prior.mean - prior.floor) / (mean[-1] - prior.floor)
        if (ceiling := prior.ceiling) is not None and mean[-1] < ceiling:
            relative *= (ceiling - prior.mean) / (ceiling - mean[-1])
        moved = abs(mean[-1] - prior.mean) > prior.std
        narrowing = min(narrowing, relative) if moved else max(narrowing, relative)
    if prior.varies:
        narrowing = min(narrowing, spread.mean() / prior.std)
    if narrowing > _NARROWED and forgetting and not prior.varies:
        return [
            f"The run did not narrow {name}: its spread is {spread[-1]:.3g}, from a prior of "
            f"{prior.std:.3g}. The data may not be to blame. {forgetting}"
        ]
    if narrowing > _NARROWED:
        return [
            f"The data did not narrow {name}: its spread is {spread[-1]:.3g}, from a prior of "
            f"{prior.std:.3g}. Its estimate mostly repeats the prior; task=identifiability "
            "shows what these observations can tell."
        ]
    later = slice(len(mean) // 2, None)
    wander = 0 if prior.varies else (np.abs(mean[later] - mean[-1]) / spread[later]).max()
    error = 0 if prior.true is None or prior.varies else abs(mean[-1] - prior.true) / spread[-1]
    if spread[-1] < 1e-8 * prior.std:
        evidence = "almost nothing is left of the prior's"
    elif error > _OVERCONFIDENT:
        evidence = f"the true value lies {error:.3g} spreads away"
    elif wander > _OVERCONFIDENT:
        evidence = f"its estimate still moved by {wander:.3g} spreads in the second half of the run"
    else:
        return []
    return [
        f"The spread of {name} has collapsed to {spread[-1]:.3g}, and its interval is too narrow: "
        f"{evidence}. Try more members, some inflation or model.noise_std, or "
        f"estimate.{name}.timescale."
    ]


def disagreement(found: ParameterFigures, mean: float, std: float) -> str | None:
    """Say how a parameter's mean and std differ from those of a better fit, if they do."""
    ratio, shift = found.std / std, abs(found.mean - mean) / std
    faults = []
    if not _FAIR_WIDTH[0] <= ratio <= _FAIR_WIDTH[1]:
        faults.append(f"{ratio:.3g} times as wide")
    if shift > _FAIR_SHIFT:
        faults.append(f"off by {shift:.1f} stds")
    if not faults:
        return None
    digits = max(2 + math.floor(math.log10(abs(mean) + std)) - math.floor(math.log10(std)), 3)
    return f"is {mean:.{digits}g} ± {std:.2g}, and this run's interval is {' and '.join(faults)}"


def _statistics(estimate: Estimate, unknowns: Unknowns) -> Array:
    count = len(unknowns.names)
    if isinstance(estimate, Sample):
        free, weights = estimate.members[:, -count:], estimate.weights
    else:
        free, weights = estimate.mean[-count:] + _deviations(estimate, unknowns), None
    values = np.array(list(unknowns.values(free).values()))
    shares = np.full(len(free), 1 / len(free)) if weights is None else weights
    mean = values @ shares
    variance = (values - mean[:, None]) ** 2 @ shares
    if weights is None:
        variance *= len(free) / (len(free) - 1)
    ends = [
        np.interp(_INTERVAL, shares[order].cumsum() - shares[order] / 2, row[order])
        for row, order in zip(values, values.argsort(axis=1), strict=True)
    ]
    return np.vstack([mean, np.sqrt(variance), np.transpose(ends)])


def _deviations(estimate: Moments, unknowns: Unknowns) -> Array:
    """Return points that stand for a Gaussian of the free numbers, less its mean."""
    count, root = len(unknowns.names), estimate.parameter_root
    deviations = estimate.spread[-count:] * _points(count)
    if root is not None and (tied := unknowns.tied):
        triangle = triangular_root(root[:, tied])
        deviations[:, tied] = _points(count)[:, : len(triangle)] @ triangle
    return deviations


@cache
def _points(count: int) -> Array:
    """Return evenly spaced quantiles of the standard normal law, shuffled for each parameter."""
    chances = (np.arange(_GAUSSIAN_POINTS) + 0.5) / _GAUSSIAN_POINTS
    quantiles = np.array([NormalDist().inv_cdf(chance) for chance in chances])
    quantiles /= quantiles.std(ddof=1)
    return np.random.default_rng(0).permuted(np.tile(quantiles[:, None], count), axis=0)
