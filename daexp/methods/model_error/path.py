"""A path through exact, partial observations, and the model's errors along it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from daexp.errors import Breakdown
from daexp.models.interval_error import interval_ends
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.operators import Logarithm, Selection

Residuals = Callable[[Array], Array]
"""A linear map from errors (intervals × variables × columns) to the terms that are squared."""

_ROUNDS, _STEPS_PER_ROUND, _HALVINGS = 3, 2, 6
_DAMPING = 1e-6
_DIFFERENCE = 1e-7


def observed_variables(batch: Observations) -> Array | None:
    """Return the variable behind each value, or None unless they are observed directly."""
    operator = batch.operator.inner if isinstance(batch.operator, Logarithm) else batch.operator
    return operator.indices if isinstance(operator, Selection) else None


def stretches(
    batches: Sequence[Observations], size: int, interval: float, longest_gap: int
) -> Iterator[tuple[Array, Array]]:
    """Yield times an interval apart and the values known then, anew after each long gap."""
    times: list[float] = []
    known: list[Array] = []
    for batch in filter(Observations.has_values, batches):
        if times and batch.time - times[-1] > longest_gap * interval:
            yield np.array(times), np.array(known)
            times, known = [], []
        for time in interval_ends(times[-1], batch.time, interval) if times else [batch.time]:
            times.append(time)
            known.append(np.full(size, np.nan))
        values = batch.values if batch.originals is None else batch.originals
        variables, given = observed_variables(batch), ~np.isnan(values)
        assert variables is not None
        known[-1][variables[given]] = values[given]
    if times:
        yield np.array(times), np.array(known)


class ObservedPath:
    """The observed values are fixed; the others are fitted a window at a time."""

    def __init__(
        self,
        model: StateSpace,
        times: Array,
        known: Array,
        guess: Array,
        scale: Array,
        interval: float,
    ) -> None:
        """`known` is NaN where unobserved, and `scale` is each variable's unit."""
        self._model, self._times, self._scale = model, times, scale
        self._shares = np.diff(times)[:, None] / interval
        self._free = np.isnan(known)
        self.states = np.where(self._free, guess, known)
        self._guessed = 0
        self._all_alike = self._intervals_are_alike()

    def errors(self, first: int, last: int) -> Array:
        """Return the errors between two places on the path, each scaled to the usual interval."""
        forecasts = self._forecast(self.states[first:last], first)
        return (self.states[first + 1 : last + 1] - forecasts) / self._shares[first:last]

    def fit(self, first: int, last: int, residuals_for: Callable[[Array], Residuals]) -> None:
        """Fit a window. Its first state is kept, unless it opens the path."""
        self._guess_up_to(last)
        free = self._free[first : last + 1].copy()
        free[0] &= first == 0
        for _ in range(_ROUNDS if free.any() else 0):
            residuals = residuals_for(self.states[first:last])
            for _ in range(_STEPS_PER_ROUND):
                self._gauss_newton(first, last, free, residuals)

    def _guess_up_to(self, last: int) -> None:
        for k in range(self._guessed + 1, last + 1):
            forecast = self._forecast(self.states[k - 1 : k], k - 1)[0]
            if not np.isfinite(forecast).all():
                raise Breakdown(
                    f"the model blew up on its way to the observations at time {self._times[k]:g}. "
                    "Try a smaller model.dt, and look for outliers just before"
                )
            self.states[k] = np.where(self._free[k], forecast, self.states[k])
        self._guessed = last

    def _gauss_newton(self, first: int, last: int, free: Array, residuals: Residuals) -> None:
        def terms() -> Array:
            return residuals((self.errors(first, last) / self._scale)[..., None])[:, 0]

        window, before = self.states[first : last + 1], terms()
        slopes = residuals(self._slopes(first, last, free))
        normal = slopes.T @ slopes + _DAMPING * np.eye(slopes.shape[1])
        step = np.linalg.solve(normal, -before @ slopes) * self._scale[np.nonzero(free)[1]]
        start = window[free]
        for halvings in range(_HALVINGS):
            window[free] = start + step / 2**halvings
            if np.square(terms()).sum() <= np.square(before).sum():
                return
        window[free] = start

    def _slopes(self, first: int, last: int, free: Array) -> Array:
        """Return each error's derivative by each free value, both in units of the scale."""
        size = len(self._scale)
        # Values far from zero are rounded coarsely, and need a longer step.
        rounding = np.spacing(np.abs(self.states[first:last])) / self._scale
        steps = max(_DIFFERENCE, np.sqrt(rounding.max(initial=0))) * self._scale
        nudges = np.vstack([np.zeros(size), np.diag(steps)])
        forecasts = self._forecast(self.states[first:last, None] + nudges, first)
        tangents = (forecasts[:, 1:] - forecasts[:, :1]) / steps
        time, variable = np.nonzero(free)
        column, ends, begins = np.arange(len(time)), time > 0, time < last - first
        slopes = np.zeros((last - first, size, len(time)))
        slopes[time[ends] - 1, variable[ends], column[ends]] = 1
        slopes[time[begins], :, column[begins]] = -tangents[time[begins], variable[begins]]
        return slopes / self._shares[first:last, None]

    def _forecast(self, states: Array, first: int) -> Array:
        """Carry each of `states` over its own interval, counted from `first`."""
        advance, times = self._model.advance, self._times[first:].tolist()
        if self._all_alike:
            return advance(states.reshape(-1, states.shape[-1]), *times[:2]).reshape(states.shape)
        spans = zip(states, pairwise(times), strict=False)
        return np.array([advance(state, *span) for state, span in spans])

    def _intervals_are_alike(self) -> bool:
        """Say whether neither the date nor the length matters, so that one call serves all."""
        spans = pairwise(self._times.tolist())
        ends = np.array([self._model.advance(self.states[0], *span) for span in spans])
        return bool((np.abs(ends - ends[0]) <= 1e-10 * self._scale).all())
