"""The likelihood of a model with no noise and a known start, which needs no filter."""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.tasks.fit.likelihoods.base import Likelihood


class PathLikelihood(Likelihood):
    """Σ log p(yₜ | xₜ), along the one path x that θ gives."""

    @property
    def description(self) -> str:
        return "exact, and needs no filter: the model has no noise, and its start is known"

    @property
    def members_each(self) -> int:
        return 1

    def evaluate(self, vectors: Array, rng: np.random.Generator | None) -> Array:
        params, logs = self.by_member(vectors), np.full(len(vectors), self.constant)
        states = self.first_states(np.zeros((len(vectors), self.model.layout.size)), params)
        for before, batch, counts in self.rows():
            states = self.model.advance(states, before, batch.time, params=params)
            if counts and len(batch.values):
                logs += self.under(batch, params).log_density(states).sum(axis=1)
        return np.where(np.isfinite(states).all(axis=1), logs, np.nan)
