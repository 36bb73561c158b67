"""Cressman's successive corrections."""

from dataclasses import dataclass
from typing import ClassVar

from daexp.errors import InputError
from daexp.keys import key
from daexp.methods.simple.correction import Correction
from daexp.methods.simple.spreading import Spreading, by_distance, require_one_level
from daexp.methods.suitability import Unsuited, require_no_means
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Numbers
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class Cressman(Correction):
    """Add a mean of the nearby innovations d, weighted by their distance r (Cressman 1959).

    xᵃ = xᶠ + Σ w d / (Σ w + background_weight), with w = (radius² − r²) / (radius² + r²) ≥ 0.
    """

    radius: Numbers | None = key(
        "The distance at which an observation's weight reaches zero, or a list with one for each "
        "pass; by default the mean distance between observations.",
        None,
        above=0,
    )
    background_weight: float = key(
        "The forecast's weight, against 1 for an observation on the spot; 0 in Cressman's paper.",
        1.0,
        at_least=0,
    )

    advice: ClassVar[str | None] = (
        "Try another method.radius, a smaller method.background_weight, more observations, or "
        "method=letkf."
    )

    def check(self, model: StateSpace) -> None:
        require_no_means(model)
        require_one_level(model.layout)
        if self.radius == []:
            raise InputError("method.radius is an empty list. Give a distance for each pass.")
        if model.layout.positions is None:
            raise Unsuited(
                "needs distances, and this model's variables have no positions. Use "
                "method=nudging or method=oi."
            )

    def spreading(self, operator: Operator) -> Spreading:
        radii = self.radius if isinstance(self.radius, list) else [self.radius]
        return by_distance(self.model.layout, operator, radii, self.background_weight)
