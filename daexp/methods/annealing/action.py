"""The action of a path, where |e|²_C is eᵀ C⁻¹ e:

    A(x) = ½ |x₀ − xᵇ|²_B + ½ Σ |xₖ − M(xₖ₋₁)|²_Q + ½ Σ |yₜ − H(xₜ)|²_R.

Its unknowns are a row for each start: the moving variables at every time, then the constant
parameters, once.
"""

import numpy as np

from daexp.methods.annealing.links import LinearLinks, Links, as_rows
from daexp.methods.annealing.measurements import Measurements
from daexp.models.prior import Prior
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.observations.linearization import linearize_operator

_CERTAIN = 1e-4  # Of a variable's scale: the std that stands in for a prior std of 0.


class Action:
    def __init__(
        self, links: Links, measurements: Measurements, prior: Prior, scale: Array
    ) -> None:
        self.links, self.measurements, self.scale = links, measurements, scale
        self.constant = _constants(links.model)
        self.moving = np.delete(np.arange(len(scale)), self.constant)
        self.path_size = len(links.times) * len(self.moving)
        self.size = self.path_size + len(self.constant)
        self.prior_mean, self.prior_weight = prior.mean, _whitening(prior, _CERTAIN * scale)
        steps = zip(links.times, np.diff(links.times), strict=False)
        self._noise = np.array([links.model.noise_std(prior.mean, *step) for step in steps])
        self.weight = np.zeros((len(links.times) - 1, len(scale)))
        """Q^(-1/2), links × variables; 0 for constants."""

    def anneal(self, share: float, first: float, last: float) -> None:
        """Set the model's precision to a `share` of the geometric way from `first` to `last`."""
        gaps = np.diff(self.links.times)[:, None]
        if not gaps.size:
            return
        unit = self.scale**2 * gaps / np.median(gaps)
        end = np.where(self._noise > 0, self._noise**2, unit / last)
        self.weight = (np.maximum(unit / first, end) ** (1 - share) * end**share) ** -0.5
        self.weight[:, self.constant] = 0

    def paths(self, unknowns: Array) -> Array:
        moving = unknowns[:, : self.path_size].reshape(len(unknowns), -1, len(self.moving))
        if not len(self.constant):
            return moving
        paths = np.empty((*moving.shape[:2], len(self.scale)))
        paths[..., self.moving] = moving
        paths[..., self.constant] = unknowns[:, None, self.path_size :]
        return paths

    def unknowns(self, paths: Array) -> Array:
        moving = paths[..., self.moving].reshape(len(paths), -1)
        return np.hstack([moving, paths[:, 0, self.constant]])

    def gathered(self, by_path: Array) -> Array:
        """The transpose of `paths`."""
        result = self.unknowns(by_path)
        result[:, self.path_size :] = by_path[..., self.constant].sum(axis=1)
        return result

    def by_prior(self, differences: Array) -> Array:
        """Whiten by the prior. This map is its own transpose."""
        weight = self.prior_weight
        return differences * weight if weight.ndim == 1 else differences @ weight

    def residuals(self, paths: Array, forecast: Array) -> list[Array]:
        """Return the whitened misfits to the prior, to the model, and then to observations."""
        return [
            self.by_prior(paths[:, 0] - self.prior_mean),
            self.weight * (paths[:, 1:] - forecast),
            *self.measurements.misfits(paths),
        ]

    def __call__(self, unknowns: Array) -> Array:
        paths = self.paths(unknowns)
        return half_square(self.residuals(paths, self.links.forecast(paths)))

    def measurement_part(self, unknowns: Array) -> Array:
        return half_square(self.measurements.misfits(self.paths(unknowns)))

    def local_precision(self) -> Array:
        """Return the Hessian's diagonal by time and variable, were the model to stand still."""
        precision, weight = self.measurements.weight**2, self.prior_weight
        precision[0] += weight**2 if weight.ndim == 1 else (weight**2).sum(axis=1)
        precision[1:] += self.weight**2
        precision[:-1] += self.weight**2
        return precision

    def log_normaliser(self) -> float:
        """Return the logarithm of the product of the prior's and the model's weights."""
        weight = self.prior_weight
        of_prior = np.log(weight).sum() if weight.ndim == 1 else np.linalg.slogdet(weight)[1]
        return float(of_prior + np.log(self.weight[:, self.moving]).sum())


class LinearAction:
    """The residuals about some unknowns, with their derivative."""

    def __init__(self, action: Action, unknowns: Array) -> None:
        self.action, paths = action, action.paths(unknowns)
        self.shape = paths.shape
        self.links = LinearLinks(action.links, paths, action.scale)
        self._operators = [
            (
                group,
                linearize_operator(
                    group.operator, as_rows(paths[:, group.places]), action.scale, group.periods
                ),
            )
            for group in action.measurements.groups
        ]
        self.residuals = action.residuals(paths, self.links.forecast)

    def gradient(self) -> Array:
        return self.adjoint(self.residuals)

    def tangent(self, directions: Array) -> list[Array]:
        action = self.action
        paths = action.paths(directions)
        return [
            action.by_prior(paths[:, 0]),
            action.weight * (paths[:, 1:] - self.links.tangent(paths)),
            action.measurements.weight * paths,
            *self.of_groups(paths),
        ]

    def of_groups(self, paths: Array) -> list[Array]:
        return [
            group.whiten(slope.tangent(as_rows(paths[:, group.places]))).reshape(
                len(paths), *group.values.shape
            )
            for group, slope in self._operators
        ]

    def adjoint(self, residuals: list[Array]) -> Array:
        action, (of_prior, of_model, direct, *others) = self.action, residuals
        result, pull = action.measurements.weight * direct, action.weight * of_model
        result[:, 0] += action.by_prior(of_prior)
        result[:, 1:] += pull
        result[:, :-1] -= self.links.adjoint(pull)
        for (group, slope), other in zip(self._operators, others, strict=True):
            back = slope.adjoint(group.whiten(as_rows(other), transposed=True))
            result[:, group.places] += back.reshape(len(result), -1, result.shape[-1])
        return action.gathered(result)


def half_square(parts: list[Array]) -> Array:
    """Return half the sum of squares for each start; infinity where that is no number."""
    rows = (part.reshape(len(part), -1) for part in parts)
    total = np.sum([np.einsum("sn,sn->s", row, row) for row in rows], axis=0) / 2
    return np.where(np.isnan(total), np.inf, total)


def _constants(model: StateSpace) -> Array:
    if not model.unknowns:
        return np.empty(0, np.intp)
    return model.first_parameter + np.flatnonzero(model.unknowns.rates == 0)


def _whitening(prior: Prior, least: Array) -> Array:
    """Return a factor for each variable, or with correlations a symmetric matrix."""
    if not prior.is_correlated:
        return 1 / np.where(prior.std > 0, prior.std, least)
    root = prior.root()
    variances, axes = np.linalg.eigh(root.T @ root + np.diag(least**2))
    return (axes / np.sqrt(np.maximum(variances, least.min() ** 2))) @ axes.T
