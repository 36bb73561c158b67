"""The serial rank histogram filter."""

import math
from dataclasses import dataclass, replace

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
    state: Array
    """The mean, as a row. It gives all else that the size of an error depends on."""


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
        predicted = usable.predict(ensemble)
        centre, observed = split_mean(predicted)
        variance = (
            usable.error_variance(ensemble) if not usable.is_gaussian else usable.errors.std**2
        )
        std = np.sqrt(variance)
        observed /= std * math.sqrt(self.members - 1)
        misses = usable.innovation(centre, variance + predicted.var(axis=0)) / std
        return verification, _Predictions(usable, observed, misses, predicted, mean[None])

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
        state, peaks = innovation.state, observations.values
        if observations.periods is not None:
            peaks = centres + observations.misfit(centres)
        variances = observations.law(state, peaks[None]).variance(peaks[None])
        widths = np.sqrt(np.fmax(variances, 0)).ravel()

        def reweigh(index: int, moved: float, own: Array) -> tuple[float, Array]:
            one = observations.subset(np.array([index]))

            def likelihood(nodes: Array) -> Array:
                return one.log_density(state, nodes[:, None])[:, 0]

            members, peak = own + (centres[index] + moved), (peaks[index], widths[index])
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
