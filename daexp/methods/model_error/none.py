"""The default: no model error."""

from dataclasses import dataclass


@dataclass(kw_only=True)
class NoError:
    """The forecast is the model's, with any model.noise_std."""
