"""Counting the members whose forecast fails, and making others in their place."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from daexp.errors import Breakdown
from daexp.numerics.arrays import Array, is_sound, split_mean, triangular_root

Move = Callable[[], Array]
Causes = dict[int, tuple[str, str]]
"""By member: the kind of failure, and its story."""

_USUAL_SHARE = 0.25


class Tally:
    """A member has failed if its forecast is not finite, or so large that its square is not."""

    carried: ClassVar[tuple[str, ...]] = ("counts",)

    def __init__(self, max_share: float | None = None) -> None:
        self.max_share = max_share
        self.counts: dict[str, Any] = {
            **dict.fromkeys(("forecasts", "replaced", "crashed", "timed_out", "bad_output"), 0),
            "first": None,
        }
        self.causes: Causes | None = None
        """Those that the model has reported in this forecast; None outside one."""

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Leave the counts as they are, for forecasts that are no part of the method's work."""
        counts, self.counts = self.counts, dict(self.counts)
        try:
            yield
        finally:
            self.counts = counts

    def forecast(self, move: Move, start: float, end: float) -> tuple[Array, Array | None]:
        """Return the members that `move` takes to `end`, and a mask of any that failed."""
        if end <= start:
            return move(), None
        causes = self.causes = {}
        try:
            members = move()
        finally:
            self.causes = None
        return members, self.screen(members, end, causes)

    def screen(self, members: Array, end: float, causes: Causes) -> Array | None:
        """Count a forecast, and return a mask of its failed members if there are any."""
        self.counts["forecasts"] += len(members)
        if is_sound(members):
            return None
        failed = unsound_rows(members)
        for member in np.flatnonzero(failed).tolist():
            if member not in causes:
                story = f"For member {member}, the model's forecast blew up by time {end:g}. "
                self._count(causes.setdefault(member, ("bad_output", story)))
        self._require_enough(causes, len(members))
        self.counts["replaced"] += len(causes)
        return failed

    def replacing(self, move: Move, start: float, end: float) -> Array:
        """Return the members that `move` takes to `end`, with draws for any that failed."""
        members, failed = self.forecast(move, start, end)
        return members if failed is None else with_replacements(members, failed)

    def report(self, causes: Causes, count: int) -> None:
        """Hear from a model, during a forecast of `count` members, why it gives NaN for some."""
        assert self.causes is not None
        self.causes |= causes
        for cause in causes.values():
            self._count(cause)
        self._require_enough(self.causes, count)

    def note(self, causes: Causes) -> None:
        """Count members that failed outside a forecast, which the method leaves out by itself."""
        for cause in causes.values():
            self._count(cause)
        self.counts["replaced"] += len(causes)

    def allows(self, failed: int, count: int, usual_share: float = _USUAL_SHARE) -> bool:
        """Say whether a method may go on when this many of `count` members have failed."""
        share = usual_share if self.max_share is None else self.max_share
        return failed / count <= share and count - failed >= 2

    def _count(self, cause: tuple[str, str]) -> None:
        kind, story = cause
        self.counts[kind] += 1
        self.counts["first"] = self.counts["first"] or story.strip()

    def _require_enough(self, causes: Causes, count: int) -> None:
        if self.allows(len(causes), count):
            return
        share = _USUAL_SHARE if self.max_share is None else self.max_share
        is_over = len(causes) / count > share
        limit = f"over model.max_failed_share={share:g}" if is_over else "too many"
        _, story = next(iter(causes.values()))
        raise Breakdown(
            f"{len(causes)} of {count} members failed, which is {limit}. {story}The time step may "
            "be too long, or the members far from any state the model can be in: try a smaller "
            "model.dt, prior.std or method.inflation"
        )


def unsound_rows(members: Array) -> Array:
    """Return a mask of the rows without which the rest are sure to pass `is_sound`."""
    return np.asarray(~(np.einsum("kn,kn->k", members, members) < 1e200 / len(members)))


def with_replacements(members: Array, failed: Array) -> Array:
    """Return a copy in which the rows of this mask are drawn anew."""
    mended = members.copy(order="K")
    mended[failed] = replacements(members[~failed], int(failed.sum()))
    return mended


def replacements(survivors: Array, count: int) -> Array:
    """Draw states with the survivors' mean and covariance, within each variable's range.

    A copy of a survivor would stay one for good in a model without noise. The range keeps to any
    bounds that the survivors keep to. They seed the draw, so no stream of the run is touched.
    """
    rng = np.random.default_rng(zlib.crc32(survivors.tobytes()))
    mean, anomalies = split_mean(survivors)
    root = triangular_root(anomalies) if len(survivors) > len(mean) else anomalies
    weights = rng.standard_normal((count, len(root))) / math.sqrt(len(survivors) - 1)
    drawn: Array = mean + weights @ root
    return np.clip(drawn, survivors.min(axis=0), survivors.max(axis=0))


def stand_in(survivors: Iterable[Array], count: int, member: int, time: float) -> Array:
    """Draw like `replacements`, from `count` survivors that need not be in memory together.

    The failure itself seeds the draw, which rounding therefore cannot change.
    """
    rng = np.random.default_rng([member, zlib.crc32(f"{time:.13g}".encode())])
    weights = rng.standard_normal(count) / math.sqrt(count - 1)
    drawn: Any = 0.0
    low, high = np.array(np.inf), np.array(-np.inf)
    for weight, state in zip(weights - weights.mean() + 1 / count, survivors, strict=True):
        drawn += weight * state
        low, high = (
            np.minimum(low, state, dtype=state.dtype),
            np.maximum(high, state, dtype=state.dtype),
        )
    return np.asarray(np.clip(drawn, low, high, out=drawn))
