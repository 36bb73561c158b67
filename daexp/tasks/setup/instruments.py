"""What a twin observes and with what errors, as the method assumes and as it really is."""

from dataclasses import dataclass, replace

import numpy as np

from daexp.config.sections import TruthKeys
from daexp.errors import InputError
from daexp.models.base import Model
from daexp.observations.error_laws import ErrorLaw
from daexp.observations.networks.base import std_of
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.observations.operators import Operator


@dataclass(frozen=True)
class Instruments:
    """Those of one time."""

    operator: Operator
    errors: ErrorLaw
    real_operator: Operator
    real_errors: ErrorLaw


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
        self._model, self._truth, self._true_params = model, truth, true_params
        self._sites = network.sites(model, rng)
        self.at_start = self._equip(self._sites)

    def after(self, elapsed: float) -> Instruments:
        sites = self.network.moved(self._model, self._sites, elapsed)
        return self.at_start if sites is self._sites else self._equip(sites)

    def _equip(self, sites: Operator) -> Instruments:
        errors = self.network.errors(self._model, sites)
        real_errors = self._real_errors(sites, errors)
        # The errors follow the user's list, and the stored rows follow the variables.
        order = sites.order()
        operator = sites.subset(order)
        real_operator = operator.with_params(self._model.params | self._true_params)
        return Instruments(operator, errors.subset(order), real_operator, real_errors.subset(order))

    def _real_errors(self, sites: Operator, assumed: ErrorLaw) -> ErrorLaw:
        given, correlation = self._truth.obs_std, self._truth.obs_correlation
        if given is None and not correlation:
            return assumed
        if given is not None and np.isnan(assumed.std).all():
            raise InputError(f"truth.obs_std has no effect with {assumed.name} errors. Remove it.")
        if correlation and assumed.name != "gaussian":
            raise InputError(
                f"truth.obs_correlation has no effect with {assumed.name} errors. Remove it."
            )
        std = assumed.std if given is None else std_of(given, self._model, sites, "truth.obs_std")
        network = replace(self.network, correlation=correlation or self.network.correlation)
        return network.errors(self._model, sites, std)
