"""What a twin observes and with what errors, as the method assumes and as it really is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from daexp.config.sections import TruthKeys
from daexp.errors import InputError
from daexp.models.base import Model
from daexp.models.formulas import Formulas, with_values
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.correlation import Correlation
from daexp.observations.networks.instruments import correlated, instruments
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.observations.operators import Logarithm, Operator


@dataclass(frozen=True)
class Instruments:
    """Those of one time, as observations without values."""

    operator: Operator
    """Of the quantities in their own units."""
    assumed: Observations
    real: Observations
    true_params: Callable[[float], Params] | None = None
    """Gives them at a time, if some change with it."""

    def at(self, time: float) -> "Instruments":
        if self.true_params is None:
            return self
        params = self.true_params(time)
        return replace(self, real=self.real.with_operators(lambda each: each.with_params(params)))

    def observe(self, truth: Array, time: float, rng: np.random.Generator) -> Observations:
        """Draw values as they really are, and return them with the errors that are assumed."""
        real = self.real if self.real.is_gaussian else self._checked(truth, time)
        if isinstance(logarithm := real.operator, Logarithm):
            least = logarithm.inner(truth).min(where=logarithm.where, initial=1)
            if not least > 0:
                raise InputError(
                    "obs.distribution=lognormal needs positive quantities, and the truth has "
                    f"reached {least:.3g}. Use gaussian errors, or observe something that stays "
                    "positive."
                )
        return self.assumed.with_values(time, real.draw(truth, rng))

    def _checked(self, truth: Array, time: float) -> Observations:
        real = self.real.with_values(time, self.real.values)
        exact = real.operator(truth)
        law = real.law(truth, exact)
        law.check_truth(exact)
        for label in real.operator.labels[np.isfinite(exact) & ~np.isfinite(law.variance(exact))]:
            raise InputError(
                f"At time {time:g}, obs.std or obs.dispersion gives the true {label.decode()} no "
                "finite error. Correct the expression."
            )
        return real


class Deployment:
    """Places a network on the model, and gives its instruments as the sites move."""

    def __init__(
        self,
        network: SyntheticNetwork,
        model: Model,
        truth: TruthKeys,
        true_params: dict[str, float],
        rng: np.random.Generator,
    ) -> None:
        self.network = network
        self._model, self._truth = model, truth
        self._true_params = with_values(model.params | true_params)
        formulas = Formulas(self._true_params)
        self._timed = partial(formulas.at, self._true_params) if formulas.depend_on_time else None
        self._sites = network.sites(model, rng)
        self.at_start = self._equip(self._sites)

    def after(self, elapsed: float) -> Instruments:
        sites = self.network.moved(self._model, self._sites, elapsed)
        return self.at_start if sites is self._sites else self._equip(sites)

    def _equip(self, sites: Operator) -> Instruments:
        network, given, correlation = self.network, self._truth.obs_std, self._truth.obs_correlation
        real = assumed = self._instruments(sites, network.std, "obs.std", network.correlation)
        names = assumed.errors.names
        if given is not None and np.all(assumed.errors.is_count):
            raise InputError(f"truth.obs_std has no effect with {min(names)} errors. Remove it.")
        if correlation and (others := names - {"gaussian"}):
            raise InputError(
                f"truth.obs_correlation has no effect with {min(others)} errors. Remove it."
            )
        if given is not None or correlation:
            std = network.std if given is None else given
            real = self._instruments(
                sites, std, "truth.obs_std", correlation or network.correlation
            )
        # The errors follow the user's list, and the stored rows follow the variables.
        order, params = sites.order(), self._true_params
        real = real.subset(order).with_operators(lambda operator: operator.with_params(params))
        return Instruments(sites.subset(order), assumed.subset(order), real, self._timed)

    def _instruments(
        self, sites: Operator, std: Any, key: str, correlation: Correlation | None
    ) -> Observations:
        found = instruments(self.network, self._model, sites, std, key)
        space = self._model.layout.space
        return correlated(found, correlation.between(sites, space)) if correlation else found
