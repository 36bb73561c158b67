"""Flows of heads between compartments over one step: their draws, mean and covariance.

A head leaves its compartment with the probability P = 1 − exp(−dt Σ r), and then takes exit j with
the probability rⱼ / Σ r (He, Ionides and King 2010). An inflow is Poisson, of mean r dt.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.own.base import check_names
from daexp.numerics.arrays import Array

MOST_HEADS = 1e15
"""Floats hold every whole number up to here. A member that passes it has failed."""
_KEYS = ("from", "to", "rate")

Rates = Sequence[Any]
"""For each transition: a number, or one a member."""


class Transition(NamedTuple):
    name: str
    source: str | None
    target: str | None
    rate: str


def read_transition(name: str, keys: Mapping[str, str | float | None]) -> Transition:
    at = f"model.transitions.{name}"
    for unknown in (key for key in keys if key not in _KEYS):
        raise InputError(f"{at}.{unknown} is not a key. " + suggest(str(unknown), _KEYS))
    source, target, rate = map(keys.get, _KEYS)
    if rate is None:
        raise InputError(f"{at}.rate is needed: per head of `from`, or else the whole inflow.")
    if source == target:
        raise InputError(f"{at} moves no one. Give it `from`, `to`, or two that differ.")
    check_names([end for end in (source, target) if end is not None], at)
    ends = (None if end is None else str(end) for end in (source, target))
    return Transition(name, next(ends), next(ends), str(rate))


class Flows:
    """Flows are transitions × members, and heads compartments × members; or both for one state."""

    def __init__(self, transitions: Sequence[Transition]) -> None:
        ends = [end for each in transitions for end in (each.source, each.target) if end]
        self.compartments = list(dict.fromkeys(ends))
        place = {name: index for index, name in enumerate(self.compartments)}
        self.sources = [place[each.source] if each.source else None for each in transitions]
        self._targets = [place[each.target] if each.target else None for each in transitions]
        self._inflows = [j for j, source in enumerate(self.sources) if source is None]
        self._exits = {
            source: [j for j, other in enumerate(self.sources) if other == source]
            for source in self.sources
            if source is not None
        }

    def added_to(self, x: Array, flows: Array) -> Array:
        """Move the flows between the compartments of `x`, in place, and add them to the counts."""
        for source, target, flow in zip(self.sources, self._targets, flows, strict=True):
            if source is not None:
                x[source] -= flow
            if target is not None:
                x[target] += flow
        x[len(self.compartments) :] += flows
        return x

    def drawn(self, heads: Array, rates: Rates, dt: float, rng: np.random.Generator) -> Array:
        flows = np.empty((len(rates), heads.shape[1]))
        for j in self._inflows:
            flows[j] = rng.poisson(np.minimum(rates[j] * dt, 2 * MOST_HEADS), heads.shape[1])
        for source, exits in self._exits.items():
            leaving = rng.binomial(heads[source], -np.expm1(-dt * _total(rates, exits)))
            for done, j in enumerate(exits[:-1]):
                # Where no rate is left nobody is, and any share serves for 0/0.
                share = np.fmin(np.divide(rates[j], _total(rates, exits[done:])), 1)
                flows[j] = taken = rng.binomial(leaving, share)
                leaving -= taken
            flows[exits[-1]] = leaving
        return flows

    def mean(self, heads: Array, rates: Rates, dt: float) -> Array:
        flows = np.empty((len(rates), *heads.shape[1:]))
        for j in self._inflows:
            flows[j] = rates[j] * dt
        for source, exits, probabilities, _ in self._probabilities(rates, dt):
            for j, probability in zip(exits, probabilities, strict=True):
                flows[j] = heads[source] * probability
        return flows

    def deviations(self, normal: Array, heads: Array, rates: Rates, dt: float) -> Array:
        """Map normal numbers, one a transition, to flows of mean 0 and the draws' covariance.

        For n heads that is n (diag p − p pᵀ), with the root √n diag q (I − c q qᵀ), for q = √p and
        c = 1 / (1 + √(1 − P)).
        """
        flows = np.empty(normal.shape)
        for j in self._inflows:
            flows[j] = np.sqrt(rates[j] * dt) * normal[j]
        for source, exits, probabilities, staying in self._probabilities(rates, dt):
            own = [np.sqrt(p) * normal[j] for j, p in zip(exits, probabilities, strict=True)]
            shared, size = sum(own) / (1 + np.sqrt(staying)), np.sqrt(np.maximum(heads[source], 0))
            for j, probability, part in zip(exits, probabilities, own, strict=True):
                flows[j] = size * (part - probability * shared)
        return flows

    def _probabilities(
        self, rates: Rates, dt: float
    ) -> Iterator[tuple[int, list[int], list[Any], Any]]:
        """Yield each source, its exits, a head's probability of each, and that of staying."""
        for source, exits in self._exits.items():
            total = np.maximum(_total(rates, exits), 1e-200)
            per_rate = -np.expm1(-dt * total) / total
            yield source, exits, [rates[j] * per_rate for j in exits], np.exp(-dt * total)


def whole_heads(heads: Array, rng: np.random.Generator) -> Array:
    """Round up or down at random, so that each mean is kept, and each member's total if whole."""
    floors = np.floor(heads)
    passed = np.floor(np.cumsum(heads - floors, axis=0) + rng.random(heads.shape[1]))
    return np.asarray(floors + np.diff(passed, axis=0, prepend=0))


def _total(rates: Rates, chosen: Sequence[int]) -> Any:
    return sum((rates[j] for j in chosen[1:]), rates[chosen[0]])
