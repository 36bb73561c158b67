"""When a run starts, how many cycles it has, and which of them are scored."""

from typing import NamedTuple

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.methods.model_error.base import TrainedError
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


def plan_timeline(settings: Settings, data: RealData | None) -> Timeline:
    return _of_twin(settings) if data is None else _of_data(settings, data)


def unscored_cycles(settings: Settings, cycles: int) -> tuple[int, int]:
    """Return the cycles of the burn-in, and those on which an error model trains."""
    choice, burn_in = settings.model_error, settings.run.burn_in
    training = choice.training_cycles(cycles, burn_in) if isinstance(choice, TrainedError) else 0
    if burn_in is None:
        burn_in = max(training, cycles // 5 if isinstance(settings.obs, SyntheticNetwork) else 0)
    if burn_in >= cycles:
        raise InputError(
            f"run.burn_in={burn_in} leaves none of the {cycles} cycles to score. "
            f"Use at most {cycles - 1}, or more run.cycles."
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
    return Timeline(origin, start, cycles, interval)


def _of_data(settings: Settings, data: RealData) -> Timeline:
    available = len(data.times)
    cycles = settings.run.cycles or available
    if cycles > available:
        raise InputError(
            f"run.cycles={cycles} is more than the {available} times in the observation "
            f"file. Use at most {available}, or leave it out for all."
        )
    gaps = np.sort(np.diff(data.times[:cycles], prepend=data.start))
    _check_steps(settings, gaps[-1])
    return Timeline(data.origin, data.start, cycles, float(gaps[len(gaps) // 2]))


def _check_steps(settings: Settings, longest_gap: float) -> None:
    longest_gap = max(longest_gap, settings.run.forecast)
    for key, dt in (("model.dt", settings.model.dt), ("truth.dt", settings.truth.dt)):
        if dt and longest_gap / dt > _MOST_STEPS_PER_CYCLE:
            raise InputError(
                f"{key}={dt:g} needs {longest_gap / dt:.3g} steps between two observation "
                f"times or for run.forecast. Use a longer {key}, and check the unit of time."
            )
