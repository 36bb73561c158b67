"""The likelihood by the Kalman filter or the extended one, with K beliefs side by side.

A mean is K × n, and a root S of a covariance SᵀS is K × rows × n.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from daexp.models.parameters import Params
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array
from daexp.numerics.draws import GivenNormals
from daexp.observations.batch import Observations
from daexp.observations.dependent_errors import DependentErrors
from daexp.observations.error_laws import CorrelatedErrors
from daexp.tasks.fit.likelihoods.base import Likelihood

_SHORT_MOVE = 1e-4  # In stds. Shorter ones would make the likelihood rough by rounding.
_LOG_TWO_PI = math.log(2 * math.pi)


class KalmanLikelihood(Likelihood):
    """Σ log N(yₜ; h(xᶠ), H Pᶠ Hᵀ + R), with the tangents of the model and of h by differences."""

    @property
    def description(self) -> str:
        name = self.experiment.settings.tree["method"]["name"]
        return f"{'exact' if self.is_exact else 'a Gaussian approximation'}, by method={name}"

    @property
    def is_exact(self) -> bool:
        sample = self.experiment.sample_observations()
        is_linear = self.model.is_linear and sample.operator.is_linear and sample.periods is None
        return is_linear and not (self.follows_state(sample) or self.noise_follows_state)

    @property
    def members_each(self) -> int:
        return 4 * self.model.layout.size + 1

    @property
    def noise_follows_state(self) -> bool:
        dynamics = self.model.dynamics
        named = dynamics.noise.names if dynamics.noise else frozenset()
        return dynamics.has_chance or bool(named - {"t", *dynamics.params})

    def follows_state(self, batch: Observations) -> bool:
        """Say whether the variance of the errors depends on more than the parameters."""
        errors, known = batch.errors, {"t", *self.model.params}
        formulas = errors.formulas if isinstance(errors, DependentErrors) else ()
        return bool(np.any(errors.is_count)) or any(
            each.own_names or set(each.expression.names) - known for each in formulas
        )

    def evaluate(self, vectors: Array, rng: np.random.Generator | None) -> Array:
        return self.filter(vectors, len(self.block))[0]

    def filter(self, vectors: Array, cycles: int) -> tuple[Array, Array, Array]:
        """Return the log-likelihoods of the first `cycles` times, and the last mean and root."""
        count, size, first = len(vectors), self.model.layout.size, self.experiment.first_state
        mean, root = np.tile(self.prior.mean, (count, 1)), np.tile(self.prior.root(), (count, 1, 1))
        if first.names & {*self.parameters.names}:
            values = self.model.parameters(mean, self.start) | self.by_member(vectors)
            mean[:, : self.model.state_size] = first.means(values)
        logs = np.full(count, self.constant)
        for _, (before, batch, counts) in zip(range(cycles), self.rows(), strict=False):
            mean, rows, added = self.propagate(vectors, mean, root, before, batch.time)
            root = np.concatenate([rows, added], axis=1)
            if len(batch.values):
                mean, root, evidence = self.condition(vectors, mean, root, batch)
                logs += evidence * counts
            elif root.shape[1] > size:
                root = _triangular(root)
        return logs, mean, root

    def propagate(
        self, vectors: Array, mean: Array, root: Array, start: float, end: float
    ) -> tuple[Array, Array, Array]:
        """Return M(x), the root S M′ᵀ, and a root of the noise that has entered on the way."""
        model, (count, kept, size) = self.model, root.shape
        if end == start:
            return mean, root, root[:, :0]
        move = 1.0 if model.is_proven_linear and not self.noise_follows_state else _SHORT_MOVE
        for first, last in model.spans(start, end) if model.has_noise else [(start, end)]:
            rows, draws = root.shape[1], len(model.draws_between(first, last))
            directions = np.concatenate([root, np.zeros((count, draws, size))], axis=1)
            normal = _either_way(move * np.eye(rows + draws, draws, -rows))
            given = GivenNormals(np.tile(normal, (count, 1))) if draws else None
            step = partial(model.advance, start=first, end=last, draws=given)
            mean, ahead, behind = self._images(step, vectors, mean, move * directions)
            # A bound may cut the noise off on one side, which a Gaussian filter does not see.
            noise = np.where(np.abs(ahead) > np.abs(behind), ahead, -behind)[:, rows:]
            root = np.concatenate([(ahead - behind)[:, :rows] / 2, noise], axis=1) / move
            if root.shape[1] > kept + size:
                added = _triangular(root[:, kept:])
                root = np.concatenate([root[:, :kept], added], axis=1)
        return mean, root[:, :kept], root[:, kept:]

    def error_root(self, vectors: Array, mean: Array, root: Array, batch: Observations) -> Array:
        """Return a root of R = E[Var(y | x)], over points that have the forecast's moments."""
        errors, count = batch.errors, len(vectors)
        law = errors.law if isinstance(errors, DependentErrors) else errors
        if batch.is_gaussian:
            std = np.tile(errors.std, (count, 1))
        else:
            offsets = _either_way(math.sqrt(root.shape[1]) * root)
            offsets = offsets[:, 1:] if self.follows_state(batch) else offsets[:, :1]
            states = (mean[:, None] + offsets).reshape(-1, mean.shape[1])
            own = self.under(batch, self.by_member(vectors, offsets.shape[1]))
            predicted = own.operator(states)
            each = np.broadcast_to(own.law(states, predicted).variance(predicted), predicted.shape)
            variance, centre = (
                part.reshape(*offsets.shape[:2], -1).mean(axis=1) for part in (each, predicted)
            )
            std = np.sqrt(np.maximum(variance, law.least_variance(centre)))
        if isinstance(law, CorrelatedErrors):
            return np.asarray(np.linalg.cholesky(law.correlation).T * std[:, None])
        return np.asarray(np.eye(std.shape[1]) * std[:, None])

    def condition(
        self, vectors: Array, mean: Array, root: Array, batch: Observations
    ) -> tuple[Array, Array, Array]:
        """One QR does it all, and bears a wide prior as well as errors of size 0:

        [√R 0; S Hᵀ S] = Q [U G; 0 Sᵃ],  where UᵀU = H P Hᵀ + R and the gain is Gᵀ U⁻ᵀ.
        """

        def observe(states: Array, params: Params) -> Array:
            return batch.misfit(self.under(batch, params).operator(states))

        width = len(batch.values)
        move = 1.0 if batch.operator.is_linear and batch.periods is None else _SHORT_MOVE
        misfit, ahead, behind = self._images(observe, vectors, mean, move * root)
        errors = self.error_root(vectors, mean, root, batch)
        whole = np.zeros((len(mean), width + root.shape[1], width + mean.shape[1]))
        whole[:, :width, :width], whole[:, width:, width:] = errors, root
        whole[:, width:, :width] = wrapped(behind - ahead, batch.periods) / (2 * move)
        upper = _triangular(whole)
        scales = np.diagonal(upper, axis1=1, axis2=2)[:, :width]
        for column in range(width):  # Solves Uᵀ z = misfit in place; LAPACK would refuse a NaN.
            misfit[:, column] -= np.vecdot(upper[:, :column, column], misfit[:, :column])
            misfit[:, column] /= scales[:, column]
        evidence = -(misfit**2 + np.log(scales**2) + _LOG_TWO_PI).sum(axis=1) / 2
        increment = (misfit[:, None] @ upper[:, :width, width:])[:, 0]
        return mean + increment, upper[:, width:, width:], evidence

    def _images(
        self, function: Callable[..., Array], vectors: Array, mean: Array, moves: Array
    ) -> tuple[Array, Array, Array]:
        """Return f(x), and for each of the moves f(x + move) − f(x) and f(x − move) − f(x)."""
        states = mean[:, None] + _either_way(moves)
        params = self.by_member(vectors, states.shape[1])
        images = function(states.reshape(-1, mean.shape[1]), params=params)
        images = images.reshape(*states.shape[:2], -1)
        changes, rows = images[:, 1:] - images[:, :1], moves.shape[1]
        return images[:, 0].copy(), changes[:, :rows], changes[:, rows:]


def _triangular(roots: Array) -> Array:
    return np.asarray(np.linalg.qr(roots, mode="r"))


def _either_way(rows: Array) -> Array:
    """Return a row of zeros, the rows, and their negatives."""
    return np.concatenate([np.zeros_like(rows[..., :1, :]), rows, -rows], axis=-2)
