"""Limiting each observation's reach, since a small ensemble invents distant correlations."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.methods.suitability import Unsuited, require_independent
from daexp.models.layout import Layout
from daexp.numerics.geometry import Layered
from daexp.numerics.neighbourhood import Neighbourhood
from daexp.numerics.tapers import TAPERS, Taper
from daexp.observations.batch import Observations
from daexp.observations.operators import Operator

_LEAST_OWN_WEIGHT = 0.2
_TAKERS = {
    "covariance": "enkf, denkf, eakf or rhf",
    "observation": "letkf, enkf or denkf",
    "regulated": "letkf, enkf or denkf",
    "correlation": "es or esmda",
}


@dataclass(kw_only=True)
class Localization:
    radius: float | None = key(
        "The distance at which the taper reaches zero; in km for longitudes and latitudes.",
        None,
        above=0,
    )
    vertical_radius: float | None = key(
        "The radius between levels, in their unit; by default there is no limit.", None, above=0
    )
    taper: Literal["gaspari_cohn", "spherical", "gaussian", "boxcar"] = key(
        "How the weight falls with distance.", "gaspari_cohn"
    )
    kind: Literal["covariance", "observation", "regulated", "correlation"] | None = key(
        "What the taper multiplies, by default what is usual; correlation needs no distances.", None
    )

    def __post_init__(self) -> None:
        if self.radius is None and self.kind != "correlation":
            raise InputError("method.localization.radius is needed: the reach of an observation.")
        self._last: tuple[Operator, Neighbourhood] | None = None

    def check(self, layout: Layout, kinds: tuple[str, ...] = ("observation",)) -> None:
        """Refuse a model without distances, and any kind but the method's `kinds`."""
        if self.kind is not None and self.kind not in kinds:
            raise Unsuited(
                f"cannot use method.localization.kind={self.kind}. Use {' or '.join(kinds)}, or "
                f"a method that can: {_TAKERS[self.kind]}."
            )
        if self.kind == "correlation":
            if self.radius or self.vertical_radius:
                raise InputError("method.localization.kind=correlation takes no radius. Remove it.")
            return
        if not layout.is_placed:
            cure = "a method without localization, such as method=etkf"
            if "correlation" in kinds:
                cure = "method.localization.kind=correlation without a radius, or no localization"
            raise Unsuited(
                "needs distances for method.localization, and this model's variables have no "
                f"positions. Use {cure}."
            )
        if self.vertical_radius and not isinstance(layout.space, Layered):
            raise InputError(
                "method.localization.vertical_radius needs levels, and no field of this model has "
                "any. Remove it."
            )

    def check_observations(self, sample: Observations) -> None:
        require_independent(sample)
        if self.radius is None:
            return
        sites = sample.operator.positions
        if sites is None:
            raise Unsuited(
                "needs distances for method.localization, and these observations have no "
                "positions. Define `positions` in the file of obs.operator, or use method=etkf."
            )
        if np.isnan(sites).any():
            raise Unsuited(
                "needs distances for method.localization, and some of these observations have no "
                "position. Leave those out of obs.variables, or use method=etkf."
            )
        width = sample.operator.width
        if TAPERS[self.taper](np.array(width / self.radius)) < _LEAST_OWN_WEIGHT:
            raise Unsuited(
                "needs a position for each observation, and an observed expression has none: its "
                f"variables lie up to {width:g} from their centre, where the taper would all but "
                f"leave them out. Use method.localization.radius={3 * width:g} or more, or "
                "method=etkf, which does not localize."
            )

    def taper_for(self, layout: Layout) -> Taper:
        assert self.radius
        return Taper(layout.space, self.radius, TAPERS[self.taper], self.vertical_radius)

    def neighbourhood(self, layout: Layout, operator: Operator) -> Neighbourhood:
        """Return the taper between variables and observations, found once per network."""
        if self._last is None or self._last[0] is not operator:
            assert layout.positions is not None and operator.positions is not None
            near = Neighbourhood(layout.positions, operator.positions, self.taper_for(layout))
            self._last = (operator, near)
        return self._last[1]
