"""What every likelihood provides, and the series of observations that it is of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import ClassVar

import numpy as np

from daexp.errors import Breakdown, InputError
from daexp.models.parameters import Params
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock
from daexp.tasks.fit.parameters import Parameters
from daexp.tasks.setup.experiment import Experiment

_NUMBERS_AT_ONCE = 200_000


class Likelihood(ABC):
    """log p(y | θ) of one series, for many θ at once. They run side by side, as members do.

    It is the `log_likelihood` of an ordinary run at θ: that of the rows after any `run.burn_in`.
    """

    is_noisy: ClassVar[bool] = False
    """Whether it is an estimate. Its exponential is then unbiased, and it needs a generator."""

    def __init__(self, experiment: Experiment, parameters: Parameters) -> None:
        """`experiment` is the ordinary run at the parameters' start."""
        self.experiment, self.parameters = experiment, parameters
        self.model, self.start = experiment.viewpoint.model, experiment.start
        self._present: list[Observations] = []
        self.pause: Callable[[], None] = lambda: None
        """Called between observation times, so that a run can show progress and be stopped."""

    def __call__(self, vectors: Array, rng: np.random.Generator | None = None) -> Array:
        """Return K values for K × parameters in the user's units.

        A vector gets −∞ if it is out of bounds, or if the model fails or refuses it.
        """
        logs = np.full(len(vectors), -np.inf)
        rows = np.flatnonzero(self.parameters.allows(vectors))
        step = max(1, _NUMBERS_AT_ONCE // (self.members_each * self.model.layout.size))
        with np.errstate(all="ignore"):
            for part in (rows[first : first + step] for first in range(0, len(rows), step)):
                logs[part] = self._despite_refusals(vectors[part], rng)
        return np.where(np.isfinite(logs), logs, -np.inf)

    def check(self, rng: np.random.Generator) -> None:
        """Raise whatever the model has against the start, which elsewhere only rules a θ out."""
        self.require_values()
        with np.errstate(all="ignore"):
            self.evaluate(self.parameters.start[None], rng)

    def require_values(self) -> None:
        if not self.count:
            raise InputError("Nothing is observed in these cycles, so there is nothing to fit.")

    @property
    @abstractmethod
    def description(self) -> str:
        """For the summary: "The likelihood is " goes before it."""

    @property
    @abstractmethod
    def members_each(self) -> int:
        """How many states the model carries for one vector."""

    @abstractmethod
    def evaluate(self, vectors: Array, rng: np.random.Generator | None) -> Array:
        """Return the sum over `rows`, plus `constant`. NaN stands for a failure."""

    @cached_property
    def block(self) -> ObservationBlock:
        """All the observations. A twin's are drawn here, as its ordinary run draws them."""
        source = self.experiment.source()
        block, _ = source.take(self.experiment.cycles)
        if source.failure:
            raise source.failure
        return block

    @cached_property
    def count(self) -> int:
        """How many values it covers."""
        return int(self._is_counted.sum())

    @cached_property
    def constant(self) -> float:
        """What turns the density of logarithms into that of the values, for lognormal errors."""
        logarithms = self.block.column(
            lambda each: np.where(
                each.first.is_logarithm & (each.sides is None or each.sides == 0), each.values, 0
            )
        )
        return -float(logarithms[self._is_counted].sum())

    def rows(self) -> Iterator[tuple[float, Observations, bool]]:
        """Yield the time before, the values that are not missing, and whether they count."""
        time = self.start
        for index, batch in enumerate(chain.from_iterable(self.block.series)):
            self.pause()
            if index == len(self._present):
                is_whole = batch.is_complete()
                self._present.append(batch if is_whole else batch.subset(~np.isnan(batch.values)))
            batch = self._present[index]
            yield time, batch, index >= self.experiment.burn_in
            time = batch.time

    def by_member(self, vectors: Array, copies: int = 1) -> dict[str, Array]:
        """Return the parameters of so many consecutive members for each vector."""
        return dict(zip(self.parameters.names, np.repeat(vectors.T, copies, axis=1), strict=True))

    def under(self, batch: Observations, params: Params) -> Observations:
        """Return observations of the states of members that have these parameters."""
        own = batch.with_operators(lambda operator: operator.with_params(params))
        return self.experiment.viewpoint.observations(own)

    def first_states(self, normal: Array, params: Params) -> Array:
        """Map standard normal numbers, members × variables, to states at the start."""
        states, first = self.prior.from_normal(normal), self.experiment.first_state
        if first.names & params.keys():
            size, values = self.model.state_size, self.model.parameters(states, self.start)
            states[:, :size] = first.from_normal(normal[:, :size], values | dict(params))
        return states

    @cached_property
    def prior(self) -> Prior:
        return self.experiment.problem().prior

    @cached_property
    def _is_counted(self) -> Array:
        cycles = np.repeat(np.arange(len(self.block)), self.block.counts)
        values = self.block.column(lambda each: each.values)
        return np.asarray(~np.isnan(values) & (cycles >= self.experiment.burn_in))

    def _despite_refusals(self, vectors: Array, rng: np.random.Generator | None) -> Array:
        """One member that the model refuses stops them all, so halve them until it is alone."""
        try:
            return self.evaluate(vectors, rng)
        except (InputError, Breakdown):
            if len(vectors) == 1:
                return np.array([-np.inf])
        return np.hstack([self._despite_refusals(v, rng) for v in np.array_split(vectors, 2)])
