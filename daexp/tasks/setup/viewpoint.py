"""Translating between the user's problem and the one that a method is given.

A method's state holds the estimated parameters too. Operators are given those, and the inputs, and
what a method reports is cut back to the model's own variables.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from daexp.config.settings import Settings
from daexp.diagnostics.estimates import (
    Centred,
    Estimate,
    Gaussian,
    Moments,
    MomentSeries,
    Sample,
    stacked,
)
from daexp.diagnostics.scores.parameters import score_parameters
from daexp.errors import InputError
from daexp.methods.model_error.base import DrawnError
from daexp.models.base import Model
from daexp.models.interval_error import IntervalError
from daexp.models.schedule import Schedule
from daexp.models.state_space import StateSpace
from daexp.models.unknowns import Unknowns
from daexp.numerics.arrays import Array
from daexp.observations.augmented import on_augmented
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock
from daexp.observations.operators import Operator


class Viewpoint:
    def __init__(self, settings: Settings, model: Model, schedule: Schedule | None = None) -> None:
        schedule = schedule or Schedule()
        self._layout, self._inputs = model.layout, schedule.inputs
        for name in settings.estimate.keys() & set(model.structural_params):
            raise InputError(
                f"estimate.{name} is no unknown, since {name} sets the model's shape or schedule. "
                f"Remove it, and set or sweep over model.params.{name} instead."
            )
        model.formulas.refuse(settings.estimate, "estimate")
        for name, unknown in settings.estimate.items():
            if unknown.below in model.formulas:
                raise InputError(
                    f"estimate.{name}.below names {unknown.below}, which is an expression. Name a "
                    "number, or give bounds."
                )
        series = self._inputs.series if self._inputs else {}
        columns = {name: series[name] for name in settings.estimate if name in series}
        self.unknowns = (
            Unknowns(settings.estimate, model.params, columns) if settings.estimate else None
        )
        choice = settings.model_error
        self.error = IntervalError(choice.timescale) if isinstance(choice, DrawnError) else None
        self.model = StateSpace(model, schedule, self.unknowns, self.error)
        """The model that the method runs."""
        self.plain_model = StateSpace(model, schedule.without_memory())
        """The model whose errors `model_error` describes."""
        self._last: tuple[Operator, Operator] | None = None

    def with_inputs(self, observations: Observations) -> Observations:
        model, time = self.plain_model, observations.time
        if not (self._inputs or model.formulas):
            return observations
        inputs = model.inputs_at(time)
        if model.formulas:
            inputs = model.formulas.at(model.params | inputs, time)
        return observations.with_operators(lambda operator: operator.with_params(inputs))

    def observations(self, observations: Observations) -> Observations:
        """Return observations whose operator takes the method's states."""
        observations = self.with_inputs(observations)
        if not self.model.is_augmented:
            return observations
        # An operator that depends on the time has just been made anew, with the inputs.
        change = partial(on_augmented, model=self.model, time=observations.time)
        if self._last is None or self._last[0] is not observations.operator:
            self._last = observations.operator, change(observations.operator)
        own, augmented = self._last
        return observations.with_operators(
            lambda operator: augmented if operator is own else change(operator)
        )

    def block(self, block: ObservationBlock) -> ObservationBlock:
        if any(self.with_inputs(s.first) is not s.first for s in block.series):
            return ObservationBlock.of([self.observations(batch) for batch in block.batches])
        return block.equipped(self.observations) if self.model.is_augmented else block

    def parameters(self, estimates: Sequence[Estimate], times: Array) -> dict[str, Array]:
        """Return the statistics of the estimated parameters, as `score_parameters` does."""
        assert self.unknowns
        if not self.unknowns.columns:
            return score_parameters(estimates, self.unknowns)
        pairs = zip(estimates, times, strict=True)
        rows = [score_parameters([estimate], self.unknowns.at(time)) for estimate, time in pairs]
        return {path: np.concatenate([row[path] for row in rows]) for path in rows[0]}

    def states(
        self, estimates: Sequence[Estimate | Centred | Gaussian], *, with_members: bool = True
    ) -> Sequence[Estimate]:
        """Return what estimates say of the model's own variables, within their bounds.

        Without `with_members`, only the mean and the spread are wanted.
        """
        layout, size, first = self._layout, self._layout.size, estimates[0]
        spares_members = isinstance(first, Centred) and not (with_members or layout.bounded_fields)
        own: Sequence[Any] = estimates
        if spares_members or isinstance(first, Gaussian):
            own = [Moments(each.mean, each.spread) for each in own]
        elif isinstance(first, Centred):
            own = [each.sample() for each in own]
        if isinstance(own := stacked(own), MomentSeries):
            return MomentSeries(layout.clip(own.mean[:, :size]), own.spread[:, :size])
        return [Sample(layout.clip(each.members[:, :size]), each.weights) for each in own]
