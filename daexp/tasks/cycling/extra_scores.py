"""`run.extra_scores`: the energy score, and the budget of what the analyses add."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Centred, Estimate, Sample, Steps
from daexp.diagnostics.scores.states import energy_score
from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.storage.record import RunRecord
from daexp.tasks.setup.experiment import Experiment

_MOST_MEMBERS = 5000  # The energy score takes every pair.
_INCREMENTS = "increments/"


class ExtraScores:
    carried: ClassVar[tuple[str, ...]] = ("time", "states")

    def __init__(self, experiment: Experiment) -> None:
        settings, method = experiment.settings, experiment.settings.method
        self._wanted, self._viewpoint = settings.run.extra_scores, experiment.viewpoint
        self._layout = experiment.model.layout
        # Within a window, a forecast does not start from the analysis before it.
        self._reruns = method.forecast_is_prior or method.window_length(experiment.cycles) > 1
        self.time: float | None = None
        self.states: Array | None = None
        if "energy_score" in self._wanted and (
            experiment.real_data or not 0 < (method.ensemble_size or 0) <= _MOST_MEMBERS
        ):
            raise InputError(
                f"The energy score needs a twin, and an ensemble of up to {_MOST_MEMBERS:,} "
                "members. Remove it from run.extra_scores."
            )
        model = experiment.model
        can_rerun = model.pauses_cheaply and not model.has_chance
        if "increments" in self._wanted and (
            not model.has_memory or (self._reruns and not can_rerun)
        ):
            raise InputError(
                "Increments need a forecast from each analysis, which this model and method do "
                "not give. Use a filter, or remove them from run.extra_scores."
            )

    def of(self, times: Array, steps: Steps, truth: Array | None) -> dict[str, Array]:
        scores = {}
        if "energy_score" in self._wanted and truth is not None:
            pairs = zip(self._viewpoint.states(steps.analysis), truth, strict=True)
            scores["energy_score"] = np.array([energy_score(*pair) for pair in pairs])
        if "increments" in self._wanted:
            added = np.array([*map(self._added, times.tolist(), steps.forecast, steps.analysis)])
            for name, span in self._layout.slices.items():
                scores[_INCREMENTS + name] = added[:, span].mean(axis=1)
        return scores

    def _added(self, time: float, forecast: Estimate | Centred, analysis: Estimate) -> Array:
        """The first has none: that analysis corrects the prior, and not the model."""
        if self.time is None:
            before = np.full(len(analysis.mean), np.nan)
        elif self._reruns:
            assert self.states is not None
            with self._viewpoint.model.tally.uncounted():
                before = self._viewpoint.model.advance(self.states, self.time, time).mean(axis=0)
        else:
            before = forecast.mean
        self.time = time
        if self._reruns:
            self.states = analysis.members if isinstance(analysis, Sample) else analysis.mean[None]
        return analysis.mean - before


def mean_increments(series: Mapping[str, Array], record: RunRecord) -> dict[str, float] | None:
    """Return for each field what the scored analyses added to its mean, per unit time."""
    first, times = max(record.burn_in, 1), series.get("at", np.empty(0))
    found = {
        name.removeprefix(_INCREMENTS): float(added[first:].sum() / (times[-1] - times[first - 1]))
        for name, added in series.items()
        if name.startswith(_INCREMENTS) and len(added) > first
    }
    return found or None
