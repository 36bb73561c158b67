"""The ensemble Kalman smoother (Evensen 2003), as a wrapper of a filter's cycle."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from daexp.diagnostics.estimates import Sample, Step
from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.ensemble.base import EnsembleMethod
from daexp.methods.ensemble.past import Past
from daexp.methods.suitability import require_memory
from daexp.models.failures import with_replacements
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.numerics.update import Members, Update
from daexp.observations.batch import Observations


class Changes(NamedTuple):
    """What an analysis did to the members, in order."""

    inflation: float
    update: Update | None
    restoration: Array | float
    """Inflation after the update, by a factor for each variable."""
    rotation: tuple[Members, Members] | None
    """The members before and after their rotation, if they had one."""


@dataclass(kw_only=True)
class Smoother(EnsembleMethod):
    """After each cycle, earlier ensembles follow the `changes` that `analyse` has reported."""

    smooth: bool = key("Also correct each time by the observations of later times.", False)
    lag: int | None = key(
        "How many later observation times correct an estimate; by default about 2 √members.",
        None,
        at_least=0,
        only_if=("smooth",),
    )

    carried: ClassVar[tuple[str, ...]] = ("past",)

    @property
    def smooths(self) -> bool:
        return self.smooth

    @property
    def _lag(self) -> int:
        # Each later time adds sampling error of order 1 / members, so this is long yet converges.
        return math.ceil(2 * math.sqrt(self.members)) if self.lag is None else self.lag

    def check(self, model: StateSpace) -> None:
        super().check(model)
        if self.smooth:
            require_memory(
                5.0 * (self._lag + 1) * self.members * model.layout.size,
                f"the ensembles of {self._lag} earlier times",
                "Use a shorter method.lag.",
            )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.past = Past(self.members, self.model.layout.size, self._lag) if self.smooth else None
        self.changes: Changes | None = None

    def cycle(self, window: Sequence[Observations]) -> list[Step]:
        steps = super().cycle(window)
        changes, self.changes = self.changes, None
        if self.past and changes:
            self.past.fade(changes.inflation)
            if changes.update:
                self.past.revise(changes.update)
            self.past.fade(changes.restoration)
            if changes.rotation:
                self.past.rotate_like(*changes.rotation)
        if self.past is not None:
            self.past.add(self.ensemble)
        return steps

    def replace_members(self, failed: Array) -> None:
        if not self.past:
            return super().replace_members(failed)
        # A new member needs a past that leads to it.
        paths = with_replacements(np.hstack([self.ensemble, self.past.members]), failed)
        present, self.past.members = np.hsplit(paths, [self.model.layout.size])
        self.ensemble = np.asfortranarray(present)

    def smoothed(self, *, at_end: bool) -> Iterable[Sample]:
        return list(self.past.release(everything=at_end)) if self.past else ()
