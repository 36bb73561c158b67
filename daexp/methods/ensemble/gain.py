"""What filters share that move each member by a Kalman gain."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

from daexp.keys import key
from daexp.methods.ensemble.filter import EnsembleFilter
from daexp.methods.innovation import Innovation
from daexp.methods.localization import Localization
from daexp.methods.suitability import Unsuited, require_memory
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.numerics.graphical_lasso import sparse_precision_root
from daexp.numerics.kalman_update import Gain, kalman_increments
from daexp.numerics.local_update import LocalGain
from daexp.numerics.tapered_gain import TaperedGain
from daexp.numerics.tapers import CORRELATIONS
from daexp.numerics.update import Members, Observed, Update, WholeState
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors


@dataclass(kw_only=True)
class GainFilter(EnsembleFilter):
    """K = P Hᵀ (H P Hᵀ + R)⁻¹, with the members' P. A subclass says what K is applied to."""

    localization: Localization | None = key("How far an observation reaches.", None)
    precision_penalty: float = key(
        "The graphical lasso's penalty, which makes the precision matrix sparse; 0 for none.",
        0.0,
        at_least=0,
        at_most=1,
    )

    @abstractmethod
    def innovations(self, innovation: Innovation) -> Observed:
        """Return D: each member's whitened innovation, divided by √(N − 1)."""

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

    def solve(self, innovation: Innovation) -> Update:
        observed, observations = innovation.observed_anomalies, innovation.observations
        innovations = self.innovations(innovation)
        if local := self.localization:
            near = local.neighbourhood(self.model.layout, observations.operator)
            if local.kind in (None, "covariance"):
                return TaperedGain(observed, innovations, near)
            return LocalGain(observed, innovations, near, regulated=local.kind == "regulated")
        if self.precision_penalty:
            analysis = partial(self._by_sparse_precision, observations, innovations)
            return WholeState("method.precision_penalty", analysis)
        return Gain.solve(observed, innovations, innovation.gram)

    def _by_sparse_precision(
        self, observations: Observations, innovations: Observed, mean: Array, anomalies: Members
    ) -> Members:
        """P is the graphical lasso's, which is fitted to all variables together."""
        assert isinstance(observations.errors, GaussianErrors)
        root = sparse_precision_root(anomalies, self.precision_penalty)
        predicted = observations.operator(root) / math.sqrt(self.members - 1)
        observed = observations.errors.whiten(predicted)
        return kalman_increments(root, observed, innovations) + anomalies + mean
