"""Persistent regimes in a file's series, or in a twin's observations."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from daexp.config.settings import Settings
from daexp.diagnostics.scores.predictive import observed_values
from daexp.errors import InputError
from daexp.keys import key
from daexp.models.own.none import naming
from daexp.numerics.arrays import Array
from daexp.observations.networks.file import File
from daexp.storage.journal import Journal
from daexp.tasks.base import ASSIMILATION_KEYS, Figures, Job, Task
from daexp.tasks.regimes.search import Search, Split
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.selection import STORAGE_KEYS

_MOST_TRIED, _MOST_QUANTITIES = 4, 50


@dataclass
class Regime:
    """Lists have an entry a quantity."""

    share: float
    mean: list[float]
    std: list[float]
    constant: list[float]
    coefficients: list[list[list[float]]]


@dataclass
class RegimeFigures(Figures):
    """They are the task's part of the record too."""

    count: int | None = None
    switches: int | None = None
    switched_after: list[float] = field(default_factory=list)
    cost: float | None = None
    criterion: float | None = None
    criteria: dict[str, float | None] = field(default_factory=dict)
    regimes: list[Regime] = field(default_factory=list)


@dataclass(kw_only=True)
class Regimes(Task):
    count: int | None = key(
        f"How many regimes; by default the best of 1 to {_MOST_TRIED}.",
        None,
        at_least=1,
        at_most=10,
    )
    order: int = key("On how many earlier values each value depends.", 0, at_least=0, at_most=50)
    variance: Literal["separate", "shared"] = key("Whether regimes differ in noise.", "separate")
    penalty: float | None = key(
        "The price of a switch; by default the logarithm of the series' length.", None, at_least=0
    )
    starts: int = key("How many random first splits are tried.", 60, at_least=1, at_most=1000)

    figures = RegimeFigures
    ignores: ClassVar[tuple[str, ...]] = (*ASSIMILATION_KEYS, *STORAGE_KEYS, "estimate")
    ignores_on_file: ClassVar[tuple[str, ...]] = (
        *("model", "prior", "obs.std", "obs.distribution", "obs.dispersion", "obs.dof"),
        *("obs.correlation", "obs.average", "obs.operator"),
    )
    carried: ClassVar[tuple[str, ...]] = ()  # A resumed run starts again.

    def prepare(self, settings: Settings) -> None:
        self._settings, network, start = settings, settings.obs, settings.run.start
        if network.period:
            raise InputError("task=regimes cannot treat a series as angles. Remove obs.period.")
        if isinstance(network, File):
            for name in ("inputs", "doses", "time_mean", "window", "evaluate", "expressions"):
                if getattr(network, name):
                    raise InputError(f"obs.{name} has no effect with task=regimes. Remove it.")
            names = list(dict.fromkeys(network.quantities(naming(["\0"]), start)))
            self._data = network.read(naming(names or ["value"]), start)
            labels = self._data.batches.labels
        else:
            self._experiment = Experiment(settings)
            labels = self._experiment.sample_observations().operator.labels
        if len(labels) > _MOST_QUANTITIES or len(set(labels)) < len(labels):
            raise InputError(
                f"task=regimes takes up to {_MOST_QUANTITIES} series, each with its own name. "
                "Choose some with obs.columns or obs.rows, or in a twin with obs.variables."
            )
        self._labels = labels

    def run(self, job: Job) -> None:
        journal, pacer = job.journal, Pacer(job, self._settings.run.checkpoint_seconds, self)
        times, table = self._series(journal, pacer)
        centre, scale = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
        scale[scale == 0] = 1
        rows, causes = _with_lags(times, (table - centre) / scale, self.order)
        penalty = math.log(max(len(rows), 1)) if self.penalty is None else self.penalty
        search = Search(causes, (table[rows] - centre) / scale, self.variance == "shared", penalty)
        counts = [self.count] if self.count else [*range(1, _MOST_TRIED + 1)]
        splits, fewer = {}, None
        for count in range(1, counts[-1] + 1) if len(rows) else ():
            rng = np.random.default_rng([self._settings.seed, count])
            pause = partial(pacer.between_steps, count - 1, counts[-1])
            fewer = search.best(count, self.starts, fewer, rng, pause)
            if fewer and count in counts:
                splits[count] = fewer
        doubts = self._doubts(len(times), len(rows), search)
        if not splits:
            raise InputError(
                f"No split was found among the {len(rows)} complete rows: a regime was always "
                "left with too few of them, or with no noise. Try a lower task.count, task.order "
                f"or task.penalty, more task.starts, or task.variance=shared. {' '.join(doubts)}"
            )
        found = journal.record.own(RegimeFigures)
        in_own_units = len(rows) * float(np.log(scale).sum())
        criteria = {n: search.criterion(split) + 2 * in_own_units for n, split in splits.items()}
        found.count = best = min(criteria, key=criteria.__getitem__)
        found.criteria = {str(count): criteria.get(count) for count in counts}
        split = splits[best]
        found.criterion, found.cost = criteria[best], split.cost + in_own_units
        found.switches = split.switches
        found.switched_after = times[rows[:-1][np.diff(split.labels) != 0]].tolist()
        order = list(dict.fromkeys(split.labels.tolist()))
        found.regimes = [_regime(split, each, table[rows], centre, scale) for each in order]
        found.warnings = doubts
        if not self.count and best == _MOST_TRIED:
            found.warnings += [
                f"The most regimes that were tried, {best}, fit best. A series that drifts or "
                "swings slowly is cut into levels so: try a higher task.order, or task.count."
            ]
        labels = np.zeros(len(times), int)
        labels[rows] = 1 + np.argsort(order)[split.labels]
        journal.put("time", times, "time")
        journal.put("quantity", np.strings.decode(self._labels), "quantity")
        journal.put("regimes/label", labels, "time")
        journal.put("regimes/value", table, "time", "quantity")

    @classmethod
    def summarise(cls, journal: Journal) -> RegimeFigures:
        return journal.record.own(RegimeFigures)

    def _doubts(self, rows: int, used: int, search: Search) -> list[str]:
        doubts = []
        if used < 0.9 * (rows - self.order):
            doubts.append(
                f"Only {used:,} of {rows:,} times are used. Each needs a value of every series, "
                "and task.order such times at even steps before it. Choose fewer series with "
                "obs.columns, or lower task.order."
            )
        if search.most_exact >= 2 * search.least_points and self.variance == "separate":
            doubts.append(
                f"{search.most_exact:,} times have no noise at all, as when a value stays at 0, so "
                "they cannot be a regime with a noise of its own. Try task.variance=shared."
            )
        return doubts

    def _series(self, journal: Journal, pacer: Pacer) -> tuple[Array, Array]:
        """Return the times, and times × quantities with NaN for what is missing or a limit."""
        record, run = journal.record, self._settings.run
        if isinstance(self._settings.obs, File):
            data = self._data
            batches = [data.batches[row] for row in range(len(data.times[: run.cycles]))]
            record.time_origin, record.time_unit = data.origin, data.time_unit or ""
            record.month_marks, record.data_warnings = data.month_marks, data.warnings
            notes = [note for note in data.notes if not note.startswith("Error std")]
            record.notes = [*notes, "The regimes rest on the file alone, and no model is used."]
        else:
            experiment, batches = self._experiment, []
            record.time_origin, record.notes = experiment.origin, experiment.notes()
            record.time_unit = "days" if experiment.origin else experiment.model.time_unit
            twin = experiment.twin()
            for done in range(experiment.cycles):
                pacer.between_steps(done, None)
                batches.append(twin.next()[0])
        table = np.full((len(batches), len(self._labels)), np.nan)
        places = {label: place for place, label in enumerate(self._labels.tolist())}
        for row, batch in zip(table, batches, strict=True):
            columns = [places.get(label, -1) for label in batch.operator.labels.tolist()]
            if -1 in columns or len(set(columns)) < len(columns):
                raise InputError(
                    f"task=regimes takes one value of each series at a time, and time "
                    f"{batch.time:g} has others. Choose one site with obs.rows."
                )
            row[columns] = observed_values(batch)
        return np.array([batch.time for batch in batches]), table


def _with_lags(times: Array, table: Array, order: int) -> tuple[Array, Array]:
    """Return the rows that are complete and follow `order` such rows evenly, and their causes."""
    usable = np.asarray(np.isfinite(table).all(axis=1))
    gaps = np.diff(times)
    is_next = np.abs(gaps / np.median(gaps) - 1) < 0.25 if len(gaps) else gaps > 0
    for _ in range(order):
        usable &= np.append(False, usable[:-1] & is_next)
    rows = np.flatnonzero(usable)
    lags = (table[rows - lag] for lag in range(1, order + 1))
    return rows, np.column_stack([np.ones(len(rows)), *lags])


def _regime(split: Split, label: int, values: Array, centre: Array, scale: Array) -> Regime:
    """Undo the standardising. Coefficients are lags × causes × quantities."""
    own, size = split.labels == label, len(scale)
    lags = split.coefficients[label, 1:].reshape(-1, size, size) * scale / scale[:, None]
    constant = centre + scale * split.coefficients[label, 0] - centre @ lags.sum(axis=0)
    std = scale * np.sqrt(np.diag(split.covariances[label]))
    columns = (values[own].mean(axis=0), std, constant, lags)
    return Regime(float(own.mean()), *(column.tolist() for column in columns))
