"""Cutting a step at the times when its rates switch, so that no pulse is stepped over.

Each member may have its own times, as it has its own parameters. Times are then arrays.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from daexp.numerics.arrays import Array

Regime = Callable[[Any], Sequence[Any]]
"""Gives, for a time, some numbers that change only when the rates switch."""
Integrator = Callable[[Callable[..., Array], Array, Any, Any, Mapping[str, Any]], Array]

_MARGIN = 1e-10  # Of a step: how near a switch its time is found.
_MOST_SWITCHES = 10_000


def across_switches(
    integrate: Integrator,
    tendency: Callable[..., Array],
    regime: Regime,
    x: Array,
    t: float,
    dt: float,
    params: Mapping[str, Any],
) -> Array:
    """Take one step piece by piece. The rates are asked only for times inside each piece."""
    margin = _MARGIN * dt + 8 * np.spacing(abs(t) + dt)
    for count, (start, end) in enumerate(_pieces(regime, t, t + dt, margin)):
        if count == _MOST_SWITCHES:
            return np.full(x.shape, np.nan)

        def inside(x: Array, t: Any, /, *, _ends: Any = (start, end), **params: Any) -> Array:
            return tendency(x, np.clip(t, _ends[0] + margin, _ends[1] - margin), **params)

        x = integrate(inside, x, start, end - start, params)
    return x


def _pieces(regime: Regime, start: Any, end: Any, margin: float) -> Iterator[tuple[Any, Any]]:
    def has_switched(time: Any) -> Any:
        return sum(now != then for now, then in zip(regime(time), first, strict=True)) > 0

    while True:
        before, after = np.minimum(start + margin, end - margin), end - margin
        first, middle = regime(before), (before + after) / 2
        # The middle shows a switch that is undone by the end.
        is_early = has_switched(middle)
        is_cut = is_early | has_switched(after)
        if not np.any(is_cut):
            yield start, end
            return
        after = np.where(is_early, middle, after)
        while np.max(after - before) > margin / 2:
            middle = (before + after) / 2
            is_early = has_switched(middle)
            before, after = np.where(is_early, before, middle), np.where(is_early, middle, after)
        switch = np.where(is_cut, after, end)[()]
        yield start, switch
        start = switch
