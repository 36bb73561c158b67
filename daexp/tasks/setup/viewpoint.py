"""Translating between the user's problem and the one that a method is given.

A method sees one model and one state. Inputs, model error, bounds and estimated parameters are
wrapped into those, and taken out again from what it reports.
"""

from dataclasses import replace

from daexp.config.settings import Settings
from daexp.diagnostics.estimates import Centred, Estimate, Moments, Sample
from daexp.errors import InputError
from daexp.methods.model_error.base import DrawnError
from daexp.methods.model_error.wrapper import WithError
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
        for name in settings.estimate.keys() & set(model.structural_params):
            raise InputError(
                f"estimate.{name} is no unknown, since {name} sets the model's shape or schedule. "
                f"Remove it, and set or sweep over model.params.{name} instead."
            )
        self.unknowns = Unknowns(settings.estimate, model.params) if settings.estimate else None
        model = Driven(model, inputs) if inputs else model
        self.plain_model = within_bounds(model)
        """The model whose errors `model_error` describes."""
        self.with_error: WithError | None = None
        if isinstance(settings.model_error, DrawnError):
            model = self.with_error = WithError(self.plain_model, settings.model_error.timescale)
        self.model = within_bounds(model)
        """The model that the method runs."""
        if self.unknowns:
            self.model = Augmented(self.model, self.unknowns)
        self._last: tuple[Operator, Operator] | None = None

    def prior(self, of_state: Prior) -> Prior:
        return JoinedPrior.of(of_state, self.unknowns.prior) if self.unknowns else of_state

    def with_inputs(self, observations: Observations) -> Observations:
        if not self._inputs:
            return observations
        operator = observations.operator.with_params(self._inputs.at(observations.time))
        return replace(observations, operator=operator)

    def observations(self, observations: Observations) -> Observations:
        """Return observations whose operator takes the method's states."""
        observations = self.with_inputs(observations)
        if not isinstance(self.model, Augmented):
            return observations
        if self._last is None or self._last[0] is not observations.operator:
            self._last = observations.operator, on_augmented(observations.operator, self.model)
        return replace(observations, operator=self._last[1])

    def forecast_moments(self, forecast: Estimate | Centred) -> Estimate:
        """`state` for a forecast, of which only the mean and the spread are wanted."""
        if isinstance(forecast, Centred) and not self._layout.bounded_fields:
            return self.state(Moments(forecast.mean, forecast.spread))
        return self.state(forecast)

    def state(self, estimate: Estimate | Centred) -> Estimate:
        """Return what an estimate says of the model's own variables, within their bounds."""
        layout, size = self._layout, self._layout.size
        if isinstance(estimate, Centred):
            estimate = estimate.sample()
        if not self.unknowns and not layout.bounded_fields:
            return estimate
        if isinstance(estimate, Sample):
            return Sample(layout.clip(estimate.members[:, :size]), estimate.weights)
        return Moments(layout.clip(estimate.mean[:size]), estimate.spread[:size])
