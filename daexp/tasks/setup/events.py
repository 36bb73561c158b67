"""From the settings and any observation file to the run's schedule."""

import math

import numpy as np

from daexp.config.settings import Settings
from daexp.models.base import Model
from daexp.models.marks import Marks
from daexp.models.schedule import Resets, Schedule
from daexp.observations.networks.recorded import RealData
from daexp.tasks.setup.timeline import Timeline


def plan_schedule(
    settings: Settings, model: Model, data: RealData | None, timeline: Timeline
) -> Schedule:
    totals = model.layout.select([*model.totals(), *model.reset], "model.reset")
    return Schedule(
        inputs=data.inputs if data else None,
        resets=Resets(totals, _reporting_times(settings, data, timeline)) if len(totals) else None,
        interval=timeline.usual_interval,
    )


def _reporting_times(settings: Settings, data: RealData | None, timeline: Timeline) -> Marks:
    """Return the observation times, and then the leads of the forecast."""
    interval = timeline.usual_interval or math.inf
    if data is None:
        return Marks(np.array([timeline.start + interval]), interval)
    end = data.times[timeline.cycles - 1] + settings.run.forecast
    return Marks(data.times[data.times <= end], interval)
