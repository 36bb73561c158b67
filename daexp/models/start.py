"""`prior`: the state at the start, whose mean may be an expression of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.models.base import Model
from daexp.models.formulas import Formulas
from daexp.models.noise import stds_and_mixing
from daexp.models.parameters import Params
from daexp.models.prior import BoundedPrior, JoinedPrior, MixedPrior, Prior
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, NamedNumbers

Means = float | str | list[float | str] | dict[str, float | str]
"""A number or an expression: one for all variables, one each, or by name."""


class Start:
    def __init__(
        self,
        model: Model,
        time: float,
        mean: Means | None,
        std: NamedNumbers | None,
        covariance: list[list[float]] | None,
    ) -> None:
        self._model, self._time, layout = model, time, model.layout
        self._mixing = None
        if covariance is None:
            self.std = layout.per_variable(0.0 if std is None else std, "prior.std")
        else:
            self.std, self._mixing = stds_and_mixing(covariance, "prior.covariance", layout)
        given = 0.0 if mean is None else mean
        parts = given if isinstance(given, dict | list) else [given]
        entries = list(parts.values() if isinstance(parts, dict) else parts)
        # Spreading the entries' own numbers, from 1, tells which entry each variable takes.
        numbers = [1.0 + n for n in range(len(entries))]
        spread = dict(zip(parts, numbers, strict=True)) if isinstance(parts, dict) else numbers
        taken = layout.per_variable(spread, "prior.mean").astype(np.intp)
        keys = [f"prior.mean.{n}" if isinstance(parts, dict) else "prior.mean" for n in parts]
        self._fixed = np.array([0.0, *(0.0 if isinstance(e, str) else e for e in entries)])[taken]
        self._expressions = [
            (keys[n], model.expression(entry, keys[n]), np.flatnonzero(taken == 1 + n))
            for n, entry in enumerate(entries)
            if isinstance(entry, str)
        ]
        self.names = model.formulas.behind(
            [n for _, each, _ in self._expressions for n in each.names]
        )
        """The parameters on which the mean depends."""

    def means(self, params: Params) -> Array:
        """Return the mean, or one a row if members have their own parameters."""
        with np.errstate(all="ignore"):
            # The truth's parameters may hold other formulas than the model's.
            params = Formulas(params).at(params, self._time) | {"t": self._time}
            values = [np.asarray(each.evaluate(params)) for _, each, _ in self._expressions]
        means = np.tile(self._fixed, (*np.broadcast_shapes(*(v.shape for v in values)), 1))
        for value, (_, _, variables) in zip(values, self._expressions, strict=True):
            means[..., variables] = value[..., None]
        return means

    def finite_means(self, params: Params) -> Array:
        means = self.means(params)
        for key, _, variables in self._expressions:
            if not np.isfinite(means[..., variables]).all():
                raise InputError(
                    f"{key} is no finite number for likely values of its parameters. Look for a "
                    "division by 0 or the root of a negative number, and give estimates bounds."
                )
        return means

    def about(self, mean: Array) -> Prior:
        """A covariance takes the place of any correlations that the model would give."""
        if self._mixing is None:
            return self._model.prior(mean, self.std)
        return MixedPrior(mean, self.std, Model.prior(self._model, mean, self.std), self._mixing)

    def from_normal(self, normal: Array, params: Params) -> Array:
        """Map each member's normal numbers to a state, about the mean of its own parameters."""
        means = np.broadcast_to(self.means(params), normal.shape).reshape(-1, len(self.std))
        rows = normal.reshape(means.shape)
        prior = self.about(means[0])
        if isinstance(prior, MixedPrior):
            rows, prior = rows @ prior.mixing, prior.independent
        if type(prior) is Prior:
            states = means + rows * self.std
        elif type(prior) is BoundedPrior:
            states = prior.about_each(means, rows)
        else:
            pairs = zip(means, rows, strict=True)
            states = np.array([self.about(m).from_normal(row[None])[0] for m, row in pairs])
        return states.reshape(normal.shape)

    def joined(self, of_state: Prior, model: StateSpace) -> Prior:
        """Return the prior of a method's whole state, with any estimated parameters."""
        apart, unknowns, size = model.prior(of_state), model.unknowns, len(self.std)
        if not unknowns or self.names.isdisjoint(unknowns.names):
            return apart

        def parameters(states: Array) -> Params:
            return {
                **model.params,
                **model.inputs_at(self._time),
                **model.split(states, self._time)[1],
            }

        def own_states(normal: Array, states: Array) -> Array:
            return self.from_normal(normal[..., :size], parameters(states))

        apart = model.prior(self.about(self.finite_means(parameters(apart.mean))))
        assert isinstance(apart, JoinedPrior)
        count = model.parameter_count
        rows = np.eye(count, len(apart.std), len(apart.std) - count) * apart.std
        # A secant over a whole std, since a mean that is rounded has no useful tangent.
        ahead, behind = (self.finite_means(parameters(apart.mean + m)) for m in (rows, -rows))
        rows[:, :size] = (ahead - behind) / 2
        std = np.append(np.hypot.reduce([apart.std, *rows])[:size], apart.std[size:])
        return FollowingPrior(apart.mean, std, apart.first, apart.second, rows, own_states)


@dataclass(frozen=True)
class FollowingPrior(JoinedPrior):
    """x = m(θ) + noise, for estimated parameters θ. Members follow m; the root linearizes it."""

    parameter_rows: Array
    """The root's last rows: how the whole state moves with one std of each free number."""
    own_states: Callable[[Array, Array], Array]
    """From normal numbers, and states that hold the parameters, to the model's own variables."""

    def from_normal(self, normal: Array) -> Array:
        states = super().from_normal(normal)
        own = self.own_states(normal, states)
        states[..., : own.shape[-1]] = own
        return states

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return Prior.sample(self, count, rng)

    @property
    def is_correlated(self) -> bool:
        return True

    def root(self) -> Array:
        return np.vstack([super().root()[: -len(self.parameter_rows)], self.parameter_rows])
