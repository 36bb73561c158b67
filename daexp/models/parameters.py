"""Parameters that are more than a number in `model.params`."""

from collections.abc import Mapping
from typing import Any

Params = Mapping[str, Any]
"""By name: a number, or one a member."""


class EstimatedOnly(float):
    """The prior mean of a name that stands under `estimate`, and not in `model.params`."""
