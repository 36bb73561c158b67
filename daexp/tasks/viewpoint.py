"""Translating between the user's problem and the one that a method is given.

A method sees one model and one state. Inputs, bounds and estimated parameters are wrapped into
those, and taken out again from what it reports.
"""

from dataclasses import replace

from daexp.config.settings import Settings
from daexp.diagnostics.estimates import Estimate, Moments, Sample
from daexp.models.base import Model
from daexp.models.inputs import Driven, Inputs
from daexp.models.prior import JoinedPrior, Prior
from daexp.models.unknowns import Unknowns
from daexp.models.wrappers import Augmented, Bounded
from daexp.observations.augmented import on_augmented
from daexp.observations.batch import Observations
from daexp.observations.operators import Operator


def within_bounds(model: Model) -> Model:
    return Bounded(model) if model.layout.bounded_fields else model


class Viewpoint:
    def __init__(self, settings: Settings, model: Model, inputs: Inputs | None = None) -> None:
        self._layout, self._inputs = model.layout, inputs
        self.unknowns = Unknowns(settings.estimate, model.params) if settings.estimate else None
        self.model = within_bounds(Driven(model, inputs) if inputs else model)
        """The model that the method runs."""
        if self.unknowns:
            self.model = Augmented(self.model, self.unknowns)
        self._last: tuple[Operator, Operator] | None = None

    def prior(self, of_state: Prior) -> Prior:
        return JoinedPrior.of(of_state, self.unknowns.prior) if self.unknowns else of_state

    def observations(self, observations: Observations) -> Observations:
        """Return observations whose operator takes the method's states."""
        if self._inputs:
            operator = observations.operator.with_params(self._inputs.at(observations.time))
            observations = replace(observations, operator=operator)
        if not isinstance(self.model, Augmented):
            return observations
        if self._last is None or self._last[0] is not observations.operator:
            self._last = observations.operator, on_augmented(observations.operator, self.model)
        return replace(observations, operator=self._last[1])

    def state(self, estimate: Estimate) -> Estimate:
        """Return what an estimate says of the model's own variables, within their bounds."""
        layout, size = self._layout, self._layout.size
        if not self.unknowns and not layout.bounded_fields:
            return estimate
        if isinstance(estimate, Sample):
            return Sample(layout.clip(estimate.members[:, :size]), estimate.weights)
        return Moments(layout.clip(estimate.mean[:size]), estimate.spread[:size])
