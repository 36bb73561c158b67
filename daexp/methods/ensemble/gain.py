"""What filters share that move each member by a Kalman gain."""

import math
from abc import abstractmethod
from dataclasses import dataclass

from daexp.keys import key
from daexp.methods.ensemble.base import EnsembleFilter
from daexp.methods.innovation import Innovation
from daexp.methods.localization import Localization
from daexp.methods.suitability import Unsuited, require_memory
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.numerics.graphical_lasso import sparse_precision_root
from daexp.numerics.kalman_update import kalman_increments
from daexp.numerics.local_update import local_increments
from daexp.numerics.tapered_gain import tapered_increments
from daexp.numerics.tapers import CORRELATIONS
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors


@dataclass(kw_only=True)
class GainFilter(EnsembleFilter):
    """A subclass supplies only the `innovations` that the gain is applied to."""

    localization: Localization | None = key("How far an observation reaches.", None)
    precision_penalty: float = key(
        "The graphical lasso's penalty, which makes the precision matrix sparse; 0 for none.",
        0.0,
        at_least=0,
        at_most=1,
    )

    @abstractmethod
    def departures(self, innovation: Innovation) -> Array:
        """Return each member's whitened innovation, on the scale of the observed anomalies."""

    def check(self, model: StateSpace) -> None:
        super().check(model)
        if self.precision_penalty:
            if self.smooth:
                raise Unsuited(
                    "cannot smooth with method.precision_penalty, whose gain says nothing of "
                    "earlier times. Remove method.smooth, or use method.localization.radius."
                )
            if self.localization:
                raise Unsuited(
                    "takes method.localization or method.precision_penalty, not both. Remove one."
                )
            require_memory(
                12.0 * model.layout.size**2,
                f"the precision matrix of {model.layout.size} variables",
                "Use method.localization.radius in place of method.precision_penalty.",
            )
        if local := self.localization:
            local.check(model.layout, ("covariance", "observation", "regulated"))
            if local.kind in (None, "covariance") and local.taper not in CORRELATIONS:
                raise Unsuited(
                    f"cannot taper covariances with method.localization.taper={local.taper}, which "
                    f"is not positive definite. Use {' or '.join(CORRELATIONS)}, or "
                    "method.localization.kind=observation."
                )

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        if self.localization:
            self.localization.check_observations(sample)
        if self.precision_penalty and not sample.operator.is_linear:
            raise Unsuited(
                "needs observations that are linear in the state for method.precision_penalty. "
                "Remove that, or use method.localization.radius."
            )

    def update(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        self._departures = self.departures(innovation)
        return self.update_past(mean, anomalies, innovation)

    def update_past(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        ensemble = self._increments(anomalies, innovation, self._departures)
        ensemble += anomalies
        ensemble += mean
        return ensemble

    def _increments(self, anomalies: Array, innovation: Innovation, departures: Array) -> Array:
        seen, observations = innovation.observed_anomalies, innovation.observations
        if local := self.localization:
            near = local.neighbourhood(self.model.layout, observations.operator)
            if local.kind in (None, "covariance"):
                return tapered_increments(anomalies, seen, departures, near)
            tiles = local.precision_weights(near, seen)
            return local_increments(anomalies, seen, departures, tiles, near.unplaced)
        if self.precision_penalty:
            assert isinstance(observations.errors, GaussianErrors)
            anomalies = sparse_precision_root(anomalies, self.precision_penalty)
            predicted = observations.operator(anomalies) / math.sqrt(self.members - 1)
            return kalman_increments(anomalies, observations.errors.whiten(predicted), departures)
        return kalman_increments(anomalies, seen, departures, innovation.gram)
