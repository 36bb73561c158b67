"""An ensemble analysis that keeps linear invariants and bounds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daexp.diagnostics.estimates import Sample, Step
from daexp.keys import key
from daexp.methods.base import Conclusion
from daexp.methods.ensemble.enkf import EnKF
from daexp.methods.innovation import Innovation
from daexp.methods.suitability import Unsuited, require_memory
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, NamedNumbers
from daexp.numerics.constraints import constrain
from daexp.numerics.update import Update, WholeState
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class QPEns(EnKF):
    """Each member minimises the EnKF's cost under constraints (Janjić et al. 2014).

    That is the allowed x with the least (x − xᵃ)ᵀ Pᵃ⁻¹ (x − xᵃ), where xᵃ is its EnKF analysis and
    Pᵃ = (I − K H) P. The constraints couple the variables, so it needs the whole state.
    """

    conserve: list[str | dict[str, float]] | None = key(
        "Fields whose sums are kept, or weights by name; by default what the model conserves.", None
    )
    lower: NamedNumbers | None = key("Lower bounds, besides the model's own.", None)
    upper: NamedNumbers | None = key("Upper bounds, besides the model's own.", None)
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
                "Use method=letkf, which keeps no constraints.",
            )

    def invariants(self, model: StateSpace) -> Array:
        if self.conserve is None:
            return super().invariants(model)
        weights = np.zeros((len(self.conserve), model.layout.size))
        for row, entry in zip(weights, self.conserve, strict=True):
            named = {entry: 1.0} if isinstance(entry, str) else entry
            row[:] = np.nan_to_num(model.layout.by_name(named, "method.conserve"))
        sizes = np.abs(weights).max(axis=1, keepdims=True)
        if len(weights) and (
            not sizes.all() or np.linalg.matrix_rank(weights / sizes) < len(sizes)
        ):
            raise Unsuited(
                "has an entry in method.conserve that is empty or follows from others. Remove it."
            )
        return weights

    def bounds(self, model: StateSpace) -> tuple[Array, Array]:
        """Return the narrower of the model's and the keys'. Estimated parameters keep their own."""
        layout, ends = model.state_layout, []
        sides = ("lower", -np.inf, np.fmax), ("upper", np.inf, np.fmin)
        for end, (name, far, narrower) in zip(layout.limits, sides, strict=True):
            given = getattr(self, name)
            if given is not None:
                read = layout.by_name if isinstance(given, dict) else layout.per_variable
                end = narrower(end, read(given, f"method.{name}"))
            ends.append(np.pad(end, (0, model.layout.size - layout.size), constant_values=far))
        if (crossed := ends[0] > ends[1]).any():
            raise Unsuited(
                f"has a lower bound above the upper one for {layout.names[crossed.argmax()]}. "
                "Correct method.lower or method.upper."
            )
        return ends[0], ends[1]

    def solve(self, innovation: Innovation) -> Update:
        update = super().solve(innovation)

        def unconstrained(mean: Array, anomalies: Array) -> Array:
            self._used: tuple[Array, Innovation] | None = (anomalies, innovation)
            return update.analysis(mean, anomalies)

        return WholeState("method=qpens", unconstrained)

    def analyse(self, observations: Observations) -> Step:
        weights, (lower, upper) = self.balance.weights, self._bounds
        totals, self._used = self.ensemble @ weights.T, None  # Before inflation can change them.
        step = super().analyse(observations)
        if self._used and (
            len(weights) or ((self.ensemble < lower) | (self.ensemble > upper)).any()
        ):
            covariance = self.covariance(*self._used)
            self.ensemble = constrain(self.ensemble, covariance, weights, totals, lower, upper)
            step.analysis = Sample(self.ensemble)
            step.extras = (step.extras or {}) | self.balance.figures(self.ensemble)
        return step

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
        floor = (root**2).sum(axis=0)
        for span in self.model.layout.slices.values():
            floor[span] = floor[span].mean()
        floor[floor == 0] = 1e-12 * floor[floor > 0].min() if floor.any() else 1.0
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
    def _bounds(self) -> tuple[Array, Array]:
        return self.bounds(self.model)

    @cached_property
    def _state_taper(self) -> Array:
        assert self.model.layout.positions is not None
        return self._taper(self.model.layout.positions, self.model.layout.positions)

    def _taper(self, rows: Array, columns: Array) -> Array:
        """An estimated parameter lies nowhere, so it gets zeros and no constraint moves it."""
        assert self.localization
        return self.localization.taper_for(self.model.layout).table(rows, columns)
