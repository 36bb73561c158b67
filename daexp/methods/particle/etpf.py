"""The ensemble transform particle filter."""

from dataclasses import dataclass

import numpy as np

from daexp.diagnostics.estimates import Sample
from daexp.errors import Breakdown
from daexp.keys import key
from daexp.methods.particle.base import ParticleMethod
from daexp.methods.particle.kernels import kernel_root
from daexp.methods.particle.weights import log_densities
from daexp.methods.suitability import require_memory
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, split_mean
from daexp.observations.batch import Observations

_NUMBERS_PER_PAIR = 100.0  # What the solver holds for each pair of members.
_NEGLIGIBLE_WEIGHT = 1e-9


@dataclass(kw_only=True)
class ETPF(ParticleMethod):
    """Optimal transport in place of resampling (Reich 2013): xⱼᵃ = Σᵢ Tᵢⱼ xᵢ.

    T ≥ 0 (N × N) minimises Σ Tᵢⱼ |xᵢ − xⱼ|², with rows that sum to N wᵢ and columns that sum to 1.
    """

    bandwidth: float = key(
        "The jitter after transport, as a factor on Scott's rule; 0 for none.", 0.6, at_least=0
    )

    def check(self, model: StateSpace) -> None:
        super().check(model)
        if model.layout.size > 1:
            require_memory(
                _NUMBERS_PER_PAIR * self.members**2,
                f"transport between {self.members} members",
                "Use fewer method.members, or method=pf.",
            )

    def update(self, observations: Observations, predicted: Array) -> tuple[Sample, Array, float]:
        logs, evidence = self.weigh(
            log_densities(observations, self.ensemble, predicted).sum(axis=1)
        )
        root = kernel_root(self.ensemble, np.exp(self.equal_logs), self.bandwidth)
        _, noise = split_mean(self.rng.standard_normal((self.members, len(root))))
        analysis = transport(self.ensemble, np.exp(logs))
        self.ensemble = analysis + noise @ root
        return Sample(analysis), logs, evidence


def transport(ensemble: Array, weights: Array) -> Array:
    """Return equally likely members with the weighted mean, each moved as little as can be.

    Distances are in units of each variable's spread, so that no variable's unit matters.
    """
    mean, anomalies = split_mean(ensemble)
    count, size = ensemble.shape
    if size == 1:
        return mean + _along_a_line(anomalies[:, 0], weights)[:, None]
    spread = anomalies.std(axis=0)
    scaled = anomalies / np.where(spread > 0, spread, 1)
    sources = np.flatnonzero(weights > _NEGLIGIBLE_WEIGHT)
    supply = weights[sources] * (count / weights[sources].sum())
    # With both margins fixed, the squared norms in the distance add only a constant.
    plan = _cheapest_plan(scaled[sources] @ scaled.T / -size, supply)
    return mean + plan.T @ anomalies[sources]


def _along_a_line(values: Array, weights: Array) -> Array:
    """In one dimension the best plan keeps the order: each member gets a slice of the quantiles."""
    order, count = np.argsort(values), len(values)
    mass = np.append(0, weights[order].cumsum())
    moment = np.append(0, (weights * values)[order].cumsum())
    moved = np.empty(count)
    moved[order] = count * np.diff(np.interp(np.linspace(0, mass[-1], count + 1), mass, moment))
    return moved


def _cheapest_plan(cost: Array, supply: Array) -> Array:
    """Return the non-negative matrix of least cost whose rows sum to `supply`, its columns to 1."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    sources, targets = cost.shape
    pairs = np.arange(cost.size)
    rows = np.concatenate([pairs % targets, targets + pairs // targets])
    margins = csr_array((np.ones(len(rows)), (rows, np.tile(pairs, 2))))
    needed = np.arange(targets + sources) != targets + supply.argmax()  # The rest imply this one.
    solution = linprog(
        (cost - cost.min(axis=0)).ravel(),
        A_eq=margins[needed],
        b_eq=np.append(np.ones(targets), supply)[needed],
        method="highs-ds",
        options={"presolve": False},
    )
    if not solution.success:
        raise Breakdown(f"no transport between the members was found ({solution.message}): try pf")
    return solution.x.reshape(cost.shape)
