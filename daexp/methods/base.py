"""What every method provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from daexp.diagnostics.estimates import Estimate, Step
from daexp.errors import Breakdown
from daexp.methods.suitability import require_gaussian
from daexp.models.base import Model
from daexp.models.failures import Tally
from daexp.models.prior import Prior
from daexp.models.wrappers import Augmented
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations


@dataclass(frozen=True)
class Problem:
    """All that a method may know besides the observations."""

    model: Model
    prior: Prior
    start: float
    interval: float
    """The usual time between observations; 0 if there is only one, at the start."""
    tally: Tally = field(default_factory=Tally)
    """Forecasts of members go through it, so that those that fail are found and counted."""

    @property
    def parameter_count(self) -> int:
        """How many of the last variables stand for estimated parameters."""
        return len(self.model.unknowns.names) if isinstance(self.model, Augmented) else 0


@dataclass
class Conclusion:
    """What a method has to add once every observation is in."""

    figures: dict[str, Any] = field(default_factory=dict)
    """For `method` in metrics.json."""
    arrays: dict[str, tuple[Array, tuple[str, ...]]] = field(default_factory=dict)
    """For /method in result.h5, each with the names of its axes."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Method(ABC):
    """The cycling loop calls the checks and `start` once, then `assimilate` on each window."""

    carried: ClassVar[tuple[str, ...]] = ("time", "rng")
    """The attributes that change from turn to turn, for checkpoints; a subclass lists its own."""
    advice: ClassVar[str | None] = "Check obs.std, and try a larger model.noise_std."
    """What to try when the method loses track; None if it makes no attempt to follow."""

    approximation: ClassVar[str] = "The method's approximations do not hold for this problem."
    """Why a parameter's interval may be wrong though nothing was forgotten, and the cure."""

    estimates_parameters: ClassVar[bool] = True
    """False for a method with no covariance between a parameter and what is observed."""
    works_in_stages: ClassVar[bool] = False
    """Whether the loop runs `stages` before each `assimilate`."""
    analysis_is_smoothed: ClassVar[bool] = False
    """Whether each analysis already rests on its whole window, and so is the smoother too."""
    forecast_is_prior: ClassVar[bool] = False
    """Whether forecasts rest on no observation, so that their misses say nothing of the method."""

    @property
    def smooths(self) -> bool:
        """Whether `smoothed` will give an estimate for every time."""
        return False

    @property
    def forgetting(self) -> str | None:
        """After a run: what made it forget old observations, if anything did, and the cure."""
        return None

    def check(self, model: Model) -> None:  # noqa: B027
        """Raise `Unsuited`, before any work is done, if this method cannot use the model."""

    def check_observations(self, sample: Observations) -> None:
        """Raise `Unsuited` if this method cannot use observations like these."""
        require_gaussian(sample)

    def check_length(self, model: Model, cycles: int) -> None:  # noqa: B027
        """Raise `Unsuited` if this method could not hold what it must of so long a run."""

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        """Take up the prior."""
        self.model = problem.model
        self.tally = problem.tally
        self.time = problem.start
        self.rng = rng

    def times_per_turn(self, remaining: int) -> int:
        """Say how many of the `remaining` observation times the next window holds."""
        return 1

    def stages(self, window: Sequence[Observations]) -> Iterator[float]:
        """Do a turn's long work, yielding the share done wherever a checkpoint may be taken.

        After resuming it is called again on the same window, and goes on from what is `carried`.
        """
        return iter(())

    @abstractmethod
    def assimilate(self, window: Sequence[Observations]) -> Iterable[Step]:
        """Take in a window of observations, and report a step for each of its times."""

    def smoothed(self, *, at_end: bool) -> Iterable[Estimate]:
        """Hand over, oldest first, the smoothed estimates that later data will not change.

        It is called after every turn, and must leave the belief that `forecast` starts from.
        """
        return ()

    def conclude(self) -> Conclusion:
        return Conclusion()

    @abstractmethod
    def forecast(self, time: float) -> Estimate:
        """Carry the current belief forward to `time`, with no observations."""

    @classmethod
    def warnings(cls, extras: Mapping[str, Array], keys: Mapping[str, Any]) -> list[str]:
        """Say what looks wrong, given the scored cycles' `Step.extras` and this method's keys."""
        return []


@dataclass(kw_only=True)
class Filter(Method):
    """A method that alternates a forecast and an analysis."""

    def assimilate(self, window: Sequence[Observations]) -> list[Step]:
        (observations,) = window
        if not self.forecast(observations.time).is_sound():
            raise Breakdown(
                "the model's forecast blew up. The time step may be too long, or the last analysis "
                "far from any state the model can be in: try a smaller model.dt, or less inflation"
            )
        return [self.analyse(observations)]

    @abstractmethod
    def analyse(self, observations: Observations) -> Step:
        """Update the forecast with observations made at its time."""
