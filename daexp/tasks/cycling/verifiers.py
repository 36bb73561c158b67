"""What a forecast from the middle of a run is held against: the truth, or the file's later rows."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Estimate, Gaussian, Sample
from daexp.diagnostics.scores.by_lead import Outcome
from daexp.diagnostics.scores.predictive import (
    Observer,
    chance_below,
    covers,
    expected_values,
    misses,
    observed_values,
)
from daexp.diagnostics.scores.states import score_states
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.tasks.cycling.hindcast_plan import HindcastPlan
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.sources import Source, Twin, fork

_DRAWS = 1000
Forecast = Estimate | Gaussian | None
"""None for one that blew up."""


class AgainstTruth:
    """Persistence keeps the mean of the analysis."""

    carried: ClassVar[tuple[str, ...]] = ()

    def __init__(self, experiment: Experiment, plan: HindcastPlan) -> None:
        fields = experiment.model.layout.fields
        self._viewpoint, self._plan = experiment.viewpoint, plan
        self._quantity = np.repeat(np.arange(len(fields)), [field.size for field in fields])

    def follow(self, cycles: range) -> None:
        """Nothing need be kept."""

    def begin(self, belief: Belief, source: Source) -> None:
        twin = fork(source)
        assert isinstance(twin, Twin)
        self._twin, self._held = twin, self._viewpoint.states([belief.state])[0].mean

    def expect(self, cycle: int, sample: Sample) -> Array:
        return sample.mean[: len(self._quantity)]

    def verify(self, cycle: int, forecast: Forecast, free: Array | None) -> Outcome | None:
        """Take the cycles after `begin` in turn."""
        truth = self._twin.advance_truth(self._plan.time_of(cycle - 1), self._plan.time_of(cycle))
        error = crps = covered = chance = blank = np.full(len(truth), np.nan)
        if forecast is not None:
            states = self._viewpoint.states([forecast])
            scores = score_states(states, truth[None])
            assert scores.crps is not None
            error, crps, covered = truth - scores.mean[0], scores.crps[0], covers(states[0], truth)
            chance = chance_below(states[0], self._plan.event.below) if self._plan.event else blank
        error_free = blank if free is None else truth - free
        event = self._plan.event_at(cycle, self._quantity, chance, truth, self._held)
        errors = (error, crps, covered, error_free, truth - self._held)
        return Outcome(self._quantity, *errors, blank, event)


class AgainstRows:
    """Persistence keeps each site's last value."""

    carried: ClassVar[tuple[str, ...]] = ("latest",)

    def __init__(
        self,
        experiment: Experiment,
        plan: HindcastPlan,
        revise: Callable[[Observations], Observations],
        rng: np.random.Generator,
    ) -> None:
        """`revise` gives observations the errors that the method assumes by now."""
        assert experiment.real_data
        self._batches, self._viewpoint = experiment.real_data.batches, experiment.viewpoint
        self._revise, self._plan = revise, plan
        level = plan.event.below if plan.event else 0.0
        self._observer = Observer(rng, self._viewpoint.model.layout.clip, _DRAWS, level)
        names, self._quantity = np.unique(self._batches.labels, return_inverse=True)
        self.latest = np.full(len(self._quantity), np.nan)
        # Sums of squares about 0 would lose the variance of values that lie far from it.
        sites, values = self._batches.values_of(0, experiment.cycles)
        self._origin = np.zeros(len(names))
        self._origin[self._quantity[sites]] = values

    def follow(self, cycles: range) -> None:
        sites, values = self._batches.values_of(cycles.start - 1, cycles.stop - 1)
        self.latest[sites] = values

    def begin(self, belief: Belief, source: Source) -> None:
        """The rows are there already."""

    def expect(self, cycle: int, sample: Sample) -> Array:
        return expected_values(self._viewpoint.observations(self._batches[cycle - 1]), sample)

    def verify(self, cycle: int, forecast: Forecast, free: Array | None) -> Outcome | None:
        batch, sites = self._batches[cycle - 1], self._batches.sites_at(cycle - 1)
        values, quantity = observed_values(batch), self._quantity[sites]
        if not (known := ~np.isnan(values)).any():
            return None
        error = crps = covered = chance = blank = np.full(len(values), np.nan)
        if forecast is not None:
            found = self._observer(self._revise(self._viewpoint.observations(batch)), forecast)
            error, crps, covered, chance = found.error, found.crps, found.covered, found.below
        columns = (quantity, chance, values, self.latest[sites])
        event = self._plan.event_at(cycle, *(column[known] for column in columns))
        values = values - self._origin[quantity]
        outcome = (
            *(quantity, error, crps, covered, blank if free is None else misses(batch, free)),
            misses(batch, self.latest[sites]),
            values if batch.periods is None else np.where(batch.periods > 0, np.nan, values),
        )
        return Outcome._make([*(column[known] for column in outcome), event])
