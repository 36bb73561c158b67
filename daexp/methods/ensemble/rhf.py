"""The serial rank histogram filter."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from daexp.diagnostics.estimates import Sample, Step, Verification
from daexp.methods.ensemble.serial import SerialFilter
from daexp.methods.innovation import Innovation, confront_members
from daexp.methods.suitability import Unsuited
from daexp.numerics.arrays import Array, split_mean
from daexp.numerics.rank_histogram import rank_histogram_update
from daexp.numerics.serial_update import SerialUpdate
from daexp.observations.batch import Observations
from daexp.observations.operators import Operator, Selection, Weighted


@dataclass(slots=True)
class _Predictions(Innovation):
    predicted: Array
    """Each member's observed quantities, in their own units."""


@dataclass(kw_only=True)
class RHF(SerialFilter):
    """Bayes' rule for each observed quantity, with no Gaussian assumed (Anderson 2010, 2022).

    The prior puts 1 / (N + 1) between neighbouring members. The member of rank i moves to the
    quantile i / (N + 1) of prior × likelihood.

    An observed quantity's posterior lies within its bounds. The regression onto other variables is
    linear, so a member that it carries past a bound is put back on it.
    """

    usual_inflation = 1.04

    def check_errors(self, sample: Observations) -> None:
        if not sample.errors.is_independent:
            raise Unsuited(
                "takes each observation by itself, and so cannot use obs.correlation. "
                "Remove that, or use method=eakf."
            )

    def confront(
        self, observations: Observations, mean: Array, anomalies: Array
    ) -> tuple[Verification, Innovation | None]:
        ensemble = mean + anomalies
        verification, usable = confront_members(observations, ensemble)
        if not len(usable.values):
            return verification, None
        predicted = usable.operator(ensemble)
        centre, observed = split_mean(predicted)
        std = np.sqrt(usable.errors.variance(centre))
        observed /= std * math.sqrt(self.members - 1)
        return verification, _Predictions(
            usable, observed, (usable.values - centre) / std, predicted
        )

    def analyse(self, observations: Observations) -> Step:
        step = super().analyse(observations)
        # Last of all, since relaxation and rotation can cross a bound too.
        self.ensemble = self.model.layout.clip(self.ensemble)
        return replace(step, analysis=Sample(self.ensemble))

    def solve(self, innovation: Innovation) -> SerialUpdate:
        assert isinstance(innovation, _Predictions)
        observations = innovation.observations
        centres, observed = split_mean(innovation.predicted)
        lower, upper = self._bounds(observations.operator)
        widths = np.sqrt(observations.errors.variance(observations.values))

        def reweigh(index: int, moved: float, own: Array) -> tuple[float, Array]:
            law, value = observations.errors.subset(np.array([index])), observations.values[index]
            members = own + (centres[index] + moved)
            likelihood, peak = partial(law.log_density, value), (value, widths[index])
            change = rank_histogram_update(members, likelihood, lower[index], upper[index], peak)
            change -= members
            shift = change.sum() / len(change)
            return shift, change - shift

        return SerialUpdate(observed, reweigh, self.near(observations))

    def _bounds(self, operator: Operator) -> tuple[Array, Array]:
        """Return the observed quantities' bounds: known for variables and their averages."""
        lower, upper = self.model.layout.limits
        if isinstance(operator, Selection):
            return operator(lower), operator(upper)
        if isinstance(operator, Weighted):
            terms, used = operator.indices, operator.weights > 0
            return (
                lower[terms].min(axis=1, where=used, initial=np.inf),
                upper[terms].max(axis=1, where=used, initial=-np.inf),
            )
        endless = np.full(len(operator.labels), np.inf)
        return -endless, endless
