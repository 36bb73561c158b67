"""The Kalman likelihood of a system whose matrices do not change: the model is asked only once."""

from functools import cached_property

import numpy as np

from daexp.methods.kalman.long_record import MOST_GAPS, rows_to_narrow
from daexp.numerics.arrays import Array
from daexp.numerics.long_kalman import LongFilter, System, gap_kinds
from daexp.observations.dependent_errors import DependentErrors
from daexp.tasks.fit.likelihoods.kalman import KalmanLikelihood


class ConstantLikelihood(KalmanLikelihood):
    """The covariance form loses digits while the prior is wide, so the first rows go by roots."""

    @property
    def applies(self) -> bool:
        model, errors = self.model.dynamics, self.experiment.sample_observations().errors
        formulas = errors.formulas if isinstance(errors, DependentErrors) else ()
        named = {name for each in formulas for name in each.expression.names}
        return (
            model.is_autonomous
            and self.is_exact
            and errors.is_independent
            and not (self.model.schedule or model.depends_on_time or model.formulas.depend_on_time)
            and "t" not in named.union(model.noise.names if model.noise else ())
            and len(self.block.series) == 1
            and self.count > 0
            and self._rows_by_roots < len(self.block)
            and len(self._gaps[0]) <= MOST_GAPS
        )

    def evaluate(self, vectors: Array, rng: np.random.Generator | None) -> Array:
        done, (series,) = self._rows_by_roots, self.block.series
        logs, mean, root = self.filter(vectors, done)
        run = LongFilter(self._system(vectors, 0 * mean), series.values[done:], self._gaps[1])
        found = run.run(mean.T, (root.mT @ root).transpose(1, 2, 0))
        is_doubtful = ~found.is_sound & np.isfinite(logs)
        logs += found.log_likelihoods[:, max(self.experiment.burn_in - done, 0) :].sum(axis=1)
        if is_doubtful.any():
            logs[is_doubtful] = super().evaluate(vectors[is_doubtful], rng)
        return logs

    def _system(self, vectors: Array, zero: Array) -> System:
        (count, size), first = zero.shape, self.block.first
        identity = np.tile(np.eye(size), (count, 1, 1))
        moves = [
            self.propagate(vectors, zero, identity, 0.0, gap) for gap in self._gaps[0].tolist()
        ]
        parts = ((rows.T, shift.T, (noise.mT @ noise).T) for shift, rows, noise in moves)
        own = self.under(first, self.by_member(vectors, size))
        sites = own.operator(identity.reshape(-1, size)).reshape(count, size, -1).T
        errors = self.error_root(vectors, zero, identity, first).diagonal(0, 1, 2).T ** 2
        matrix, shift, noise = (np.stack(part, axis=-1) for part in zip(*parts, strict=True))
        return System(matrix, shift, noise, sites, errors)

    @cached_property
    def _rows_by_roots(self) -> int:
        return rows_to_narrow(self.block.series[0], self.model.layout.size)

    @cached_property
    def _gaps(self) -> tuple[Array, Array]:
        return gap_kinds(np.diff(self.block.times)[self._rows_by_roots - 1 :])
