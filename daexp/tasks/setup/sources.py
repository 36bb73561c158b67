"""Where the loop's observations come from: a simulated truth, or real data."""

from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from daexp.errors import Breakdown, InputError
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, is_sound
from daexp.observations.augmented import given_means
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock
from daexp.observations.networks.recorded import RealData
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.tasks.setup.coarsening import Coarsening
from daexp.tasks.setup.instruments import Instruments

_STREAMS = ("model_rng", "network_rng", "error_rng")


@dataclass
class Twin:
    """Runs the truth and observes it, one cycle at a time, so that neither is ever held whole."""

    model: StateSpace
    truth: Array
    start: float
    network: SyntheticNetwork
    instruments_after: Callable[[float], Instruments]
    model_rng: np.random.Generator
    network_rng: np.random.Generator
    error_rng: np.random.Generator
    cycle: int = 0
    whole: Array | None = None
    """If the truth is another model, its own state; `truth` is then the `shared` part of that."""
    shared: Array | None = None
    coarsening: Coarsening | None = None
    """If the truth has a finer grid, instruments see the `shared` part, and `truth` is smoother."""
    failure: Exception | None = None
    before: int = 0
    """The cycles since `start` that earlier runs have taken."""

    carried: ClassVar[tuple[str, ...]] = (
        "cycle",
        "truth",
        "whole",
        "model_rng",
        "network_rng",
        "error_rng",
    )

    def time_of(self, cycle: int) -> float:
        return self.start + (self.before + cycle) * self.network.interval

    def ending(self) -> dict[str, Any]:
        """Return what a later run needs to go on with this truth."""
        streams = {name: getattr(self, name).bit_generator.state for name in _STREAMS}
        return {"truth": self.truth, "whole": self.whole, "streams": streams}

    def set_streams(self, states: dict[str, Any]) -> None:
        for name, state in states.items():
            getattr(self, name).bit_generator.state = state

    def next(self) -> tuple[Observations, Array | None]:
        network, time = self.network, self.time_of(self.cycle + 1)
        self.advance_truth(self.time_of(self.cycle), time)
        self.cycle += 1
        now = self.instruments_after(time - self.start).at(time)
        if means := self.model.schedule.means:
            change = partial(given_means, means=means, values=self._means)
            now = replace(now, real=now.real.with_operators(change))
        seen = self.truth if self.whole is None else self.whole[self.shared]
        observations = now.observe(seen, time, self.error_rng)
        active = network.active(now.operator, seen, self.network_rng)
        return observations if active is None else observations.subset(active), self.truth

    def take(self, count: int) -> tuple[ObservationBlock, Array | None]:
        """Return the next times and their truth; fewer if it fails, which leaves a `failure`."""
        drawn: list[tuple[Observations, Array | None]] = []
        try:
            while len(drawn) < count:
                drawn.append(self.next())
        except (Breakdown, InputError, ArithmeticError, ValueError) as failure:
            if not drawn:
                raise
            self.failure = failure
        batches, truths = zip(*drawn, strict=True)
        return ObservationBlock.of(batches), np.array(truths)

    def advance_truth(self, start: float, end: float) -> Array:
        own = self.truth if self.whole is None else self.whole
        # Running means restart at each observation time, and so need not be carried.
        moved = self.model.advance(self.model.with_hidden(own), start, end, self.model_rng)
        own, self._means = moved[: len(own)], moved[len(own) :]
        if self.whole is None:
            self.truth = own
        else:
            self.whole = own
            self.truth = self.coarsening.truncated(own) if self.coarsening else own[self.shared]
        if not is_sound(self.truth):
            raise Breakdown(
                "the truth blew up. The time step is probably too long for the model, or the model "
                "is unstable: try a smaller model.dt (or truth.dt), and check its parameters"
            )
        return self.truth


@dataclass
class Replay:
    """Hands out real observations, which have no truth."""

    real_data: RealData
    cycle: int = 0
    failure: None = None

    carried: ClassVar[tuple[str, ...]] = ("cycle",)

    def take(self, count: int) -> tuple[ObservationBlock, Array | None]:
        self.cycle += count
        return self.real_data.batches.block(self.cycle - count, self.cycle), None

    def next(self) -> tuple[Observations, Array | None]:
        self.cycle += 1
        return self.real_data.batches[self.cycle - 1], None


Source = Twin | Replay


def fork(source: Source) -> Source:
    """Return a source that goes on from here, and leaves this one where it is."""
    other = copy(source)
    for name in source.carried:
        setattr(other, name, deepcopy(getattr(source, name)))
    return other
