"""What filters share that take one observation at a time."""

from dataclasses import dataclass

from daexp.keys import key
from daexp.methods.ensemble.filter import EnsembleFilter
from daexp.methods.localization import Localization
from daexp.models.state_space import StateSpace
from daexp.numerics.neighbourhood import Neighbourhood
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class SerialFilter(EnsembleFilter):
    """Localization tapers the regression of each variable on the observed quantity."""

    localization: Localization | None = key("How far an observation reaches.", None)

    def check(self, model: StateSpace) -> None:
        super().check(model)
        if self.localization:
            self.localization.check(model.layout, ("covariance",))

    def check_observations(self, sample: Observations) -> None:
        self.check_errors(sample)
        if self.localization:
            self.localization.check_observations(sample)

    def check_errors(self, sample: Observations) -> None:
        """Raise `Unsuited` if the update of one observation cannot use this law of errors."""
        super().check_observations(sample)

    def near(self, observations: Observations) -> Neighbourhood | None:
        if self.localization is None:
            return None
        return self.localization.neighbourhood(self.model.layout, observations.operator)
