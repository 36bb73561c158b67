"""Scoring cycles a block at a time, and passing them to the journal."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from daexp.config.sections import OutputKeys
from daexp.diagnostics.estimates import Estimate, Sample, Steps
from daexp.diagnostics.scores.bands import quantity_columns, state_bands, true_quantities
from daexp.diagnostics.scores.fields import score_fields
from daexp.diagnostics.scores.observations import POSITION_COLUMNS, score_observations
from daexp.diagnostics.scores.states import StateScores, root_mean_square, score_states
from daexp.diagnostics.scores.surprises import Lookout
from daexp.numerics.arrays import Array
from daexp.observations.block import ObservationBlock
from daexp.observations.derived import extended_layout
from daexp.storage.folder import strict_json
from daexp.storage.journal import UNSTORED, Journal
from daexp.tasks.cycling.extra_scores import ExtraScores
from daexp.tasks.cycling.record import AssimilationRecord
from daexp.tasks.cycling.set_aside import record_aside
from daexp.tasks.cycling.smoother_recorder import SmootherRecorder
from daexp.tasks.setup.experiment import Experiment

_FOR_PERSISTENCE: tuple[str, ...] = (
    "at",
    "name",
    "value",
    "status",
    "censored",
    "period",
    "logarithm",
)
_FOR_PERSISTENCE += POSITION_COLUMNS
_MOST_QUANTITIES = 20
REJECTED_SQUARES = f"{UNSTORED}rejected_squares"
"""The squared innovations of the rejected values after the burn-in."""


def _observes_own_quantities(experiment: Experiment) -> bool:
    """Say whether a few things are observed that the stored states do not show."""
    if experiment.settings.output.observations == "none":
        return False
    data = experiment.real_data
    labels = data.batches.labels if data else experiment.sample_observations().operator.labels
    if len(labels) > _MOST_QUANTITIES:
        return False
    layout = extended_layout(experiment.model)
    names = np.strings.decode(labels).tolist()
    return any(name not in layout.slices and layout.find(name) is None for name in names)


class Recorder:
    carried: ClassVar[tuple[str, ...]] = (
        "cycles",
        "truth_origin",
        "truth_sums",
        "ranks",
        "smoother",
        "extra",
    )

    def __init__(self, journal: Journal, experiment: Experiment) -> None:
        self.cycles = 0
        """How many cycles the journal holds."""
        self.truth_origin: Array | None = None
        self.truth_sums = np.zeros((2, experiment.model.layout.size))
        self.ranks: Array | int = 0
        self._journal = journal
        self._experiment = experiment
        self._output: OutputKeys = experiment.settings.output
        self._selection = experiment.selection
        self.smoother = SmootherRecorder(journal, experiment)
        wanted = experiment.settings.run.extra_scores
        self.extra = ExtraScores(experiment) if wanted else None
        self._own = journal.record.own(AssimilationRecord)
        self._has_quantities = _observes_own_quantities(experiment)
        method = experiment.settings.method
        self._lookout = Lookout(
            experiment.cycles,
            method.forecast_is_prior and method.holds_members,
            method.averages_members,
        )

    def add(self, block: ObservationBlock, steps: Steps, truth: Array | None) -> None:
        """Score the next cycles. `truth` is cycles × variables."""
        self._journal.seal_if_full()  # First, so that the last block goes straight to the result.
        viewpoint, method = self._experiment.viewpoint, self._experiment.settings.method
        cycle, at = self.cycles + 1 + np.arange(len(steps)), block.times
        analyses = viewpoint.states(steps.analysis)
        if viewpoint.error:  # The forecast's CRPS takes a sort, so only these runs pay for it.
            forecast = score_states(viewpoint.states(steps.forecast), truth)
        else:
            forecast = score_states(viewpoint.states(steps.forecast, with_members=False))
        analysis = score_states(analyses, truth)
        means = analysis.mean
        if viewpoint.model.is_augmented:
            means = np.hstack([means, [each.mean[means.shape[1] :] for each in steps.analysis]])
        if viewpoint.unknowns:
            self._store_parameters(steps.analysis, at, cycle)
        table, scores = score_observations(block, steps, means)
        self._note_misses(table, block, steps)
        data = self._experiment.real_data
        if aside := data and data.batches.aside(self.cycles, self.cycles + len(steps)):
            is_scored = cycle > self._experiment.burn_in
            record_aside(self._journal, table, scores, aside, block, steps, is_scored)
        scores |= {
            "cycle": cycle,
            "at": at,
            "spread": root_mean_square(analysis.spread),
            "spread_forecast": root_mean_square(forecast.spread),
        }
        scores |= score_fields(self._experiment.model.layout, forecast, analysis, truth)
        scores |= steps.extras
        if self.extra:
            scores |= self.extra.of(at, steps, truth)
        self._own.extras = list(steps.extras)
        fields = {
            "forecast/mean": forecast.mean,
            "forecast/spread": forecast.spread,
            "analysis/mean": analysis.mean,
            "analysis/spread": analysis.spread,
        }
        if truth is not None:
            assert analysis.crps is not None
            fields["truth/state"] = truth
            scores["rmse_forecast"] = root_mean_square(forecast.mean - truth)
            scores["rmse_analysis"] = root_mean_square(analysis.mean - truth)
            scores["crps"] = analysis.crps.mean(axis=1)
            if forecast.crps is not None:
                scores["crps_forecast"] = forecast.crps.mean(axis=1)
            self._add_to_totals(truth, analysis, cycle)
        needed = _FOR_PERSISTENCE if self._experiment.real_data else ()
        if self._has_quantities and self._journal.can_extend("observations/analysis", self.cycles):
            table |= quantity_columns(block, steps.analysis)
            if truth is not None and (real := self._experiment.real_instruments()):
                table["truth"] = true_quantities(block, real, truth)
        if self._journal.can_extend("analysis/lower", self.cycles):
            bands = state_bands(analyses, method.ensemble_size or 0)
            fields |= {f"analysis/{end}": values for end, values in bands.items()}
        self._selection.store_observations(self._journal, table, block, cycle, needed)
        for name, series in scores.items():
            self._journal.append(f"metrics/{name}", series, "cycle")
        self._store_fields(fields, analyses, at, cycle)
        self._journal.put("final/mean", self._selection.of(analysis.mean[-1]), "variable")
        self._journal.put("final/spread", self._selection.of(analysis.spread[-1]), "variable")
        self.cycles += len(steps)
        if truth is not None and (method.smooths or method.analysis_is_smoothed):
            self.smoother.truths.extend(truth)
        if method.analysis_is_smoothed:
            self.smoother.record(steps.analysis)

    def _note_misses(self, table: dict[str, Array], block: ObservationBlock, steps: Steps) -> None:
        unscored = max(self._experiment.burn_in - self.cycles, 0)
        # A twin has no bad values, and may start as far off as it likes.
        first = 0 if self._experiment.real_data else unscored
        self._own.surprises = self._lookout.note(self._own.surprises, table, block, steps, first)
        if block.first.reject_beyond is not None:
            scored = slice(block.counts[:unscored].sum(), None)
            misses = table["innovation"][scored][table["status"][scored] == b"rejected"]
            self._journal.append(REJECTED_SQUARES, misses**2, "rejected")

    def _store_parameters(self, analyses: Sequence[Estimate], at: Array, cycle: Array) -> None:
        kept = self._selection.is_stored(cycle)
        for path, series in self._experiment.viewpoint.parameters(analyses, at).items():
            self._journal.append(f"parameters/{path}", series[kept], "time")
        last, unknowns = analyses[-1], self._experiment.viewpoint.unknowns
        if unknowns and isinstance(last, Sample):
            if last.weights is not None:
                self._journal.put("final/weights", last.weights, "member")
            free = last.members[:, -len(unknowns.names) :]
            for name, values in unknowns.values(free, at[-1]).items():
                self._journal.put(f"final/parameters/{name}", values, "member")

    def _store_fields(
        self, fields: dict[str, Array], analyses: Sequence[Estimate], at: Array, cycle: Array
    ) -> None:
        kept = self._selection.is_stored(cycle)
        self._journal.append("time", at[kept], "time")
        if "date" in self._journal.entries and (clock := self._journal.record.clock):
            self._journal.append("date", clock.days(at[kept]), "time")
        for path, values in fields.items():
            self._journal.append(path, self._selection.of(values, kept), "time", "variable")
        if self._output.ensemble:
            samples = [estimate for estimate in analyses if isinstance(estimate, Sample)]
            members = np.array([self._selection.of(sample.members) for sample in samples])
            self._journal.append("analysis/ensemble", members[kept], "time", "member", "variable")
            if samples[0].weights is not None:
                weights = np.array([sample.weights for sample in samples])
                self._journal.append("analysis/weights", weights[kept], "time", "member")

    def _add_to_totals(self, truth: Array, analysis: StateScores, cycle: Array) -> None:
        scored = cycle > self._experiment.burn_in
        if not scored.any():
            return
        assert analysis.rank is not None
        self.ranks = self.ranks + np.bincount(analysis.rank[scored].ravel(), None, analysis.ranks)
        self._journal.put("diagnostics/rank_histogram", np.asarray(self.ranks), "rank")
        if self.truth_origin is None:
            self.truth_origin = truth[scored][0]
        shifted = truth[scored] - self.truth_origin
        terms = np.stack([shifted, shifted**2], axis=1)
        terms[0] += self.truth_sums
        self.truth_sums = terms.sum(axis=0)  # Row after row, wherever the blocks are cut.
        mean, square = self.truth_sums / (cycle[-1] - self._experiment.burn_in)
        variability = np.sqrt(np.maximum(square - mean**2, 0))
        self._journal.put("diagnostics/variability", self._selection.of(variability), "variable")
        self._own.variability = strict_json(root_mean_square(variability))
