"""Recording a smoother's estimates, which come in order but later than the filter's."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Estimate
from daexp.diagnostics.scores.bands import state_bands
from daexp.diagnostics.scores.states import root_mean_square, score_states
from daexp.numerics.arrays import Array
from daexp.storage.journal import Journal
from daexp.tasks.setup.experiment import Experiment


class SmootherRecorder:
    carried: ClassVar[tuple[str, ...]] = ("cycles", "truths")

    def __init__(self, journal: Journal, experiment: Experiment) -> None:
        self.cycles = 0
        """Negative while the estimates that come belong to the times of an earlier run."""
        self.truths: list[Array] = []
        """The truth at each cycle that is not yet smoothed."""
        self._journal = journal
        self._experiment = experiment

    def record(self, estimates: Sequence[Estimate]) -> None:
        """Score and store the estimates of the next cycles."""
        earlier = min(max(-self.cycles, 0), len(estimates))
        self.cycles += earlier
        if not len(estimates := estimates[earlier:] if earlier else estimates):
            return
        journal, viewpoint, count = self._journal, self._experiment.viewpoint, len(estimates)
        selection = self._experiment.selection
        kept = selection.is_stored(self.cycles + 1 + np.arange(count))
        states = viewpoint.states(estimates)
        scores = score_states(states)
        if journal.can_extend("smoother/lower", self.cycles):
            members = self._experiment.settings.method.ensemble_size or 0
            for end, values in state_bands(states, members).items():
                journal.append(f"smoother/{end}", selection.of(values, kept), "time", "variable")
        journal.append("smoother/mean", selection.of(scores.mean, kept), "time", "variable")
        journal.append("smoother/spread", selection.of(scores.spread, kept), "time", "variable")
        if viewpoint.unknowns:
            data = self._experiment.real_data  # Only a file's columns make the times matter.
            times = data.times[self.cycles :][:count] if data else np.zeros(count)
            for path, series in viewpoint.parameters(estimates, times).items():
                journal.append(f"smoother/parameters/{path}", series[kept], "time")
        if self.truths:
            errors = root_mean_square(scores.mean - np.array(self.truths[:count]))
            journal.append("metrics/rmse_smoother", errors, "cycle")
            del self.truths[:count]
        self.cycles += count
