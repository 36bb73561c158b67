"""Giving back the spread that a finite ensemble and an imperfect model lose."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from daexp.diagnostics.estimates import Step
from daexp.keys import key
from daexp.methods.ensemble.adaptive import AdaptiveFactor
from daexp.methods.innovation import Innovation
from daexp.methods.monitor import FORGETS_BY_INFLATION, DivergenceMonitor
from daexp.numerics.arrays import Array, Numbers, by_columns, one_each, split_mean, spread_of
from daexp.numerics.update import Members, Update, Where
from daexp.observations.batch import Observations

_UNCHANGED = 1e-12
_MOST_UNANSWERED_GROWTH = math.log(1.5)


@dataclass(kw_only=True)
class InflationKeys:
    inflation: float | Literal["adaptive", "auto"] = key(
        "The factor on forecast anomalies, or adaptive; 1 or 0 for none. auto is none while the "
        "model proves calm, and then the method's usual factor.",
        1.0,
        at_least=0,
    )
    additive_inflation: Numbers = key(
        "The std of noise added to the forecast members.", 0.0, at_least=0
    )
    relax_to_spread: float = key(
        "The share of the lost spread that the analysis gets back (RTPS).",
        0.0,
        at_least=0,
        at_most=1,
    )
    relax_to_perturbations: float = key(
        "The share of the forecast anomalies kept in the analysis (RTPP).",
        0.0,
        at_least=0,
        at_most=1,
    )

    usual_inflation: ClassVar[float] = 1.02


@dataclass
class Relaxed(Update):
    """An update whose anomalies are (1 − α) Aᵃ + α A (RTPP; Zhang et al. 2004)."""

    update: Update
    share: float

    def __post_init__(self) -> None:
        self.is_local, self.inflation = self.update.is_local, self.update.inflation

    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        members = self.update.analysis(mean, anomalies, where)
        return members + self.share * (anomalies - split_mean(members)[1])

    def lagged(self) -> Update:
        return Relaxed(self.update.lagged(), self.share)


def restore_spread(analysis: Members, forecast: Members, share: float) -> tuple[Members, Array]:
    """Return the members, and the factors 1 + α (σ − σᵃ) / σᵃ that their anomalies took.

    This is RTPS (Whitaker and Hamill 2012). `forecast` is the anomalies whose spread is σ.
    """
    mean, anomalies = split_mean(analysis)
    before, after = spread_of(forecast), spread_of(anomalies)
    factors = 1 + share * np.divide(before - after, after, np.zeros_like(after), where=after > 0)
    return mean + anomalies * factors, factors


Reach = Callable[[Array], Array]
"""Says of variables, given by their indices, whether one of the present observations is near."""


@dataclass(frozen=True)
class Limits:
    """A variable is inflated under its ceiling, unless it is idle and no observation is near."""

    ceilings: Array
    is_idle: Array

    def part(self, span: slice) -> "Limits":
        return Limits(self.ceilings[span], self.is_idle[span])

    def allow(self, spread: Array, reach: Reach | None) -> Array:
        allowed = np.asarray(spread < self.ceilings)
        if len(idle := np.flatnonzero(allowed & self.is_idle)):
            allowed[idle] = reach(idle) if reach else False
        return allowed


class Inflation:
    """Call `widen` before an analysis and `settle` after it.

    A variable that no observation reaches would be widened without end. So one that is not itself
    observed is left alone once analyses have stopped taking back what inflation gave it.
    """

    carried: ClassVar[tuple[str, ...]] = ("adaptive", "growth", "is_idle", "monitor")

    def __init__(
        self,
        keys: InflationKeys,
        prior_std: Array,
        rng: np.random.Generator,
        monitor: DivergenceMonitor | None = None,
    ) -> None:
        self.monitor = monitor if keys.inflation == "auto" else None
        self._keys = keys
        self._prior_std = prior_std
        self._rng = rng
        self._fixed = (
            keys.usual_inflation if isinstance(keys.inflation, str) else keys.inflation or 1.0
        )
        noise = one_each(
            keys.additive_inflation, len(prior_std), "method.additive_inflation", "variables"
        )
        self._noise = noise if noise.any() else None
        self._spread_before: Array | None = None
        self.adaptive = AdaptiveFactor() if keys.inflation == "adaptive" else None
        self.growth = np.zeros(len(prior_std))
        """The logarithm of the spread that inflation has added and no analysis has removed."""
        self.is_idle = np.zeros(len(prior_std), dtype=bool)
        """Which variables the last analysis left exactly as they were."""

    @property
    def factor(self) -> float:
        if self.monitor and self.monitor.is_calm:
            return 1.0
        return self.adaptive.factor if self.adaptive else self._fixed

    @property
    def forgetting(self) -> str | None:
        keys = self._keys
        relaxes = keys.relax_to_spread or keys.relax_to_perturbations
        inflates = self.adaptive or self.factor > 1 or self._noise is not None
        return FORGETS_BY_INFLATION if inflates or relaxes else None

    def figures(self) -> dict[str, float] | None:
        """Return the next analysis's factor, unless it is the same throughout."""
        return {"inflation": self.factor} if self.adaptive or self.monitor else None

    def watched(self, step: Step, observations: Observations) -> Step:
        if self.monitor:
            self.monitor.watch([step], [observations])
        return step

    def widen(
        self, anomalies: Array, observations: Observations, reach: Reach | None = None
    ) -> bool:
        """Inflate forecast anomalies in place. Return whether they changed."""
        self._spread_before = None
        # Inflation makes up for what an analysis takes away, so a gap in the data gets none.
        if (self.factor == 1 and self._noise is None) or not observations.has_values():
            return False
        allowed = self._allowed(anomalies, observations, reach)
        factors = self.factor if allowed is None else np.where(allowed, self.factor, 1)
        by_columns(np.multiply, anomalies, factors, anomalies)
        if self._noise is not None:
            scale = self._noise if allowed is None else self._noise * allowed
            anomalies += scale * split_mean(self._rng.standard_normal(anomalies.shape))[1]
        return True

    def factor_for(self, observations: Observations) -> float:
        return self.factor if observations.has_values() else 1.0

    def settle(self, analysis: Members, anomalies: Members, innovation: Innovation | None) -> None:
        """Learn from the analysis of the forecast whose `anomalies` are given."""
        self.learn(innovation)
        if self._spread_before is not None:
            after = spread_of(split_mean(analysis)[1])
            self.note_spreads(self._spread_before, spread_of(anomalies), after)

    def learn(self, innovation: Innovation | None) -> None:
        if self.adaptive and innovation is not None:
            self.adaptive.learn(innovation)

    def note_spreads(self, before: Array, widened: Array, after: Array) -> None:
        tiny = np.finfo(float).tiny
        change = np.log(after + tiny) - np.log(before + tiny)
        self.growth = np.maximum(self.growth + np.where(before > 0, change, 0), 0)
        self.is_idle = (after > 0) & (np.abs(after - widened) <= _UNCHANGED * after)

    def limits(self, observations: Observations) -> Limits | None:
        """Return None if every variable is observed, and so has no limit."""
        operator = observations.operator
        if not observations.is_complete():
            operator = operator.subset(~np.isnan(observations.values))
        if len(observed := operator.variables_seen) == len(self.growth):
            return None
        ceilings = np.where(self.growth < _MOST_UNANSWERED_GROWTH, np.inf, self._prior_std)
        is_idle = self.is_idle.copy()
        ceilings[observed], is_idle[observed] = np.inf, False
        return Limits(ceilings, is_idle)

    def _allowed(
        self, anomalies: Array, observations: Observations, reach: Reach | None
    ) -> Array | None:
        """Return which variables may be inflated; None for all."""
        if (limits := self.limits(observations)) is None:
            return None
        self._spread_before = spread_of(anomalies)
        return limits.allow(self._spread_before, reach)
