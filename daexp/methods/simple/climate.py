"""The statistics of a free run of the forecast model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from daexp.errors import Breakdown
from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.suitability import require_memory
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, split_mean

_SNAPSHOTS = 200
_SPIN_UP_SNAPSHOTS = 50


@dataclass(frozen=True)
class Climate:
    mean: Array
    std: Array
    members: Array
    """The run's last states, shifted and scaled to that mean and std."""
    root: Array | None
    """If asked for, an n × n matrix whose transpose times itself is the covariance."""


@dataclass(kw_only=True)
class FreeRun:
    """An ensemble from the prior, sampled at even times after a spin-up."""

    members: int = key("How many runs from the prior make up the climate.", 50, at_least=2)
    duration: float | None = key(
        "The model time that is sampled, after a spin-up a quarter as long; by default "
        f"{_SNAPSHOTS} observation intervals.",
        None,
        above=0,
    )

    def check(self, model: StateSpace, *, covariance: bool) -> None:
        size = model.layout.size
        require_memory(
            8.0 * size * (self.members + (size if covariance else 0)),
            f"the climate of {size} variables",
            "Use method=nudging or method=letkf, whose memory grows only in step with the state.",
        )

    def climate(self, problem: Problem, rng: np.random.Generator, *, covariance: bool) -> Climate:
        model, size = problem.model, problem.model.layout.size
        gap = self.duration / _SNAPSHOTS if self.duration else problem.interval or model.dt or 1.0
        if model.dt and gap > model.dt:
            gap = round(gap / model.dt) * model.dt  # Not every model can take part of a step.
        time = problem.start + _SPIN_UP_SNAPSHOTS * gap
        states = _advance(
            problem, problem.prior.sample(self.members, rng), problem.start, time, rng
        )
        # Sums about a state near the mean lose no digits to a large offset.
        origin = states.mean(axis=0)
        total, squares = np.zeros(size), np.zeros((size, size) if covariance else size)
        for _ in range(_SNAPSHOTS):
            states = _advance(problem, states, time, time + gap, rng)
            time += gap
            offsets = states - origin
            total += offsets.sum(axis=0)
            squares += offsets.T @ offsets if covariance else (offsets * offsets).sum(axis=0)
        count = _SNAPSHOTS * self.members
        shift = total / count
        second = squares / count - (np.outer(shift, shift) if covariance else shift * shift)
        mean = origin + shift
        std = np.sqrt(np.maximum(second.diagonal() if covariance else second, 0))
        anomalies = split_mean(states)[1]
        members = mean + anomalies * (std / _nonzero(anomalies.std(axis=0, ddof=1)))
        return Climate(mean, std, members, _root(second, std) if covariance else None)


def _root(covariance: Array, std: Array) -> Array:
    # Through the correlation, so that variables in small units are not rounded away.
    values, vectors = np.linalg.eigh(covariance / _nonzero(std) / _nonzero(std)[:, None])
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * std


def _nonzero(std: Array) -> Array:
    return np.where(std > 0, std, 1.0)


def _advance(
    problem: Problem, states: Array, start: float, end: float, rng: np.random.Generator
) -> Array:
    try:
        move = partial(problem.model.advance, states, start, end, rng)
        return problem.model.tally.replacing(move, start, end)
    except Breakdown as cause:
        raise Breakdown(
            f"the free run that gives the climate blew up: {cause}. If the model grows without "
            "limit, use a shorter method.climate.duration or method=etkf"
        ) from None
