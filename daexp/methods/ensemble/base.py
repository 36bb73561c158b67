"""The forecast that all methods with members share."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Centred, Sample, Verification
from daexp.keys import key
from daexp.methods.base import Filter, Problem
from daexp.methods.innovation import Innovation, confront
from daexp.methods.suitability import require_memory
from daexp.models.failures import stand_in, with_replacements
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, split_mean
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class EnsembleMethod(Filter):
    """A filter whose belief is an ensemble, one member a row."""

    members: int = key("The size of the ensemble.", at_least=2)

    carried: ClassVar[tuple[str, ...]] = ("ensemble",)
    only_draws_steps: ClassVar[bool] = True
    approximation = (
        "The filter's linear updates fail while the prior is still wide, or its few members "
        "collapse, and it never takes an update back. Try a narrower prior and more "
        "method.members."
    )

    @property
    def ensemble_size(self) -> int:
        return self.members

    def check(self, model: StateSpace) -> None:
        require_memory(
            5.0 * self.members * model.layout.size,
            f"{self.members} members of {model.layout.size} variables",
            "Use fewer method.members; method=letkf does well with 20.",
        )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.ensemble = problem.prior.sample(self.members, rng)

    def belief(self) -> Belief:
        return Belief(self.time, self.sample())

    def sample(self) -> Sample:
        """Return the members as they stand."""
        return Sample(self.ensemble)

    def predict(self, time: float) -> Sample:
        self.ensemble, failed = self.tally.forecast(lambda: self.moved(time), self.time, time)
        if failed is not None:
            self.replace_members(failed)
        self.time = time
        return self.sample()

    def moved(self, time: float) -> Array:
        """Return where the model takes the members by `time`."""
        return self.model.advance(self.model.feasible(self.ensemble), self.time, time, self.rng)

    def replace_members(self, failed: Array) -> None:
        """Put other members in the place of those in this mask."""
        if not self.model.dynamics.stored:
            self.ensemble = with_replacements(self.ensemble, failed)
            return
        kept = np.flatnonzero(~failed)
        for member in np.flatnonzero(failed).tolist():  # As a cluster does it.
            survivors = (self.ensemble[each] for each in kept)
            self.ensemble[member] = stand_in(survivors, len(kept), member, self.time)

    def confront(
        self, observations: Observations, mean: Array, anomalies: Array
    ) -> tuple[Verification, Innovation | None]:
        """Compare the observations with what the members predict for them."""
        observe, forecast = observations.operator, Centred(mean, anomalies)
        if observe.is_linear:
            mean, anomalies = observe(mean), observe(anomalies)
        else:
            mean, anomalies = split_mean(observations.predict(mean + anomalies))
        return confront(observations, forecast, mean, anomalies, 1 / math.sqrt(self.members - 1))
