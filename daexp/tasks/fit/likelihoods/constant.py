"""The Kalman likelihood of a system whose matrices do not change: the model is asked only once."""

from functools import lru_cache

import numpy as np

from daexp.models.builtin.linear import Linear
from daexp.models.builtin.local_level import LocalLevel
from daexp.models.own.equations import Equations
from daexp.numerics.arrays import Array
from daexp.observations.dependent_errors import DependentErrors
from daexp.tasks.fit.likelihoods.kalman import LOG_TWO_PI, KalmanLikelihood

_ROWS_BETWEEN_PAUSES = 500


class ConstantLikelihood(KalmanLikelihood):
    """x ← x M + c and P ← Mᵀ P M + Q, and then an update for one value after another.

    This form loses digits while the prior is wide, so the first rows go by square roots.
    """

    @property
    def applies(self) -> bool:
        model, errors = self.model.dynamics, self.experiment.sample_observations().errors
        formulas = errors.formulas if isinstance(errors, DependentErrors) else ()
        named = {name for each in formulas for name in each.expression.names}
        return (
            isinstance(model, Linear | LocalLevel | Equations)
            and self.is_exact
            and errors.is_independent
            and not (self.model.schedule or model.depends_on_time)
            and "t" not in named.union(model.noise.names if model.noise else ())
        )

    def evaluate(self, vectors: Array, rng: np.random.Generator | None) -> Array:
        block, count, size = self.block, len(vectors), self.model.layout.size
        done = self._rows_by_roots()
        logs, mean, root = self.filter(vectors, done)
        if done == len(block):
            return logs
        identity = np.tile(np.eye(size), (count, 1, 1))

        @lru_cache(maxsize=64)
        def transition(gap: float) -> tuple[Array, Array, Array, Array]:
            shift, matrix, noise = self.propagate(vectors, 0 * mean, identity, 0.0, gap)
            return matrix, matrix.mT.copy(), shift[:, None], noise.mT @ noise

        x, covariance, gaps = mean[:, None], root.mT @ root, self._gaps()
        for series in block.part(done, len(block) - done).series:
            own = self.under(series.first, self.by_member(vectors, size))
            slopes = own.operator(identity.reshape(-1, size)).reshape(count, size, -1)
            errors = self.error_root(vectors, 0 * mean, identity, series.first) ** 2
            sites = [
                (slopes[:, :, [j]], slopes[:, :, [j]].mT.copy(), errors[:, j, j, None, None])
                for j in range(slopes.shape[2])
            ]
            for first in range(0, len(series.times), _ROWS_BETWEEN_PAUSES):
                self.pause()
                misses, variances = [], []
                for values in series.values[first : first + _ROWS_BETWEEN_PAUSES].tolist():
                    matrix, transposed, shift, noise = transition(gaps[done])
                    x, covariance = x @ matrix + shift, transposed @ covariance @ matrix + noise
                    for value, (column, row, error) in zip(values, sites, strict=True):
                        if value != value:  # Missing.
                            continue
                        cross = row @ covariance
                        miss, variance = value - x @ column, cross @ column + error
                        gain = cross / variance
                        x, covariance = x + miss * gain, covariance - cross.mT * gain
                        if done >= self.experiment.burn_in:
                            misses.append(miss)
                            variances.append(variance)
                    # Where the model is explosive, so is the asymmetry that rounding leaves.
                    covariance = (covariance + covariance.mT) / 2
                    done += 1
                terms = np.square(misses) / variances + np.log(variances) + LOG_TWO_PI
                logs -= terms.reshape(-1, count).sum(axis=0) / 2
        return logs

    def _rows_by_roots(self) -> int:
        """Go on until each quantity has been seen twice for each variable."""
        block, wanted = self.block, 2 * self.model.layout.size
        is_given = ~np.isnan(block.column(lambda each: each.values))
        cycles = np.repeat(np.arange(len(block)), block.counts)[is_given]
        labels = block.column(lambda each: each.first.operator.labels)[is_given]
        return 1 + int(max(cycles[labels == label][:wanted][-1] for label in np.unique(labels)))

    def _gaps(self) -> list[float]:
        """Return the time before each row. Those that differ only by rounding are made one."""
        gaps = np.diff(self.block.times, prepend=self.start)
        _, places, kinds = np.unique(np.round(gaps / gaps.max(), 11), True, True)
        return list(gaps[places][kinds].tolist())
