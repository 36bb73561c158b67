"""An ensemble analysis that keeps linear invariants and bounds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daexp.keys import key
from daexp.methods.base import Conclusion
from daexp.methods.ensemble.constraints import field_variances
from daexp.methods.ensemble.enkf import EnKF
from daexp.methods.innovation import Innovation
from daexp.methods.suitability import Unsuited, require_memory
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.numerics.constraints import constrain, project
from daexp.numerics.update import Update, WholeState


@dataclass(kw_only=True)
class QPEns(EnKF):
    """Each member minimises the EnKF's cost under constraints (Janjić et al. 2014).

    That is the allowed x with the least (x − xᵃ)ᵀ Pᵃ⁻¹ (x − xᵃ), where xᵃ is its EnKF analysis and
    Pᵃ = (I − K H) P. The constraints couple the variables, so it needs the whole state.
    """

    ridge: float = key(
        "The share of a field's mean variance by which constraints may move any of its variables.",
        1e-3,
        at_least=1e-8,
    )

    def check(self, model: StateSpace) -> None:
        for name in ("smooth", "rotate", "precision_penalty"):
            if getattr(self, name):
                raise Unsuited(
                    f"cannot keep its constraints with method.{name}. Remove that, or use "
                    "method=enkf."
                )
        if self.localization:
            self.localization.check(model.layout, ("covariance",))
        super().check(model)
        if self._has_constraints(model):
            require_memory(
                4.0 * model.layout.size**2,
                f"the covariance of {model.layout.size} variables",
                "Use method=letkf with method.conserve and method.lower.",
            )

    @property
    def is_constrained(self) -> bool:
        return True

    def solve(self, innovation: Innovation) -> Update:
        return WholeState("method=qpens", super().solve(innovation).analysis)

    def constrained(self, anomalies: Array, totals: Array, innovation: Innovation | None) -> Array:
        members, weights, (lower, upper) = self.ensemble, self.balance.weights, self._limits
        if not (len(weights) or ((members < lower) | (members > upper)).any()):
            return members
        if innovation is None:
            variances = field_variances(anomalies, self.model.layout)
            return project(members, variances, weights, totals, lower, upper)
        covariance = self.covariance(anomalies, innovation)
        return constrain(members, covariance, weights, totals, lower, upper)

    def covariance(self, anomalies: Array, innovation: Innovation) -> Array:
        """Return the analysis covariance that the tapered forecast covariance gives."""
        root, observed = anomalies / math.sqrt(self.members - 1), innovation.observed_anomalies
        if self.localization:
            places, sites = self.model.layout.positions, innovation.observations.operator.positions
            assert places is not None and sites is not None
            covariance = root.T @ root
            covariance *= self._state_taper
            spread, axes = np.linalg.eigh(observed.T @ observed * self._taper(sites, sites))
            learnt = (root.T @ observed * self._taper(places, sites)) @ axes
            learnt /= np.sqrt(1 + spread.clip(min=0))
            covariance -= learnt @ learnt.T
        else:
            spread, axes = np.linalg.eigh(observed @ observed.T)
            left = root.T @ axes / np.sqrt(1 + spread.clip(min=0))
            covariance = left @ left.T
        # The members alone span too few directions to meet every bound.
        floor = field_variances(anomalies, self.model.layout)
        covariance[np.diag_indices(len(floor))] += self.ridge * floor
        return covariance

    def conclude(self) -> Conclusion:
        conclusion = super().conclude()
        if not self._has_constraints(self.model):
            conclusion.notes.append("With no invariant or bound to keep, qpens is enkf.")
        return conclusion

    def _has_constraints(self, model: StateSpace) -> bool:
        return bool(len(self.invariants(model)) + np.isfinite(self.bounds(model)).sum())

    @cached_property
    def _state_taper(self) -> Array:
        assert self.model.layout.positions is not None
        return self._taper(self.model.layout.positions, self.model.layout.positions)

    def _taper(self, rows: Array, columns: Array) -> Array:
        """An estimated parameter lies nowhere, so it gets zeros and no constraint moves it."""
        assert self.localization
        return self.localization.taper_for(self.model.layout).table(rows, columns)
