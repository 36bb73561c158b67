"""A fit of many series, each of which ends with an ordinary run of its own."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np

from daexp.config.expectations import check_names
from daexp.config.settings import Settings
from daexp.diagnostics.scores.averages import PooledMeans, average_scores
from daexp.errors import Breakdown, InputError
from daexp.numerics.arrays import Array
from daexp.observations.networks.file import File
from daexp.observations.tables.table import listed
from daexp.storage.journal import Journal
from daexp.storage.record import from_json
from daexp.storage.series import add_series, series_path
from daexp.tasks.base import Job
from daexp.tasks.cycling.figures import ObservationCounts
from daexp.tasks.fit.figures import Answer, FitFigures, FitRecord, FittedParameter
from daexp.tasks.fit.groups.joint import JointMaximum
from daexp.tasks.running.loading import gather_metrics
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.setup.known import of_one_series

_KEPT = (
    *("log_likelihood", "log_likelihood_stderr", "aic", "converged", "parameters", "warnings"),
    *("notes", "observations", "scored_data", "cycles", "cycles_scored"),
)
_OF_THE_READING = ("Read ", "Rows left out by obs.rows")


class GroupedFit:
    """If nothing ties the series together, each is a whole fit of its own."""

    carried: ClassVar[tuple[str, ...]] = ()

    def __init__(self, settings: Settings) -> None:
        network = settings.obs
        assert isinstance(network, File) and network.by
        self._settings, self._by = settings, network.by
        _refuse_what_needs_one_series(settings)
        self._series: dict[str, Settings] = {}
        for label in network.labels(settings.model):
            own = of_one_series(settings, label)
            try:
                own.task.prepare(own)
                own.task.search.likelihood.require_values()
            except InputError as error:
                raise InputError(f"{self._by} {label}: {error}") from None
            self._series[label] = own
        searches = {label: own.task.search for label, own in self._series.items()}
        tied = [n for n, each in settings.estimate.items() if each.across in ("shared", "random")]
        self._joint = JointMaximum(settings, searches) if tied else None
        check_names(settings.expect, {"parameters": tied, "groups": self._series})
        prints = [each.likelihood.experiment.real_data.fingerprint for each in searches.values()]
        self.fingerprint = _digest([*searches, *prints])

    def run(self, job: Job) -> None:
        record = job.journal.record
        record.has_real_data, record.fingerprint = True, self.fingerprint
        record.notes = [f"Each of the {len(self._series):,} values of {self._by} is a series."]
        own, pacer = record.own(FitRecord), Pacer(job, self._settings.run.checkpoint_seconds, self)
        own.by = self._by
        if self._joint and own.answer is None:
            own.answer, own.groups = self._joint.run(job)
        for label, settings in list(self._series.items())[len(own.series) :]:
            pacer.between_steps(len(own.series), len(self._series))
            if self._joint:
                search, values = settings.task.search, own.groups[label]
                settings = search.last_run({name: each.mean for name, each in values.items()})
                settings.task.prepare(settings)
            part = Job(stop=job.stop)
            try:
                settings.task.run(part)
            except Breakdown as breakdown:
                raise Breakdown(f"{self._by} {label}: {breakdown}") from None
            metrics = gather_metrics(type(settings.task), part.journal, "ok")
            if self._joint:
                metrics["notes"].append(f"The likelihood is {search.likelihood.description}.")
            own.series[label] = {name: metrics.get(name) for name in _KEPT}
            own.method = part.journal.record.as_json()["method"]
            add_series(job.journal, label, part.journal)


def add_groups(figures: FitFigures, journal: Journal) -> None:
    """Fill in what the series that have ended say together."""
    own = journal.record.own(FitRecord)
    series = own.series

    def each(name: str) -> list[Any]:
        return [metrics[name] for metrics in series.values()]

    def scored(name: str) -> Array:
        parts = (journal.read(f"{series_path(n)}metrics/{name}") for n in range(len(series)))
        pairs = zip(parts, each("cycles_scored"), strict=True)
        return np.concatenate([p[""][-count:] if "" in p else [] for p, count in pairs])

    figures.groups = {
        label: own.groups.get(label, {})
        | from_json(dict[str, FittedParameter], metrics["parameters"])
        for label, metrics in series.items()
    }
    if not series:
        return
    means = average_scores(scored)
    for field in fields(PooledMeans):
        setattr(figures, field.name, means[field.name])
    figures.cycles, figures.cycles_scored = sum(each("cycles")), sum(each("cycles_scored"))
    counts = each("observations")
    figures.observations = ObservationCounts(**{k: sum(c[k] for c in counts) for k in counts[0]})
    digests = each("scored_data")
    figures.scored_data = {kind: _digest(sorted(d[kind] for d in digests)) for kind in digests[0]}
    answer = own.answer or Answer({}, all(each("converged")), *_totals(series.values()))
    figures.take(answer)
    figures.warnings += _by_text(own, "warnings")
    notes = [*answer.notes, *_by_text(own, "notes")]
    journal.record.notes += [note for note in notes if note not in journal.record.notes]


def _totals(series: Iterable[Mapping[str, Any]]) -> tuple[float, float | None, float | None]:
    """Return the log-likelihood, its Monte Carlo error and the AIC of independent fits."""
    logs, errors, aics = (
        np.array([metrics[name] for metrics in series], float)
        for name in ("log_likelihood", "log_likelihood_stderr", "aic")
    )
    error = float(np.sqrt(np.nansum(errors**2)))
    return float(logs.sum()), error or None, None if np.isnan(aics).any() else float(aics.sum())


def _by_text(own: FitRecord, kind: str) -> list[str]:
    """Say each thing once, with the series that it holds for unless it holds for all."""
    labels = defaultdict(list)
    for label, metrics in own.series.items():
        for text in metrics[kind]:
            if not text.startswith(_OF_THE_READING):
                labels[text].append(label)
    return [
        text if len(some) == len(own.series) else f"{own.by} {listed(some)}: {text}"
        for text, some in labels.items()
    ]


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]


def _refuse_what_needs_one_series(settings: Settings) -> None:
    given = {
        "output.members": settings.output.members,
        "output.restart": settings.output.restart,
        "run.forecast_every": settings.run.forecast_every,
    }
    for key in filter(given.get, given):
        raise InputError(
            f"{key} takes one series, and obs.by gives many. Remove it, or pick one with obs.rows."
        )
    for name, unknown in settings.estimate.items():
        if unknown.timescale and unknown.across not in (None, "separate"):
            raise InputError(
                f"{name} varies in time, so each series has its own. Remove estimate.{name}.across."
            )
