"""The run from the prior that no observation corrects, beside which forecasts are scored."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Sample
from daexp.errors import Breakdown
from daexp.numerics.arrays import Array
from daexp.tasks.cycling.hindcast_plan import HindcastPlan
from daexp.tasks.setup.experiment import Experiment

_MEMBERS = 40
_MOST_MEMBERS = 200
_MOST_VARIABLES = 300


class FreeRun:
    """It keeps up with the filter, and goes ahead of it as far as forecasts reach."""

    carried: ClassVar[tuple[str, ...]] = ("cycle", "members", "ahead", "rng", "error")

    def __init__(
        self,
        experiment: Experiment,
        plan: HindcastPlan,
        expect: Callable[[int, Sample], Array],
        rng: np.random.Generator,
    ) -> None:
        """`expect` gives the forecast that members make of what a cycle is scored on."""
        problem = experiment.problem()
        self._model, self._plan, self._expect = problem.model.branch(), plan, expect
        self.cycle, self.rng, self.error = 0, rng, self._model.error
        self._count = _member_count(experiment)
        self.members: Array | None = (
            problem.prior.sample(self._count, rng) if self._count else problem.prior.mean[None]
        )
        """None once it has blown up."""
        self.ahead: list[Array | None] = []
        """Its forecasts for the cycles up to `cycle` that the filter has not reached."""

    def forecasts(self, done: int, last: int) -> list[Array | None]:
        """Return those for the cycles after `done`, up to `last`."""
        del self.ahead[: max(len(self.ahead) - max(self.cycle - done, 0), 0)]
        while self.cycle < last:
            self._step()
            if self.cycle > done:
                members = self.members
                forecast = None if members is None else self._expect(self.cycle, Sample(members))
                self.ahead.append(forecast)
        return self.ahead[: last - done]

    def _step(self) -> None:
        span = self._plan.time_of(self.cycle), self._plan.time_of(self.cycle + 1)
        self.cycle += 1
        if self.members is not None:
            draws = self.rng if self._count else None
            move = partial(self._model.advance, self.members, *span, draws)
            try:
                self.members = self._model.tally.replacing(move, *span)
            except (Breakdown, ArithmeticError):
                self.members = None


def _member_count(experiment: Experiment) -> int:
    """Return 0 for one run without noise: a linear model's mean, or all that can be afforded."""
    model, members = experiment.viewpoint.model, experiment.settings.method.ensemble_size
    is_seen_linearly = experiment.sample_observations().operator.is_linear
    if model.is_proven_linear and (is_seen_linearly or not experiment.real_data):
        return 0
    if members:
        return min(members, _MOST_MEMBERS)
    return _MEMBERS if model.layout.size <= _MOST_VARIABLES else 0
