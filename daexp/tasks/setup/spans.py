"""Where totals cover other spans than a user may think, and what a forecast assumes of inputs."""

from collections.abc import Iterator

import numpy as np

from daexp.diagnostics.scores.surprises import when
from daexp.observations.tables.table import listed
from daexp.tasks.setup.experiment import Experiment

_LONG, _SHORT = 1.5, 0.75  # Times the usual interval.
_MOST_QUANTITIES = 100  # Each is searched for on its own.


def span_warnings(experiment: Experiment) -> Iterator[str]:
    """A total restarts at every observation time, so a weekly one cannot share daily rows."""
    if not (data := experiment.real_data):
        return
    at, labels, values = data.batches.rows()
    for label in _totals(experiment):
        steps = np.diff(
            np.unique(data.times.searchsorted(at[(labels == label) & ~np.isnan(values)]))
        )
        if len(steps) > 1 and steps.min() > 1:
            yield (
                f"{label.decode()} has a value only once in {np.median(steps):g} observation "
                "times, but its total restarts at each, so it is compared with the last interval "
                "alone. If it covers them all, remove the rows between, or observe its rate with "
                "obs.time_mean."
            )
            return


def span_notes(experiment: Experiment) -> Iterator[str]:
    data, usual = experiment.real_data, experiment.usual_interval
    if data and _totals(experiment):
        times = data.times[: experiment.cycles]
        if len(late := times[np.diff(times, prepend=experiment.start) > _LONG * usual]):
            yield (
                f"Totals that cover more than the usual interval: {len(late):,}, the first "
                f"{when(late[0], experiment.clock)}. For a report that is missing, add a row that "
                "holds only its time."
            )
    end = experiment.last_time + experiment.settings.run.forecast
    series = experiment.inputs.series if experiment.inputs else {}
    held = [
        f"{name}={each.values[-1]:g}"
        for name, each in series.items()
        if each.holds != "after" and end > max(each.times[-1], experiment.last_time)
    ]
    if held:
        yield (
            f"Beyond their last rows, the forecast keeps the inputs at {listed(held)}. Later rows "
            "that hold only inputs would give it others."
        )


def lead_warnings(experiment: Experiment, times: list[float]) -> Iterator[str]:
    usual = experiment.usual_interval
    if not (experiment.schedule.resets and len(times) > 1):
        return
    is_row = experiment.real_data and times[-1] in experiment.real_data.times
    if (last := times[-1] - times[-2]) < _SHORT * usual and not is_row:
        yield (
            f"At the forecast's last lead, totals cover {last:g} and not the usual {usual:g}. For "
            "whole ones, make run.forecast a multiple of that."
        )


def _totals(experiment: Experiment) -> list[bytes]:
    """Return the labels of the file's quantities that depend on a variable that resets."""
    assert experiment.real_data
    batches, resets = experiment.real_data.batches, experiment.model.reset_variables
    if not len(resets) or len(batches.labels) > _MOST_QUANTITIES:
        return []
    labels, sites = np.unique(batches.labels, return_index=True)
    operator = batches.instruments(sites, 0).operator
    seen = (operator.subset(np.array([place])).variables_seen for place in range(len(sites)))
    return [label for label, each in zip(labels, seen, strict=True) if np.isin(each, resets).any()]
