"""An ensemble update as a value: solved once among the observations, then applied to any variables.

N members predict p observed values. A holds their anomalies, Y = A Hᵀ R^(-1/2) / √(N − 1) is the
observed anomalies, and d = R^(-1/2) (y − H mean) the innovation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from daexp.numerics.arrays import Array, split_mean

Members = Array
"""N × variables; the anomalies too."""
Observed = Array
"""N × p."""
Where = Array | None
"""The indices in the state of the variables that are given; None for all, in order."""


class Update(ABC):
    """It holds no ensemble of the state and draws nothing, so it can be pickled and used again."""

    is_local = False
    """Whether `where` matters. If not, the columns may be any quantities."""
    inflation = 1.0
    """The factor by which the update itself widens the forecast."""

    def apply(self, members: Members, where: Where = None) -> Members:
        """Return the analysis of these variables."""
        return self.analysis(*split_mean(members), where)

    @abstractmethod
    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        """`apply`, to members given as their mean and anomalies. Both are left alone."""

    def lagged(self) -> "Update":
        """Return the update of earlier times, which lacks any inflation of its own."""
        return self


@dataclass
class WholeState(Update):
    """The exception: an analysis that couples variables, and so cannot go part by part."""

    name: str
    function: Callable[[Array, Members], Members]

    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        if where is not None:
            raise ValueError(f"{self.name} needs the whole state at once.")
        return self.function(mean, anomalies)
