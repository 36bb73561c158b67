"""From which analyses `run.forecast_every` forecasts, and to which later times.

Cycles are counted from 1, and cycle 0 is the start.
"""

import math

import numpy as np

from daexp.errors import InputError, suggest
from daexp.numerics.arrays import Array
from daexp.tasks.setup.experiment import Experiment

_SLACK = 1e-6  # Of an interval.


def quantity_names(experiment: Experiment) -> list[str]:
    """Return a twin's fields, or the names that a file observes."""
    if data := experiment.real_data:
        return [label.decode() for label in np.unique(data.batches.labels)]
    return [field.name for field in experiment.model.layout.fields]


class HindcastPlan:
    """A forecast starts only from an analysis that has seen nothing later: a window's last."""

    def __init__(self, experiment: Experiment) -> None:
        settings, data = experiment.settings, experiment.real_data
        assert settings.run.forecast_every
        self.every, self.cycles = settings.run.forecast_every, experiment.cycles
        self.window = settings.method.window_length(self.cycles)
        self._start, self._interval = experiment.start, experiment.usual_interval
        self._times = data.times[: self.cycles] if data else None
        # A trained model error has seen all of its training.
        self._first = max(experiment.burn_in, experiment.training) + 1
        self._reach = settings.run.forecast + _SLACK * self._interval
        self._check(experiment)
        self.event = settings.run.forecast_event
        self._check_event(experiment)
        self.leads = self._interval * np.arange(1, self._longest_lead() + 1)
        if not len(self.leads):
            raise InputError(
                f"run.forecast_every finds nothing to score: within run.forecast="
                f"{settings.run.forecast:g} of the analyses that it would start from, there is no "
                f"later observation time. Those are about {self._interval:g} apart. Use a longer "
                "run.forecast, more run.cycles or less run.burn_in."
            )

    @property
    def waits_for_windows(self) -> bool:
        return bool(self._first % self.window or self.every % self.window)

    def next_issue(self, done: int) -> int:
        """Return the first cycle after `done`, a window's end, from which a forecast starts."""
        due = self._first + max(math.ceil((done + 1 - self._first) / self.every), 0) * self.every
        return math.ceil(due / self.window) * self.window

    def time_of(self, cycle: int) -> float:
        if self._times is None or not cycle:
            return self._start + cycle * self._interval
        return float(self._times[cycle - 1])

    def targets(self, issue: int) -> range:
        """Return the cycles that a forecast reaches."""
        if self._times is None:
            last = issue + int(self._reach / self._interval)
        else:
            last = int(self._times.searchsorted(self.time_of(issue) + self._reach, "right"))
        return range(issue + 1, min(last, self.cycles) + 1)

    def place(self, issue: int, target: int) -> int:
        """Return the place in `leads` of the one that is nearest."""
        lead = (self.time_of(target) - self.time_of(issue)) / self._interval
        return max(math.ceil(lead - 0.5 - _SLACK), 1) - 1

    def event_at(
        self, cycle: int, quantity: Array, chance: Array, values: Array, held: Array
    ) -> Array | None:
        """Return `Outcome.event`. `held` is what persistence forecasts."""
        if not (event := self.event):
            return None
        if self._clock:
            date = self._clock.dates(np.array([self.time_of(cycle)]))[0]
            if date.astype("datetime64[M]").astype(int) % 12 + 1 not in event.months:
                return None
        rows = [chance, values < event.below, np.where(np.isnan(held), np.nan, held < event.below)]
        return np.array(rows)[:, quantity == self._event_quantity]

    def _check_event(self, experiment: Experiment) -> None:
        if not (event := self.event):
            return
        if event.quantity not in (names := quantity_names(experiment)):
            raise InputError(
                f"run.forecast_event.quantity={event.quantity} is not scored. "
                + suggest(event.quantity, names)
            )
        self._event_quantity = names.index(event.quantity)
        self._clock = experiment.clock if event.months else None
        if event.months and not self._clock:
            raise InputError("run.forecast_event.months needs dates. Give run.start as a date.")

    def _longest_lead(self) -> int:
        longest, issue = 0, self.next_issue(0)
        while issue < self.cycles:
            if targets := self.targets(issue):
                longest = max(longest, self.place(issue, targets[-1]) + 1)
            if self._times is None:  # In a twin no later forecast reaches further.
                break
            issue = self.next_issue(issue)
        return longest

    def _check(self, experiment: Experiment) -> None:
        settings = experiment.settings
        if not settings.run.forecast:
            raise InputError(
                "run.forecast_every needs run.forecast, the time to forecast from each analysis. "
                f"Give that, as in run.forecast={5 * experiment.trial_interval:g}."
            )
        if 1 < self.cycles <= self.window:
            cure = "" if settings.method.forecast_is_prior else "a shorter method.window, or "
            raise InputError(
                f"method={settings.tree['method']['name']} takes all observations at once, so each "
                "analysis has seen the data that would score its forecast. Remove "
                f"run.forecast_every, or use {cure}a filter such as method=etkf."
            )
