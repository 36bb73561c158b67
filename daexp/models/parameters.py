"""Parameters that are more than a number in `model.params`."""

from collections.abc import Callable, Mapping
from typing import Any

Params = Mapping[str, Any]
"""By name: a number, or one a member."""


class Changing(dict[str, Any]):
    """The parameters of a step in which some change. As a map it has those of the step's middle.

    Rates of change take them at each stage's own time.
    """

    def __init__(self, at: Callable[[Any], Params], middle: float) -> None:
        super().__init__(at(middle))
        self.at = at


def params_at(params: Params, time: Any) -> Params:
    return params.at(time) if isinstance(params, Changing) else params


class EstimatedOnly(float):
    """The prior mean of a name that stands under `estimate`, and not in `model.params`."""
