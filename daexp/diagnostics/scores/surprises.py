"""Single values that the forecast could not have given, which no mean or median shows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from daexp.diagnostics.estimates import Estimate, Sample, Steps
from daexp.diagnostics.scores.observations import POSITION_COLUMNS
from daexp.numerics.arrays import Array
from daexp.numerics.clock import Clock
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock

_FEWEST_STDS = 30.0
_FALSE_ALARMS = 1e-3  # In a whole run, under a law with heavy tails or rare events.
_FORECAST_REACH = 3.0  # Stds by which a forecast is given the benefit of the doubt.
# A prediction of zero stands as a logarithm of -708, which no real miss or spread comes near.
_ZERO_MISS, _ZERO_SPREAD = 350.0, 10.0
_LARGEST = 1e300  # JSON has no infinity.


@dataclass
class Surprise:
    at: float
    name: str
    position: list[float]
    value: float
    expected: float
    stds: float
    is_zero: bool = False
    relation: str = "="


@dataclass
class Surprises:
    count: int
    first: Surprise
    worst: Surprise


@dataclass
class Lookout:
    cycles: int
    fits_whole_record: bool
    averages_members: bool
    """If so, one member that predicts zero spoils the analysis of a logarithm."""

    def note(
        self,
        known: Surprises | None,
        table: Mapping[str, Array],
        block: ObservationBlock,
        steps: Steps,
        first: int,
    ) -> Surprises | None:
        """Add those in a block of cycles, from its cycle number `first` on."""
        miss, std = table["innovation"], table["innovation_std"]
        spread = np.sqrt(steps.forecast_variance)
        is_zero = np.zeros(len(miss), bool)
        if block.first.originals is not None:
            is_zero = (miss > _ZERO_MISS) | (self.averages_members & (spread > _ZERO_SPREAD))
            is_zero &= block.column(lambda series: series.first.is_logarithm)
        if self.fits_whole_record:
            # The forecast is the prior's run, whose spread may hide any value.
            left, around, after = np.hstack([*map(_after_analysis, block.batches, steps.analysis)])
            is_worse = np.abs(left / after) > np.abs(miss / std)
            miss, std, spread = np.where(is_worse, [left, after, around], [miss, std, spread])
        stds = np.abs(miss / std)
        suspect = (is_zero | (stds > _FEWEST_STDS)) & (table["status"] == b"used")
        starts = np.append(0, block.counts.cumsum())
        for index in np.unique(starts.searchsorted(np.flatnonzero(suspect), "right") - 1):
            if index < first:
                continue
            batch, span = block.batches[index], slice(starts[index], starts[index + 1])
            left = miss[span] - np.sign(miss[span]) * _FORECAST_REACH * spread[span]
            nearest = (batch.values - left)[None]
            law = batch.law(steps.analysis[index].mean[None], nearest)
            chance = law.chance_of_miss(batch.values, nearest)[0]
            is_rare = chance * self.cycles * len(chance) < _FALSE_ALARMS
            rows = starts[index] + np.flatnonzero(suspect[span] & (is_rare | is_zero[span]))
            if len(rows):
                row = rows[stds[rows].argmax()]
                found = _describe(table, row, miss[row], stds[row], batch, row - starts[index])
                found.is_zero = bool(is_zero[row])
                known = known or Surprises(0, found, found)
                known.count += len(rows)
                known.worst = max(known.worst, found, key=lambda one: one.stds)
        return known


def surprise_warning(known: Surprises, clock: Clock | None, has_real_data: bool) -> str:
    first, worst = known.first, known.worst
    said = f"The value {_in_words(first, clock)}."
    if known.count > 1:
        said += f" It is one of {known.count} such values"
        said += "." if worst == first else f"; the worst, {_in_words(worst, clock)}."
    if first.is_zero or worst.is_zero:
        cure = (
            "Keep the prediction above zero, by the prior or by adding a small floor to the "
            "observed quantity, or use obs.distribution=gaussian."
        )
    elif has_real_data:
        cure = (
            "If the value is wrong, correct it, or leave it out with obs.missing or obs.reject. "
            "If it is right, the prior, the model's noise or the errors allow too little."
        )
    else:
        cure = "The prior, the spread or the errors allow too little."
    return f"{said} The estimates and the likelihood may be far off. {cure}"


def _after_analysis(batch: Observations, analysis: Estimate) -> Array:
    """Return observed minus predicted, the spread of the predictions, and that with errors."""
    assert isinstance(analysis, Sample)
    predicted = batch.predict(analysis.members)
    spread, std = predicted.std(axis=0), batch.errors.std
    if not batch.is_gaussian:
        std = np.sqrt(batch.error_variance(analysis.members))
    total = np.hypot(spread, std)
    return np.array([batch.innovation(predicted.mean(axis=0), total**2), spread, total])


def _describe(
    table: Mapping[str, Array], row: int, miss: float, stds: float, batch: Observations, place: int
) -> Surprise:
    value = table["value"][row]
    expected = batch.in_own_units(batch.values - miss)[place]
    return Surprise(
        at=batch.time,
        name=table["name"][row].decode(),
        position=[float(table[name][row]) for name in POSITION_COLUMNS if name in table],
        value=float(value),
        expected=float(np.clip(expected, -_LARGEST, _LARGEST)),
        stds=float(min(stds, _LARGEST)),
        relation="=" if batch.sides is None else "=><"[batch.sides[place]],
    )


def _in_words(found: Surprise, clock: Clock | None) -> str:
    value, expected = found.value, found.expected
    place = ", ".join(f"{x:.10g}" for x in found.position)
    said = f"{found.name} {found.relation} {value:.12g}"
    row = f"{said}{place and f' at ({place})'} {when(found.at, clock)}"
    if found.is_zero:
        return f"{row} meets a prediction of zero, which lognormal errors cannot explain"
    # Enough digits to tell the two apart, however far from zero they lie.
    digits = 4 + int(np.log10(max(abs(expected) / (abs(value - expected) or np.inf), 1)))
    return (
        f"{row} misses its prediction of {expected:.{digits}g} by {found.stds:.3g} standard "
        "deviations"
    )


def when(time: float, clock: Clock | None) -> str:
    if clock:
        date = np.datetime_as_string(clock.dates(np.array([time]))[0], "s")
        return f"on {date.replace('T', ' ')}".removesuffix(" 00:00:00")
    return f"at time {time:.12g}"
