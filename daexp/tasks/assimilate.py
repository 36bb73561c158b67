"""The default task: estimate the state from observations, and score the estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from daexp.config.expectations import check_inner_fields
from daexp.config.settings import Settings
from daexp.diagnostics.scores.averages import average_scores, time_mean
from daexp.diagnostics.scores.fields import average_fields
from daexp.diagnostics.scores.observations import POSITION_COLUMNS
from daexp.diagnostics.scores.parameters import fit_warnings
from daexp.diagnostics.scores.persistence import persistence_error
from daexp.diagnostics.scores.scored_data import scored_data
from daexp.errors import InputError
from daexp.methods.model_error.base import DrawnError
from daexp.methods.suitability import Unsuited
from daexp.numerics.arrays import Array
from daexp.storage.journal import Journal
from daexp.tasks.base import Job, Task
from daexp.tasks.cycling.error_learning import error_learner
from daexp.tasks.cycling.expectable import MOST_FINAL_VARIABLES, SINGLE_FIGURES, expectable_numbers
from daexp.tasks.cycling.free_reference import free_run_error
from daexp.tasks.cycling.loop import Cycling
from daexp.tasks.cycling.model_error import ErrorModelling
from daexp.tasks.cycling.model_error_figures import model_error_figures
from daexp.tasks.cycling.parameter_figures import parameter_figures
from daexp.tasks.cycling.prediction import prediction_figures
from daexp.tasks.cycling.run_warnings import run_warnings
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.selection import every_observation
from daexp.tasks.setup.step_warning import warn_of_long_step
from daexp.tasks.setup.viewpoint import Viewpoint


@dataclass(kw_only=True)
class Assimilate(Task):
    figures: ClassVar[tuple[str, ...]] = (
        *SINGLE_FIGURES,
        *("observations", "fields", "parameters", "members", "final"),
        *("method", "model_error", "prediction"),
    )

    def prepare(self, settings: Settings) -> None:
        method, name = settings.method, settings.tree["method"]["name"]
        if settings.output.ensemble and not hasattr(method, "members"):
            raise InputError(
                f"output.ensemble has no effect with method={name}, which has no members. "
                "Remove it, or use an ensemble method."
            )
        try:
            if settings.estimate and not method.estimates_parameters:
                raise Unsuited(
                    "cannot estimate parameters, since it has no covariance between them and the "
                    "state. Remove `estimate`, or use method=etkf."
                )
            if isinstance(settings.model_error, DrawnError):
                settings.model_error.check(method, settings.model.alone)
            method.check(Viewpoint(settings, settings.model).model)
            self.experiment = Experiment(settings)
            if self.experiment.inputs:  # They may make a linear model nonlinear.
                method.check(self.experiment.viewpoint.model)
            method.check_length(self.experiment.viewpoint.model, self.experiment.cycles)
            if self.experiment.viewpoint.error:
                ErrorModelling(self.experiment)
            sample = self.experiment.sample_observations()
            method.check_observations(self.experiment.viewpoint.observations(sample))
            if learner := error_learner(self.experiment):
                if method.forecast_is_prior:
                    raise Unsuited(
                        "takes all observations at once, and so cannot use run.learn_obs_errors. "
                        "Remove that, or use method=etkf."
                    )
                method.check_observations(learner.example())
        except Unsuited as reason:
            raise InputError(f"method={name} {reason}") from None
        if settings.expect:
            check_inner_fields(settings.expect, expectable_numbers(self.experiment))

    def check_resumable(self, journal: Journal) -> None:
        record = self.experiment.real_data
        if record and journal.facts.get("fingerprint") not in (None, record.fingerprint):
            raise InputError(
                "The file at obs.path has changed since this run began, or a newer daexp reads it "
                "differently. Put the old file back, or remove the folder "
                f"{journal.folder} and resume to run from the start."
            )

    def run(self, job: Job) -> None:
        self.cycle(job, checks_intervals=True)
        experiment, last = self.experiment, job.journal.read("final/mean")[""]
        states = [
            experiment.prior.mean,
            *([last] if experiment.selection.variables is None else []),
        ]
        warn_of_long_step(job.journal, experiment, experiment.model, states)
        job.journal.facts["rmse_free"] = free_run_error(self.experiment)

    def cycle(self, job: Job, *, checks_intervals: bool = False) -> None:
        """Assimilate, without the free run to compare with."""
        if self.experiment.real_data:
            distribution = self.experiment.settings.obs.distribution
            job.journal.facts["scores_logarithms"] = distribution == "lognormal"
        Cycling(self.experiment, job).run(checks_intervals=checks_intervals)

    @classmethod
    def summarise(cls, journal: Journal) -> dict[str, Any]:
        series, facts = journal.read("metrics/"), journal.facts

        def read(name: str) -> Array:
            return series.get(name, np.empty(0))

        burn_in = facts.get("burn_in", 0)
        variability = facts.get("variability")
        parameters, doubts = parameter_figures(journal)
        extras = {name: time_mean(read(name)[burn_in:]) for name in facts.get("extras", ())}
        figures = average_scores(read, burn_in) | {
            "rmse_free": facts.get("rmse_free"),
            "persistence_rms": _persistence(journal, read("at")[burn_in:]),
            "scored_data": _scored_data(journal, read("at")[burn_in:]),
            "variability": variability,
            "method": extras | facts.get("conclusion", {}).get("figures", {}),
            "fields": average_fields(series, facts),
            "parameters": parameters,
            "members": _member_counts(facts),
            "final": _final_state(journal),
            "prediction": prediction_figures(journal, variability),
        }
        figures["model_error"], of_training = model_error_figures(read, facts, figures)
        doubts += of_training
        if facts.get("advice") and not facts.get("forecast_is_prior"):
            doubts += fit_warnings(figures)
        return figures | {"warnings": [*run_warnings(read, facts, figures), *doubts]}


def _member_counts(facts: Mapping[str, Any]) -> dict[str, int] | None:
    counts = facts.get("members")
    if not counts or (facts.get("members_only_if_failed") and not counts["first"]):
        return None
    return {name: count for name, count in counts.items() if name != "first"}


def _persistence(journal: Journal, scored_times: Array) -> float | None:
    """Return the error of persistence on real data, over the values that the innovations cover."""
    if not journal.facts.get("fingerprint") or not len(scored_times):
        return None
    table = journal.read(every_observation(journal))
    used = table["status"] == b"used"
    values = table["value"][used]
    if journal.facts.get("scores_logarithms"):
        values = np.log(values)
    identity = [table[name][used] for name in ("name", *POSITION_COLUMNS) if name in table]
    return persistence_error(table["at"][used], values, identity, scored_times[0])


def _scored_data(journal: Journal, scored_times: Array) -> dict[str, str] | None:
    if not journal.facts.get("fingerprint") or not len(scored_times):
        return None
    table = journal.read(every_observation(journal))
    return scored_data(
        table["at"],
        table["value"],
        table["status"] == b"used",
        scored_times[0],
        as_logarithms=journal.facts.get("scores_logarithms", False),
        charges_rejected=journal.facts.get("charges_rejected", False),
    )


def _final_state(journal: Journal) -> dict[str, dict[str, float]] | None:
    """Return the last analysis, if the state is small enough to list."""
    final = journal.read("final/")
    if not final or len(final["mean"]) > MOST_FINAL_VARIABLES:
        return None
    names = journal.read("variable")[""]
    rows = zip(names, final["mean"], final["spread"], strict=True)
    return {name: {"mean": mean, "std": std, "variance": std**2} for name, mean, std in rows}
