"""The scores of many forecasts, as running totals for each lead and quantity."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from daexp.numerics.arrays import Array

_MOST_ITEMISED = 10
Series = list[float | None]


class Outcome(NamedTuple):
    """How one forecast fared at one time, with an entry a value."""

    quantity: Array
    error: Array
    crps: Array
    covered: Array
    error_free: Array
    error_persistence: Array
    """NaN where there was no earlier value."""
    value: Array
    """Measured from any origin that is fixed for the quantity; NaN if its mean means nothing."""
    event: Array | None = None
    """3 × the values that `run.forecast_event` scores: the event's forecast chance, whether it
    happened, and whether persistence says so."""


@dataclass
class EventScores:
    """A Brier score is the mean of (chance − outcome)²."""

    count: list[int]
    base_rate: Series
    brier: Series
    brier_persistence: Series
    brier_base_rate: Series


@dataclass
class LeadScores:
    count: list[int]
    rmse: Series
    crps: Series
    coverage: Series
    rmse_persistence: Series
    rmse_free: Series
    nse: Series | None


@dataclass
class _Leads:
    lead: list[float]


@dataclass
class HindcastFigures(LeadScores, _Leads):
    quantities: dict[str, LeadScores] = field(default_factory=dict)
    event: EventScores | None = None


_SUMS = (
    *("values", "squares", "crps", "covered", "free", "persisted", "persistence"),
    *("plain", "plain_squares", "sum", "sum_of_squares"),
)


def is_itemised(names: Sequence[str]) -> bool:
    """Say whether these quantities are also scored one by one."""
    return 1 < len(names) <= _MOST_ITEMISED


def no_totals(leads: int, quantities: int) -> Array:
    return np.zeros((leads, len(_SUMS), quantities))


def totals_of(outcome: Outcome, quantities: int) -> Array:
    """Return what an outcome adds to the totals of its lead."""
    persisted, is_plain = ~np.isnan(outcome.error_persistence), ~np.isnan(outcome.value)
    squares, value = outcome.error**2, np.where(is_plain, outcome.value, 0)
    terms = (
        *(None, squares, outcome.crps, np.where(np.isnan(squares), np.nan, outcome.covered)),
        *(outcome.error_free**2, persisted, np.where(persisted, outcome.error_persistence, 0) ** 2),
        *(is_plain, np.where(is_plain, squares, 0), value, value**2),
    )
    return np.array([np.bincount(outcome.quantity, term, quantities) for term in terms])


def event_totals(event: Array) -> Array:
    """Only values that persistence forecasts too count, so that the scores compare."""
    chance, happened, held = event[:, ~np.isnan(event[2])]
    terms = (np.ones(len(held)), happened, (chance - happened) ** 2, (held - happened) ** 2)
    return np.sum(terms, axis=1)


def event_scores(totals: Array) -> EventScores:
    with np.errstate(all="ignore"):
        rate, brier, held = totals[:, 1:].T / totals[:, 0]
    series = map(_listed, (rate, brier, held, rate * (1 - rate)))
    return EventScores(totals[:, 0].astype(int).tolist(), *series)


def hindcast_figures(
    leads: Array, counts: Array, totals: Array, names: Sequence[str], *, with_nse: bool
) -> HindcastFigures:
    """`counts` are of forecasts, and those of single quantities of values."""
    figures = HindcastFigures(leads.tolist(), **vars(_scores(totals, counts, with_nse)))
    if is_itemised(names):
        for place, name in enumerate(names):
            figures.quantities[name] = _scores(totals[..., [place]], totals[:, 0, place], with_nse)
    return figures


def _scores(totals: Array, counts: Array, with_nse: bool) -> LeadScores:
    """NSE = 1 − Σ (y − forecast)² / Σ (y − ȳ)², where each quantity has its own mean ȳ."""
    each = dict(zip(_SUMS, totals.swapaxes(0, 1), strict=True))
    whole = {name: sums.sum(axis=1) for name, sums in each.items()}
    scatter = each["sum_of_squares"] - each["sum"] ** 2 / np.maximum(each["plain"], 1)
    scatter = np.where(scatter > 1e-12 * each["sum_of_squares"], scatter, 0).sum(axis=1)
    with np.errstate(all="ignore"):
        return LeadScores(
            count=counts.astype(int).tolist(),
            rmse=_listed(np.sqrt(whole["squares"] / whole["values"])),
            crps=_listed(whole["crps"] / whole["values"]),
            coverage=_listed(whole["covered"] / whole["values"]),
            rmse_persistence=_listed(np.sqrt(whole["persistence"] / whole["persisted"])),
            rmse_free=_listed(np.sqrt(whole["free"] / whole["values"])),
            nse=_listed(1 - whole["plain_squares"] / scatter) if with_nse else None,
        )


def _listed(values: Array) -> Series:
    return [float(value) if np.isfinite(value) else None for value in values]
