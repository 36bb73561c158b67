"""What every method provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Estimate, Gaussian, Sample, Smoothed, Step, Steps
from daexp.errors import Breakdown
from daexp.methods.suitability import Unsuited, require_matching
from daexp.models.failures import with_replacements
from daexp.models.prior import Prior
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock, Series

NUMBERS_AT_ONCE = 400_000
"""Enough to spread NumPy's overhead over a block; more would only take memory."""


@dataclass(frozen=True)
class Problem:
    """All that a method may know besides the observations."""

    model: StateSpace
    prior: Prior
    start: float
    interval: float
    """The usual time between observations; 0 if there is only one, at the start."""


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
    """The cycling loop calls the checks and `start` once, then `assimilate` on each block."""

    carried: ClassVar[tuple[str, ...]] = ("time", "rng")
    """The attributes that change from cycle to cycle, for checkpoints; a subclass lists its own."""
    advice: ClassVar[str | None] = "Check obs.std, and try a larger model.noise_std."
    """What to try when the method loses track; None if it makes no attempt to follow."""

    approximation: ClassVar[str] = "The method's approximations do not hold for this problem."
    """Why a parameter's interval may be wrong though nothing was forgotten, and the cure."""

    figure_names: ClassVar[tuple[str, ...]] = ()
    """All that its `Step.extras` and its `Conclusion.figures` may hold, for `expect`."""

    estimates_parameters: ClassVar[bool] = True
    """False for a method with no covariance between a parameter and what is observed."""
    learns_noise: ClassVar[bool] = False
    """Whether it can estimate a parameter that widens the forecast and leaves its mean alone."""
    only_draws_steps: ClassVar[bool] = False
    """Whether it never runs the model without chance, nor makes a run again."""
    estimates_errors: ClassVar[bool] = False
    """Whether it learns a parameter that bears only on the size of the observation errors."""
    works_in_stages: ClassVar[bool] = False
    """Whether the loop runs `stages` before each `assimilate`."""
    analysis_is_smoothed: ClassVar[bool] = False
    """Whether each analysis already rests on its whole window, and so is the smoother too."""
    holds_members: ClassVar[bool] = True
    """False if they stay in their files."""
    takes_belief: ClassVar[bool] = True
    """Whether its prior may be what another run ended with."""
    forecast_is_prior: ClassVar[bool] = False
    """Whether forecasts rest on no observation, so that their misses say nothing of the method."""

    @property
    def tracks(self) -> bool:
        """Whether it tries to follow the observations."""
        return self.advice is not None

    @property
    def ensemble_size(self) -> int | None:
        """How many members its analyses have; None if they are moments."""
        return None

    @property
    def averages_members(self) -> bool:
        """Whether its update rests on the members' mean and covariance, not on their weights."""
        return self.ensemble_size is not None

    @property
    def rotates(self) -> bool:
        """Whether it mixes its members at random after each analysis."""
        return False

    @property
    def steers_noise(self) -> bool:
        """Whether it draws the model's noise with the next observations in view."""
        return False

    @property
    def smooths(self) -> bool:
        """Whether `smoothed` will give an estimate for every time."""
        return False

    @property
    def times_to_smooth(self) -> int:
        """How many of the times that it has passed are in its window, and yet to be `smoothed`."""
        return 0

    @property
    def forgetting(self) -> str | None:
        """After a run: what made it forget old observations, if anything did, and the cure."""
        return None

    def check(self, model: StateSpace) -> None:  # noqa: B027
        """Raise `Unsuited`, before any work is done, if this method cannot use the model."""

    def check_chance(self, model: StateSpace) -> None:
        """Raise `Unsuited` if this method cannot follow the model's chance, or learn its size."""
        if not (model.dynamics.has_plain_step or self.only_draws_steps):
            raise Unsuited(
                "needs a step without chance, or must repeat a run, and the model's step takes "
                "rng. Use method=pf or method=etkf; or remove rng, and give model.noise_std."
            )
        if (levels := model.unknown_noise_levels) and not self.learns_noise:
            raise Unsuited(
                f"cannot estimate {', '.join(levels)}, which sets only the size of the noise and "
                "so has no covariance with what is observed. Use method=pf."
            )

    def check_observations(self, sample: Observations) -> None:
        """Raise `Unsuited` if this method cannot use observations like these."""
        require_matching(sample)

    def check_length(self, model: StateSpace, cycles: int) -> None:  # noqa: B027
        """Raise `Unsuited` if this method could not hold what it must of so long a run."""

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        """Take up the prior."""
        self.model = problem.model
        self.tally = problem.model.tally
        self.time = problem.start
        self.rng = rng

    def foresee(self, record: Callable[[], Series | None], cycles: int) -> list[int]:
        """Return after how many times blocks must begin, if it wants them long and fixed.

        `record` gives all the observations, if they come from one set of instruments.
        """
        return []

    def window_length(self, remaining: int) -> int:
        """Say how many of the `remaining` observation times the next window holds."""
        return 1

    def stages(self, window: Sequence[Observations]) -> Iterator[float]:
        """Do a window's long work, yielding the share done wherever a checkpoint may be taken.

        After resuming it is called again on the same window, and goes on from what is `carried`.
        """
        return iter(())

    def assimilate(self, block: ObservationBlock) -> Iterator[Steps | Smoothed]:
        """Take in whole windows of observations, and report on their times a few at once.

        This goes window by window. A method that can treat many times together may replace it.
        """
        batches, done = block.batches, 0
        steps: list[Step] = []
        smoothed: list[Estimate] = []

        def reports() -> list[Steps | Smoothed]:
            found = [Steps.of(steps)] if steps else []
            final = [Smoothed(smoothed.copy())] if smoothed else []
            del steps[:], smoothed[:]
            return [*found, *final]

        try:
            while done < len(batches):
                window = batches[done : done + self.window_length(len(batches) - done)]
                done += len(window)
                for step in self.cycle(window):
                    if not step.analysis.is_sound():
                        raise failed_analysis("its numbers are not finite")
                    steps.append(step)
                    if len(steps) * step.analysis.size >= NUMBERS_AT_ONCE:
                        yield from reports()
                if self.smooths:
                    for estimate in self.smoothed(at_end=block.is_last and done == len(batches)):
                        if not estimate.is_sound():
                            raise failed_analysis("the smoother's numbers are not finite")
                        smoothed.append(estimate)
        except Exception:
            yield from reports()  # The cycles before a failure are kept.
            raise
        yield from reports()

    @abstractmethod
    def cycle(self, window: Sequence[Observations]) -> Iterable[Step]:
        """Take in one window of observations, and report a step for each of its times."""

    def smoothed(self, *, at_end: bool) -> Iterable[Estimate]:
        """Hand over, oldest first, the smoothed estimates that later data will not change.

        It is called after every window, and must leave the belief that `forecast` starts from.
        """
        return ()

    def conclude(self) -> Conclusion:
        return Conclusion()

    @abstractmethod
    def belief(self) -> Belief:
        """Return what the method holds now. Later cycles leave that value as it is."""

    def forecast(
        self, belief: Belief, times: Sequence[float], rng: np.random.Generator
    ) -> Iterator[Estimate | Gaussian]:
        """Carry a belief to each of `times`, with no observations. The method does not change.

        This is for members. One that fails is replaced, and loses any weight that it had.
        """
        assert isinstance(belief.state, Sample)
        model, weights = self.model.branch(), belief.state.weights
        members = model.feasible(belief.state.members)
        for span in pairwise([belief.time, *times]):
            members, failed = self.tally.forecast(
                partial(model.advance, members, *span, rng), *span
            )
            if failed is not None:
                members = with_replacements(members, failed)
                weights = None if weights is None else weights * ~failed / weights[~failed].sum()
            yield Sample(members, weights)

    @classmethod
    def warnings(cls, extras: Mapping[str, Array], keys: Mapping[str, Any]) -> list[str]:
        """Say what looks wrong, given the scored cycles' `Step.extras` and this method's keys."""
        return []


@dataclass(kw_only=True)
class Filter(Method):
    """A method that alternates a forecast and an analysis."""

    def cycle(self, window: Sequence[Observations]) -> list[Step]:
        (observations,) = window
        if not self.predict(observations.time).is_sound():
            raise Breakdown(
                "the model's forecast blew up. The time step may be too long, or the last analysis "
                "far from any state the model can be in: try a smaller model.dt, or less inflation"
            )
        return [self.analyse(observations)]

    @abstractmethod
    def predict(self, time: float) -> Estimate:
        """Move the filter's own belief on to `time`."""

    @abstractmethod
    def analyse(self, observations: Observations) -> Step:
        """Update the forecast with observations made at its time."""


def failed_analysis(reason: str) -> Breakdown:
    return Breakdown(
        f"the analysis failed ({reason}). The spread may have grown without limit, or obs.std may "
        "be far too small: try less method.inflation, or a larger obs.std"
    )
