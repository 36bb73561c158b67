"""The keys that `task=tune` varies, each on a scale where a step of one is a large change."""

import math
from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np

from daexp.config.schema import keys_of
from daexp.config.settings import Settings
from daexp.errors import InputError, suggest
from daexp.keys import KeyInfo
from daexp.methods.ensemble.inflation import InflationKeys
from daexp.methods.particle.pf import ParticleFilter
from daexp.methods.smoothers.ienks import IEnKS

_TUNABLE_SECTIONS = ("method", "model", "prior", "estimate")
_DEFINES_THE_PROBLEM = ("model.matrix", "model.size")
_DIGITS = 6
_SCAN_POINTS = 7
_SCAN_REACH = 3.0
# Inflation matters by its excess over 1; a little below 1 lets the logarithm reach 1 itself.
_INFLATION_FLOOR = 0.995


@dataclass(frozen=True)
class Axis:
    """One key. For a list, the number searched is its largest entry, and the rest keep step."""

    key: str
    first: float
    pattern: list[float] | None
    floor: float | None
    """The search is in log(value − floor); or linear, in units of `unit`, if None."""
    unit: float
    limits: tuple[float, float]

    def coordinate(self, number: float) -> float:
        if self.floor is None:
            return number / self.unit
        return math.log(number - self.floor) if number > self.floor else -math.inf

    def number(self, coordinate: float) -> float:
        """Invert `coordinate`, rounded so that the printed override repeats the trial exactly."""
        if self.floor is None:
            exact = coordinate * self.unit
        else:
            exact = self.floor + math.exp(min(coordinate, 700))
        return min(max(self._rounded(exact), self.limits[0]), self.limits[1])

    def value(self, number: float) -> float | list[float]:
        if self.pattern is None:
            return number
        return [self._rounded(number * share) for share in self.pattern]

    @property
    def bounds(self) -> tuple[float, float]:
        return self.coordinate(self.limits[0]), self.coordinate(self.limits[1])

    def scan(self) -> list[float]:
        """Return coordinates spread over the bounds, or widely about the first value."""
        (low, high), start = self.bounds, self.coordinate(self.first)
        low = low if math.isfinite(low) else start - _SCAN_REACH
        high = high if math.isfinite(high) else max(start, low + 2) + _SCAN_REACH
        return np.linspace(low, high, _SCAN_POINTS).tolist()

    def _rounded(self, value: float) -> float:
        """Keep more digits where the range is narrow beside the value, as for a map coordinate."""
        in_units = min(max(abs(value) / self.unit, 1), 1e11)
        return float(f"{value:.{max(_DIGITS, 4 + int(math.log10(in_units)))}g}")


def make_axis(settings: Settings, key: str, bounds: list[float] | None) -> Axis:
    tunable = tunable_keys(settings)
    if key not in tunable:
        raise InputError(
            f"task.keys names {key}, which is no real number of this run that can be tuned; sweep "
            "over whole numbers and choices with -m. " + suggest(key, tunable)
        )
    value, info = tunable[key]
    first = max(value, key=abs) if isinstance(value, list) else value
    pattern = [entry / first for entry in value] if isinstance(value, list) and first else None
    is_inflation = key == "method.inflation"
    least = info.above if info.above is not None else info.at_least
    limits = (-math.inf if least is None else least, info.at_most or math.inf)
    if bounds is not None:
        if len(bounds) != 2 or not limits[0] <= bounds[0] < bounds[1] <= limits[1]:
            raise InputError(
                f"task.bounds for {key} must be [low,high], with low under high and both within "
                f"what the key allows; not {bounds}."
            )
        limits = (bounds[0], bounds[1])
    elif is_inflation:
        limits = (1.0, math.inf)
    first = min(max(first, limits[0]), limits[1])
    floor = _INFLATION_FLOOR if is_inflation and limits[0] >= 1 else least
    if floor is not None and math.isfinite(limits[1]) and limits[0] <= floor:
        floor = None
    if floor is not None and first <= floor:
        raise InputError(
            f"{key} is {first:g}, which gives task=tune no scale to search on. Give it a first "
            "guess, or give task.bounds."
        )
    width = limits[1] - limits[0]
    unit = width / (_SCAN_POINTS - 1) if math.isfinite(width) else abs(first) / 8 or 1.0
    return Axis(key, first, pattern, floor, unit, limits)


def tunable_keys(settings: Settings) -> dict[str, tuple[Any, KeyInfo]]:
    """Return each key that holds real numbers and does not define what is observed."""
    found: dict[str, tuple[Any, KeyInfo]] = {}

    def visit(value: Any, path: str, info: KeyInfo) -> None:
        if is_dataclass(value):
            for name, key in keys_of(type(value)).items():
                visit(getattr(value, name), f"{path}.{name}", key.info)
        elif isinstance(value, dict):
            for name, item in value.items():
                visit(item, f"{path}.{name}", info)
        elif path not in _DEFINES_THE_PROBLEM and _is_real(value):
            found[path] = (value, info)

    for section in _TUNABLE_SECTIONS:
        visit(getattr(settings, section, None), section, KeyInfo(""))
    method = settings.method
    if isinstance(method, InflationKeys | IEnKS) and method.inflation == "auto":
        visit(method.usual_inflation, "method.inflation", keys_of(type(method))["inflation"].info)
    if isinstance(method, ParticleFilter) and method.bandwidth == "auto":
        visit(method.usual_bandwidth, "method.bandwidth", keys_of(type(method))["bandwidth"].info)
    if "std" in settings.tree["obs"]:
        visit(settings.obs.std, "obs.std", keys_of(type(settings.obs))["std"].info)
    return found


def _is_real(value: Any) -> bool:
    entries = value if isinstance(value, list) else [value]
    return bool(entries) and all(isinstance(entry, float) for entry in entries)
