"""Networks whose observations were made elsewhere, and are read."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from daexp.models.base import Model
from daexp.models.inputs import Inputs
from daexp.models.schedule import Doses
from daexp.models.time_means import TimeMeans
from daexp.numerics.arrays import Array
from daexp.numerics.clock import MonthMarks
from daexp.observations.history import Dating, History
from daexp.observations.networks.base import Network
from daexp.observations.tables.batches import Batches


@dataclass
class RealData:
    """Real observations, by increasing time."""

    times: Array
    batches: Batches
    """One for each of `times`; made on demand where there are many."""
    start: float
    """The time at which the prior holds."""
    fingerprint: str
    """Changes when the data do, so that a run is not resumed on other data."""
    origin: str | None = None
    """If times count from a date, that date, in ISO form."""
    notes: list[str] = field(default_factory=list)
    """How the data were read, for the summary."""
    inputs: Inputs | None = None
    warnings: list[str] = field(default_factory=list)
    """Signs that the data may not mean what they were taken for."""
    time_unit: str | None = None
    month_marks: MonthMarks | None = None
    doses: Doses | None = None
    means: TimeMeans | None = None
    dating: Dating | None = None
    late: Array = field(default_factory=lambda: np.empty(0, np.uint64))
    """The digests of the values that came after an earlier run had passed their time."""


@dataclass(kw_only=True)
class RecordedNetwork(Network, ABC):
    """Observations that were made elsewhere, and so come with no truth."""

    ignores: ClassVar[tuple[str, ...]] = ("truth",)

    @abstractmethod
    def read(
        self,
        model: Model,
        start: float | str | None,
        history: History | None = None,
        rng: np.random.Generator | None = None,
    ) -> RealData:
        """Read the observations; `start` is `run.start` as the user gave it.

        With a `history`, only the later ones are returned, but all inputs and doses.
        """
