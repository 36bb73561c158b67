"""From the settings and any observation file to the run's schedule."""

import math

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.models.base import Model
from daexp.models.marks import Marks
from daexp.models.schedule import Resets, Schedule
from daexp.models.time_means import TimeMeans
from daexp.observations.events import doses_of, named_rows, time_means
from daexp.observations.networks.base import Network
from daexp.observations.networks.moving import Moving
from daexp.observations.networks.recorded import RealData
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.tasks.setup.timeline import Timeline


def plan_schedule(
    settings: Settings, model: Model, data: RealData | None, timeline: Timeline
) -> Schedule:
    start = timeline.first_start
    totals, marks = model.reset_variables, _reporting_times(settings, data, timeline)
    doses = data.doses if data else doses_of(settings.obs.doses, model.layout)
    if doses and doses.times[0] < start and data is None:
        raise InputError(
            f"obs.doses has a dose at {doses.times[0]:g}, before the run starts. Remove it, or "
            "give an earlier run.start."
        )
    if doses and data and (early := np.count_nonzero(doses.times < start)):
        data.warnings.append(
            f"Doses before run.start are not given ({early:,}), so the prior must hold what is "
            "left of them. An earlier run.start would give them."
        )
    return Schedule(
        inputs=data.inputs if data else None,
        resets=Resets(totals, marks) if len(totals) else None,
        doses=doses,
        means=data.means if data else _means_in_twin(settings.obs, model, marks, start),
        snapshots=data.batches.snapshots if data else None,
        interval=timeline.usual_interval,
    )


def _means_in_twin(network: Network, model: Model, marks: Marks, start: float) -> TimeMeans | None:
    if not (network.time_mean and isinstance(network, SyntheticNetwork)):
        return None
    if isinstance(network, Moving):
        raise InputError("obs.time_mean needs sites that stay in place. Use obs=points.")
    rows = named_rows(network.time_mean, network.placed, model.layout, "obs.time_mean")
    return time_means(network.placed.subset(rows), [marks] * len(rows), start)


def _reporting_times(settings: Settings, data: RealData | None, timeline: Timeline) -> Marks:
    """Return the observation times, and then the leads of the forecast."""
    interval = timeline.usual_interval or math.inf
    if data is None:
        return Marks(np.array([timeline.first_start + interval]), interval)
    end = data.times[timeline.cycles - 1] + settings.run.forecast
    return Marks(np.append(timeline.earlier, data.times[data.times <= end]), interval)
