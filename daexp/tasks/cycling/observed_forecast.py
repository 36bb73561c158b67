"""/prediction/observed: what would be observed at each lead of the last forecast."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daexp.diagnostics.estimates import Estimate, Gaussian
from daexp.diagnostics.scores.observations import POSITION_COLUMNS
from daexp.diagnostics.scores.predictive import LEVELS, Observer
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.storage.journal import Journal
from daexp.tasks.setup.experiment import Experiment
from daexp.tasks.setup.sources import Source, Twin

_DRAWS = 20_000
_GROUP = "prediction/observed/"


class ObservedForecast:
    def __init__(
        self, experiment: Experiment, source: Source, revise: Callable[[Observations], Observations]
    ) -> None:
        """`revise` gives observations the errors that the method assumes by now."""
        self._experiment, self._source, self._revise = experiment, source, revise
        self._rows: dict[str, list[Array]] = defaultdict(list)
        clip = experiment.viewpoint.model.layout.clip
        self._observer = Observer(experiment.stream("forecasts"), clip, _DRAWS)
        if data := experiment.real_data:
            last = experiment.cycles - 1
            # Errors are learnt for each place in a row.
            is_learnt = experiment.settings.run.learn_obs_errors
            self._sites = data.batches.sites_at(last) if is_learnt else data.batches.standing(last)
            self._instruments = data.batches.instruments(self._sites, last)

    def add(self, time: float, estimate: Estimate | Gaussian) -> None:
        experiment, source = self._experiment, self._source
        if isinstance(source, Twin):
            given = source.instruments_after(time - source.start).assumed
        else:
            given = self._instruments
        instruments = self._revise(experiment.viewpoint.observations(replace(given, time=time)))
        kept = experiment.selection.keeps_observed(given.operator.labels)
        if not kept.any():
            return
        found = self._observer(instruments if kept.all() else instruments.subset(kept), estimate)
        turns = self._turns(found.mean, kept)
        row = {"mean": found.mean + turns, "spread": found.spread}
        row["quantiles"] = found.quantiles + turns[:, None]
        if given.operator.is_off_grid and given.operator.positions is not None:
            row |= zip(POSITION_COLUMNS, given.operator.positions[kept].T[::-1], strict=False)
        if experiment.real_data and len(experiment.real_data.times) > experiment.cycles:
            row["value"] = self._held_back(time)[kept]
        self._labels = given.operator.labels[kept]
        for name, values in row.items():
            self._rows[name].append(values)

    def store(self, journal: Journal) -> None:
        if not self._rows:
            return
        names = [label.decode() for label in self._labels]
        journal.put(f"{_GROUP}quantity", np.array(_distinct(names)), "quantity")
        journal.put(f"{_GROUP}name", np.array(names), "quantity")
        journal.put(f"{_GROUP}quantile", LEVELS, "quantile")
        for name, rows in self._rows.items():
            values = np.array(rows)
            journal.put(_GROUP + name, values, *("lead", "quantity", "quantile")[: values.ndim])

    def _turns(self, mean: Array, kept: Array) -> Array:
        """Return what brings each angle within half a turn of the file's last value of it."""
        if not (data := self._experiment.real_data) or self._instruments.periods is None:
            return np.zeros(len(mean))
        latest = np.full(len(data.batches.labels), np.nan)
        sites, values = data.batches.values_of(0, self._experiment.cycles)
        latest[sites] = values
        gaps = np.nan_to_num(latest[self._sites][kept] - mean)
        return gaps - wrapped(gaps, self._instruments.periods[kept])

    def _held_back(self, time: float) -> Array:
        """Return the file's values at this time, if `run.cycles` left them out."""
        data = self._experiment.real_data
        assert data
        row, by_site = int(data.times.searchsorted(time)), np.full(len(data.batches.labels), np.nan)
        if self._experiment.cycles <= row < len(data.times) and data.times[row] == time:
            sites, values = data.batches.values_of(row, row + 1)
            by_site[sites] = values
        return by_site[self._sites]


def _distinct(names: list[str]) -> list[str]:
    """Number the sites that share a name, as h#1 and h#2."""
    totals, seen, distinct = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(name if totals[name] == 1 else f"{name}#{seen[name]}")
    return distinct
