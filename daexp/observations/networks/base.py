"""What every choice of `obs` provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from daexp.keys import key
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array, Numbers, one_each
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class Network:
    std: Numbers = key("Error standard deviation; one, or one an observed variable.", above=0)

    def errors(self, count: int) -> GaussianErrors:
        """Return the error law of `count` observed variables."""
        return GaussianErrors(one_each(self.std, count, "obs.std", "observed variables"))


@dataclass(kw_only=True)
class SyntheticNetwork(Network, ABC):
    """Says what a twin experiment observes of its truth."""

    interval: float = key("Model time between observations.", above=0)

    @abstractmethod
    def operator(self, layout: Layout, rng: np.random.Generator) -> Operator:
        """Return the operator for everything that this network may ever observe."""

    def active(self, operator: Operator, time: float, rng: np.random.Generator) -> Array | None:
        """Return the indices of the values that are observed at `time`; None for all."""
        return None


@dataclass
class Record:
    """Real observations, by increasing time."""

    times: Array
    batches: Sequence[Observations]
    """One for each of `times`; made on demand where there are many."""
    start: float
    """The time at which the prior holds."""
    fingerprint: str
    """Changes when the data do, so that a run is not resumed on other data."""
    origin: str | None = None
    """If times are days since a date, that date, in ISO form."""
    notes: list[str] = field(default_factory=list)
    """How the data were read, for the summary."""


@dataclass(kw_only=True)
class RecordedNetwork(Network, ABC):
    """Observations that were made elsewhere, and so come with no truth."""

    ignores: ClassVar[tuple[str, ...]] = ("truth",)

    @abstractmethod
    def read(self, layout: Layout, start: float | str | None) -> Record:
        """Read the observations; `start` is `run.start` as the user gave it."""
