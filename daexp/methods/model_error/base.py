"""What every choice of `model_error` provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.methods.base import Method, Problem
from daexp.methods.ensemble.base import EnsembleMethod
from daexp.methods.model_error.laws import ErrorSample
from daexp.methods.smoothers.es import ES
from daexp.methods.smoothers.ienks import IEnKS
from daexp.methods.suitability import Unsuited
from daexp.models.interval_error import Law
from daexp.models.state_space import StateSpace
from daexp.observations.batch import Observations

UNLESS_REUSED = ("path", None)
_USUAL_TRAINING = 1000


@dataclass(frozen=True)
class TrainingData:
    """All that training may know, which is what a method may."""

    problem: Problem
    batches: Sequence[Observations]
    method: Method
    rng: np.random.Generator
    pause: Callable[[], None]
    """To be called now and then, so that the run can be stopped."""


@dataclass(kw_only=True)
class DrawnError:
    timescale: float | None = key(
        "The model time over which a member's draws stay alike; independent by default.",
        None,
        above=0,
    )

    def check(self, method: Method, model: StateSpace) -> None:
        """Raise `Unsuited`, with a message that goes on from the method's name."""
        if not isinstance(method, EnsembleMethod | ES):
            raise Unsuited(
                "has no ensemble forecast to add draws of model_error to. Use an ensemble method, "
                "such as method=etkf, or model_error=none with model.noise_std."
            )
        if method.steers_noise:
            raise Unsuited(
                "with method.proposal=optimal steers Gaussian noise only. Use "
                "method.proposal=standard, or model_error=none with model.noise_std."
            )
        if isinstance(method, ES | IEnKS) and (self.timescale or model.has_noise):
            extra, off = (
                ("model_error.timescale", "null") if self.timescale else ("model.noise_std", "0")
            )
            raise Unsuited(
                f"repeats its forecasts, and cannot then join {extra} to the draws of model_error. "
                f"Set {extra}={off}, or use method=etkf."
            )
        if self.timescale and method.rotates:
            raise Unsuited(
                "with method.rotate=true parts the members from their past draws, which undoes "
                "model_error.timescale. Set method.rotate=false."
            )


@dataclass(kw_only=True)
class TrainedError(DrawnError, ABC):
    path: Path | None = key("A run whose trained error model is used, with no training.", None)
    training: int | None = key(
        "The first cycles, to learn from; run.burn_in or else half the run, and at most 1000.",
        None,
        at_least=2,
        only_if=UNLESS_REUSED,
    )

    def training_cycles(self, cycles: int, burn_in: int | None) -> int:
        """Say how many of a run's `cycles` train, given the user's run.burn_in."""
        if self.path:
            return 0
        usual = min(_USUAL_TRAINING, (cycles + 1) // 2 if burn_in is None else burn_in)
        count = self.training or max(usual, 2)
        if count >= cycles:
            raise InputError(
                f"model_error trains on the first {count} cycles, which leaves none of the "
                f"{cycles} to score. Use more run.cycles or fewer model_error.training, or reuse "
                "a trained model with model_error.path=RUN."
            )
        if burn_in is not None and burn_in < count:
            raise InputError(
                f"run.burn_in={burn_in} would score cycles that model_error trains on. Use at "
                f"least {count}, or leave it out."
            )
        return count

    @abstractmethod
    def check_training(self, model: StateSpace, sample: Observations) -> None:
        """Raise `Unsuited`, going on from this choice's name, if it cannot learn from these."""

    @abstractmethod
    def train(self, data: TrainingData) -> ErrorSample:
        """Estimate the model's errors from observations."""

    @abstractmethod
    def law(self, sample: ErrorSample, model: StateSpace) -> Law:
        """Return the law that forecasts draw from."""

    def doubts(self, sample: ErrorSample, batches: Sequence[Observations]) -> list[str]:
        """Say which assumptions the training data did not meet."""
        return []
