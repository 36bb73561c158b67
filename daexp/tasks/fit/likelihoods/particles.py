"""The likelihood by the bootstrap particle filter, for any model and any law of errors."""

import math
from collections.abc import Callable
from copy import copy

import numpy as np

from daexp.methods.particle.pf import ParticleFilter
from daexp.methods.particle.resampling import resample
from daexp.methods.particle.weights import effective_size, log_densities, normalise
from daexp.models.failures import unsound_rows
from daexp.numerics.arrays import Array
from daexp.tasks.fit.likelihoods.base import Likelihood
from daexp.tasks.fit.parameters import Parameters
from daexp.tasks.setup.experiment import Experiment

_IMPOSSIBLE = -1e100  # As `log_densities` gives it.


class ParticleLikelihood(Likelihood):
    """Πₜ Σᵢ wᵢ p(yₜ | xᵢ), which is unbiased since no jitter is added (Del Moral 2004)."""

    is_noisy = True

    def __init__(self, experiment: Experiment, parameters: Parameters) -> None:
        super().__init__(experiment, parameters)
        method = experiment.settings.method
        assert isinstance(method, ParticleFilter)
        self.particles, self._method = method.members, method

    @property
    def description(self) -> str:
        return f"estimated by method=pf, with {self.particles:,} particles"

    @property
    def members_each(self) -> int:
        return self.particles

    def with_particles(self, count: int) -> "ParticleLikelihood":
        other = copy(self)
        other.particles = count
        return other

    def evaluate(self, vectors: Array, rng: np.random.Generator | None) -> Array:
        assert rng, "A noisy likelihood needs a generator."
        swarms = np.broadcast_to(vectors[:, None], (len(vectors), self.particles, vectors.shape[1]))
        return self.filter(swarms, rng)[0]

    def filter(
        self,
        swarms: Array,
        rng: np.random.Generator,
        values_of: Callable[[Array], Array] = lambda numbers: numbers,
        wander: Callable[[Array], Array] | None = None,
    ) -> tuple[Array, Array]:
        """Run K filters, whose particles have parameters of their own: K × particles × numbers.

        If these `wander` before each forecast, they are resampled with the states at every time.
        Return the K log-likelihoods, and the swarms at the end.
        """
        count, size = swarms.shape[:2]
        numbers, model, method = swarms.reshape(count * size, -1), self.model, self._method
        params = self.by_member(values_of(numbers))
        states = self.first_states(rng.standard_normal((len(numbers), model.layout.size)), params)
        logs, totals = np.full((count, size), -math.log(size)), np.full(count, self.constant)
        for before, batch, counts in self.rows():
            if wander:
                numbers = wander(numbers)
                params = self.by_member(values_of(numbers))
            states = model.advance(states, before, batch.time, rng, params)
            if not len(batch.values):
                continue
            densities = log_densities(self.under(batch, params), states).sum(axis=1)
            densities[unsound_rows(states)] = _IMPOSSIBLE
            logs, evidence = normalise(logs + densities.reshape(count, size))
            totals += evidence * counts
            weights = np.exp(logs)
            is_due = effective_size(weights) <= (
                math.inf if wander else method.resample_below * size
            )
            if is_due.any():
                chosen = np.arange(count * size).reshape(count, size)
                for row in np.flatnonzero(is_due):
                    chosen[row] = row * size + resample(weights[row], method.resampling, rng)
                logs[is_due] = -math.log(size)
                states = states.T[:, chosen.ravel()].T
                numbers = numbers[chosen.ravel()] if wander else numbers
        return np.where(totals > _IMPOSSIBLE / 2, totals, -np.inf), numbers.reshape(swarms.shape)
