"""The default task: estimate the state from observations, and score the estimate."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from daexp.config.expectations import check_names, ranges
from daexp.config.settings import Settings
from daexp.diagnostics.scores.averages import average_scores, standard_error, time_mean
from daexp.diagnostics.scores.fields import average_field, scored_fields
from daexp.diagnostics.scores.observations import POSITION_COLUMNS, STATUSES
from daexp.diagnostics.scores.persistence import persistence_error
from daexp.diagnostics.scores.scored_data import scored_data
from daexp.errors import InputError
from daexp.keys import key
from daexp.methods.model_error.base import DrawnError
from daexp.methods.suitability import Unsuited
from daexp.models.base import Model
from daexp.numerics.arrays import Array
from daexp.observations.networks.file import File
from daexp.storage.journal import Journal
from daexp.storage.record import from_json
from daexp.tasks.base import Job, Task
from daexp.tasks.cluster.method import OnCluster
from daexp.tasks.cluster.setup import for_cluster, on_cluster
from daexp.tasks.cycling.error_learning import error_learner
from daexp.tasks.cycling.extra_scores import ExtraScores, mean_increments
from daexp.tasks.cycling.figures import (
    AssimilationFigures,
    FinalValue,
    MemberCounts,
    ModelErrorFigures,
    ObservationCounts,
)
from daexp.tasks.cycling.free_reference import free_run_error
from daexp.tasks.cycling.going_on import check_going_on
from daexp.tasks.cycling.hindcast import hindcast_of
from daexp.tasks.cycling.hindcast_plan import HindcastPlan
from daexp.tasks.cycling.loop import Cycling
from daexp.tasks.cycling.member_output import MemberOutput
from daexp.tasks.cycling.model_error import ErrorModelling
from daexp.tasks.cycling.parameter_figures import parameter_figures
from daexp.tasks.cycling.prediction import prediction_figures
from daexp.tasks.cycling.record import AssimilationRecord
from daexp.tasks.cycling.run_warnings import fit_warnings, run_warnings
from daexp.tasks.cycling.set_aside import evaluated_figures
from daexp.tasks.scores import check_hindcast_field, check_score
from daexp.tasks.setup.earlier_run import with_fitted
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.selection import every_observation
from daexp.tasks.setup.step_warning import warn_of_long_step
from daexp.tasks.setup.viewpoint import Viewpoint

_MOST_FINAL_VARIABLES = 10


@dataclass(kw_only=True)
class Assimilate(Task):
    score: str | None = key(
        "What a job returns to Hydra's sweeper; RMSE in a twin, likelihood on a file.", None
    )

    figures = AssimilationFigures

    def prepare(self, settings: Settings) -> None:
        settings = with_fitted(settings)
        method, name = settings.method, settings.tree["method"]["name"]
        if settings.output.ensemble and not method.ensemble_size:
            raise InputError(
                f"output.ensemble has no effect with method={name}, which has no members. "
                "Remove it, or use an ensemble method."
            )
        if settings.run.cluster and not isinstance(method, OnCluster):
            settings.method = method = for_cluster(settings) or method
        try:
            if settings.estimate and not method.estimates_parameters:
                raise Unsuited(
                    "cannot estimate parameters, since it has no covariance between them and the "
                    "state. Remove `estimate`, or use method=etkf."
                )
            if isinstance(settings.model_error, DrawnError):
                settings.model_error.check(method, settings.model.alone)
            if not (isinstance(settings.obs, File) and settings.obs.inputs):  # Spare the reading.
                method.check(Viewpoint(settings, settings.model).model)
            self.experiment = Experiment(settings)
            if self.experiment.schedule:  # It may add noise, or make a linear model nonlinear.
                method.check(self.experiment.viewpoint.model)
            method.check_chance(self.experiment.viewpoint.model)
            method.check_length(self.experiment.viewpoint.model, self.experiment.cycles)
            if self.experiment.viewpoint.error:
                ErrorModelling(self.experiment)
            _require_learnable(settings, self.experiment.model)
            sample = self.experiment.sample_observations()
            method.check_observations(self.experiment.viewpoint.observations(sample))
            if learner := error_learner(self.experiment):
                if method.forecast_is_prior:
                    raise Unsuited(
                        "takes all observations at once, and so cannot use run.learn_obs_errors. "
                        "Remove that, or use method=etkf."
                    )
                method.check_observations(learner.example())
            check_going_on(self.experiment)
            if settings.run.extra_scores:
                ExtraScores(self.experiment)
        except Unsuited as reason:
            raise InputError(f"method={name} {reason}") from None
        if settings.run.forecast_every:
            HindcastPlan(self.experiment)
        if settings.output.members:
            MemberOutput(self.experiment)
        if self.score:
            check_score(self.score, self.experiment)
        if settings.expect:
            check_names(settings.expect, _names_in_figures(self.experiment))
        for field, _ in ranges(settings.expect):
            if field.startswith("hindcast."):
                check_hindcast_field(field, self.experiment, f"expect.{field}")

    def check_resumable(self, journal: Journal) -> None:
        if data := self.experiment.real_data:
            require_same_data(journal, data.fingerprint)

    def run(self, job: Job) -> None:
        self.cycle(job, checks_intervals=True)
        if self.experiment.settings.run.cluster:
            return
        experiment, last = self.experiment, job.journal.read("final/mean")[""]
        states = [
            experiment.prior.mean,
            *([last] if experiment.selection.variables is None else []),
        ]
        warn_of_long_step(job.journal, experiment, experiment.model, states)
        job.journal.record.own(AssimilationRecord).rmse_free = free_run_error(self.experiment)

    def cycle(self, job: Job, *, checks_intervals: bool = False) -> None:
        """Assimilate, without the free run to compare with."""
        with on_cluster(self.experiment, job):
            Cycling(self.experiment, job).run(checks_intervals=checks_intervals)

    @classmethod
    def summarise(cls, journal: Journal) -> AssimilationFigures:
        series, record = journal.read("metrics/"), journal.record
        own = record.own(AssimilationRecord)

        def read(name: str) -> Array:
            return series.get(name, np.empty(0))

        def scored(name: str) -> Array:
            return read(name)[record.burn_in :]

        means, likelihoods = average_scores(scored), scored("log_likelihood")
        parameters, doubts = parameter_figures(journal)
        hindcast, failures = hindcast_of(journal)
        shows_members = own.members and (own.members["first"] or not own.members_only_if_failed)
        is_scored_on_data = record.has_real_data and len(scored("at"))
        figures = AssimilationFigures(
            **means,
            rmse_analysis_stderr=standard_error(scored("rmse_analysis")),
            log_likelihood=float(likelihoods.sum()) if len(likelihoods) else None,
            observations=ObservationCounts(*(int(read(status).sum()) for status in STATUSES)),
            cycles=len(read("at")),
            cycles_scored=len(likelihoods),
            rmse_free=own.rmse_free,
            persistence_rms=_persistence(journal, scored("at")[0]) if is_scored_on_data else None,
            scored_data=_scored_data(journal, scored("at")[0]) if is_scored_on_data else None,
            variability=own.variability,
            method={name: time_mean(scored(name)) for name in own.extras} | own.conclusion.figures,
            fields={
                field["name"]: average_field(scored, field["name"], field["unit"])
                for field in record.fields
                if f"fields/{field['name']}/spread" in series
            },
            energy_score=time_mean(scored("energy_score")),
            increments=mean_increments(series, record),
            parameters=parameters,
            members=from_json(MemberCounts, own.members) if shows_members else None,
            final=_final_state(journal),
            prediction=prediction_figures(journal, own.variability),
            hindcast=hindcast,
            evaluated=evaluated_figures(journal),
            model_error=None,
        )
        if own.model_error:
            figures.model_error = ModelErrorFigures(
                _ratio(figures.spread, figures.rmse_analysis),
                _ratio(figures.spread_forecast, figures.rmse_forecast),
                time_mean(scored("crps_forecast")),
                **own.model_error.figures,
            )
            doubts += own.model_error.warnings
        figures.warnings = [*run_warnings(read, record, figures), *doubts, *failures]
        if own.tracks and not own.forecast_is_prior:
            figures.warnings += fit_warnings(figures)
        return figures


def require_same_data(journal: Journal, fingerprint: str) -> None:
    if journal.record.fingerprint not in (None, fingerprint):
        raise InputError(
            "The file at obs.path has changed since this run began, or a newer daexp reads it "
            "differently. Put the old file back, or remove the folder "
            f"{journal.folder} and resume to run from the start."
        )


def _require_learnable(settings: Settings, model: Model) -> None:
    of_errors = model.error_params - model.used_params() - model.observed_params
    if settings.method.tracks and not settings.method.estimates_errors:
        for name in sorted(of_errors.intersection(settings.estimate))[:1]:
            raise Unsuited(
                f"cannot learn {name}, which bears only on the size of the errors and on no "
                f"predicted value. Use method=pf, or give model.params.{name} in place of "
                f"estimate.{name} and search for it with task=tune."
            )


def _names_in_figures(experiment: Experiment) -> dict[str, Collection[str]]:
    """Return what the settings leave under the figures that depend on them."""
    settings, layout, selection = experiment.settings, experiment.model.layout, experiment.selection
    stored = layout.size if selection.variables is None else len(selection.variables)
    is_given = {
        "members": experiment.model.reports_failures,
        "model_error": experiment.viewpoint.error,
        "prediction": settings.run.forecast,
        "energy_score": "energy_score" in settings.run.extra_scores,
        "increments": "increments" in settings.run.extra_scores,
        "evaluated": settings.tree["obs"].get("evaluate"),
    }
    return {
        "method": settings.method.figure_names,
        "fields": scored_fields(layout),
        "increments": layout.slices,
        "parameters": settings.estimate,
        "final": selection.names().tolist() if stored <= _MOST_FINAL_VARIABLES else (),
        **{figure: () for figure, given in is_given.items() if not given},
    }


def _ratio(spread: float | None, error: float | None) -> float | None:
    return spread / error if spread is not None and error else None


def _persistence(journal: Journal, since: float) -> float | None:
    """Return the error of persistence on real data, over the values that the innovations cover."""
    table = journal.read(every_observation(journal))
    used = table["status"] == b"used"
    if "censored" in table:
        used &= table["censored"] == b""
    values = table["value"][used]
    is_logarithm = table["logarithm"][used] > 0 if "logarithm" in table else False
    is_logarithm |= journal.record.own(AssimilationRecord).scores_logarithms
    values = np.log(values, out=values, where=is_logarithm)
    identity = [table[name][used] for name in ("name", *POSITION_COLUMNS) if name in table]
    periods = table["period"][used] if "period" in table else None
    return persistence_error(table["at"][used], values, identity, since, periods)


def _scored_data(journal: Journal, since: float) -> dict[str, str]:
    table = journal.read(every_observation(journal))
    return scored_data(
        table["at"],
        np.where(table["status"] == b"evaluated", np.nan, table["value"]),
        table["status"] == b"used",
        since,
        as_logarithms=table.get(
            "logarithm", journal.record.own(AssimilationRecord).scores_logarithms
        ),
        censored=table.get("censored"),
        charges_rejected=journal.record.charges_rejected,
    )


def _final_state(journal: Journal) -> dict[str, FinalValue] | None:
    """Return the last analysis, if the state is small enough to list."""
    final = journal.read("final/")
    if not final or not 0 < len(final["mean"]) <= _MOST_FINAL_VARIABLES:
        return None
    names = journal.read("variable")[""]
    rows = zip(names, final["mean"], final["spread"], strict=True)
    return {name: FinalValue(mean, std, std**2) for name, mean, std in rows}
