"""When a run starts, how many cycles it has, and which of them are scored."""

from typing import NamedTuple

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.methods.model_error.base import TrainedError
from daexp.numerics.arrays import Array
from daexp.observations.history import History
from daexp.observations.networks.recorded import RealData
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.observations.tables.dates import ORDERS, iso, parse_date

_TWIN_CYCLES = 1000
_MOST_STEPS_PER_CYCLE = 1e8


class Timeline(NamedTuple):
    origin: str | None
    """If times are days since a date, that date, in ISO form."""
    start: float
    cycles: int
    usual_interval: float
    first_start: float
    """If the run goes on from others, when the first of those began; else `start`."""
    earlier: Array
    """The times of their cycles."""


def plan_timeline(settings: Settings, data: RealData | None, history: History | None) -> Timeline:
    earlier = history.times if history else np.empty(0)
    timeline = _of_twin(settings) if data is None else _of_data(settings, data, earlier)
    if history is None:
        return timeline
    return timeline._replace(start=history.end, first_start=history.start, earlier=earlier)


def unscored_cycles(settings: Settings, cycles: int, earlier: int = 0) -> tuple[int, int]:
    """Return the cycles of the burn-in, and those on which an error model trains.

    Both count from the first run's start, which lies `earlier` cycles back.
    """
    choice, burn_in = settings.model_error, settings.run.burn_in
    training = 0
    if isinstance(choice, TrainedError) and not earlier:
        training = choice.training_cycles(cycles, burn_in)
    if earlier:
        burn_in = max((burn_in or 0) - earlier, 0)
    elif burn_in is None:
        burn_in = max(training, cycles // 5 if isinstance(settings.obs, SyntheticNetwork) else 0)
    if burn_in >= cycles:
        raise InputError(
            f"run.burn_in={burn_in + earlier} leaves none of the {cycles} cycles to score. "
            f"Use at most {cycles + earlier - 1}, or more run.cycles."
        )
    return burn_in, training


def read_start(start: float | str | None) -> tuple[str | None, float]:
    """Return the origin and the first time that `run.start` means where no file is read."""
    if not isinstance(start, str):
        return None, start or 0.0
    readings = {parse_date(start, order) for order in ORDERS}
    moments = [moment for moment in readings if moment is not None]
    if len(moments) != 1:
        raise InputError(
            f"run.start={start} is neither a number nor a clear date. Give a number, or a date as "
            "YYYY-MM-DD."
        )
    return iso(moments[0]), 0.0


def _of_twin(settings: Settings) -> Timeline:
    assert isinstance(settings.obs, SyntheticNetwork)
    origin, start = read_start(settings.run.start)
    cycles, interval = settings.run.cycles or _TWIN_CYCLES, settings.obs.interval
    _check_steps(settings, interval)
    if interval < 1e-12 * (abs(start) + cycles * interval):
        raise InputError(
            f"obs.interval={interval:g} is lost in rounding at the times of this run. "
            "Use a run.start nearer 0, or fewer run.cycles."
        )
    return Timeline(origin, start, cycles, interval, start, np.empty(0))


def _of_data(settings: Settings, data: RealData, earlier: Array) -> Timeline:
    available = len(data.times)
    cycles = settings.run.cycles or available
    if cycles > available:
        raise InputError(
            f"run.cycles={cycles} is more than the {available} times in the observation "
            f"file. Use at most {available}, or leave it out for all."
        )
    gaps = np.sort(np.diff(np.append(earlier, data.times[:cycles]), prepend=data.start))
    _check_steps(settings, gaps[-1])
    usual = float(gaps[len(gaps) // 2])
    return Timeline(data.origin, data.start, cycles, usual, data.start, earlier)


def _check_steps(settings: Settings, longest_gap: float) -> None:
    longest_gap = max(longest_gap, settings.run.forecast)
    for key, dt in (("model.dt", settings.model.dt), ("truth.dt", settings.truth.dt)):
        if dt and longest_gap / dt > _MOST_STEPS_PER_CYCLE:
            raise InputError(
                f"{key}={dt:g} needs {longest_gap / dt:.3g} steps between two observation "
                f"times or for run.forecast. Use a longer {key}, and check the unit of time."
            )
